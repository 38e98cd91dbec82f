"""The benchmark of coefficients from data, which it makes up."""

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy.ndimage import gaussian_filter

from benchmarks.runners import Workshop
from benchmarks.speed import Rows, races

_SIZE = 1000
_GRAIN = 5  # cells, over which the noise is smoothed
_SPEC = """\
domain: {{x: [0, 1], y: [0, 1]}}
data: {{rock: {{cells: {file}}}}}
k: {k}
boundary: {{left: {{type: dirichlet, value: 1}}, right: dirichlet, bottom: neumann, top: neumann}}
"""


def pictures(shop: Workshop) -> Rows:
    """A cell of data to each of the grid's, on one core: seconds (iterations), and our lead"""
    noise = smooth_noise((_SIZE, _SIZE), _GRAIN)
    Image.fromarray(noise > np.median(noise)).save(shop.folder / "two-phase.png")
    np.save(shop.folder / "log-normal.npy", 1e6 ** ((noise - noise.min()) / np.ptp(noise)))
    np.save(shop.folder / "dust.npy", np.where(smooth_noise((_SIZE, _SIZE), 1) > 0.3, 1e6, 1))
    media = {"two-phase.png": "1 + 999 * rock(x, y)"}
    media |= dict.fromkeys(("log-normal.npy", "dust.npy"), "rock(x, y)")
    cases = []
    for file, k in media.items():
        spec = (shop.folder / file).with_suffix(".yaml")
        spec.write_text(_SPEC.format(file=file, k=k))
        cases.append((spec.stem, (_SIZE, _SIZE)))
    return races(shop, cases)


def smooth_noise(shape: tuple[int, ...], grain: float) -> NDArray[np.float64]:
    """Of unit variance, and alike over about so many cells."""
    noise = gaussian_filter(np.random.default_rng(1).normal(size=shape), grain, mode="wrap")
    return noise / noise.std()
