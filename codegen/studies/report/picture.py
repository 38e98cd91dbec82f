"""The partition as a picture."""

import math
from collections.abc import Sequence
from itertools import pairwise, product

from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from pfdgen.runtime.parallel.partition import Partition


def partition_figure(partition: Partition, names: Sequence[str]) -> Figure:
    """The ranks' blocks in the plane of node numbers, with the nodes that each owns."""
    across, up = partition.cuts
    ratio = min(max(up[-1] / across[-1], 1 / 4), 4)
    width = 4.4 / max(ratio, 1) ** 0.8
    figure = Figure(figsize=(width + 0.8, width * ratio + 1), layout="constrained")
    axes = figure.subplots()
    px, py = partition.shape
    for (a, (i0, i1)), (b, (j0, j1)) in product(
        enumerate(pairwise(across)), enumerate(pairwise(up))
    ):
        shade = "#cfe0f1" if (a + b) % 2 else "#eef4fa"
        axes.add_patch(Rectangle((i0, j0), i1 - i0, j1 - j0, facecolor=shade, edgecolor="#36506b"))
        if width / px > 0.5 and py <= 12 and i1 > i0 and j1 > j0:
            size = f"{i1 - i0}×{j1 - j0}"
            axes.text((i0 + i1) / 2, (j0 + j1) / 2, size, ha="center", va="center", size=8)
    axes.set(xlim=(0, across[-1]), ylim=(0, up[-1]), box_aspect=ratio)
    axes.set(xlabel=f"node i, along {names[0]}", ylabel=f"node j, along {names[1]}")
    axes.set(xticks=across[:: math.ceil(px / 8)], yticks=up[:: math.ceil(py / 8)])
    axes.set_title(f"{px} × {py} blocks, and the nodes of each", size="medium")
    return figure
