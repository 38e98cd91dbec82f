"""The frames of a run in time as a GIF, all on the same scales."""

import io
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image

from pfdgen.result import Result
from pfdgen.runtime.errors import InputError
from pfdgen.runtime.io.output import replacing
from pfdgen.studies.plot.fields import panels_of, samples_of
from pfdgen.studies.plot.panels import limits_of
from pfdgen.studies.plot.profile import profile_values, read_profile
from pfdgen.studies.plot.solution import state_figure
from pfdgen.studies.plot.view import View
from pfdgen.studies.runner import with_progress

_MOST_FRAMES = 200  # each takes a part of a second to draw, and all are held until they are saved
_LENGTH = 5000  # milliseconds that the whole aims to last
_BRIEFEST, _LONGEST = 40, 500  # milliseconds of a frame: browsers slow down much briefer ones
_DPI = 90  # less than a picture's, to keep the file small


def write_animation(result: Result, view: View, path: Path) -> None:
    if view.history or view.time is not None:
        raise InputError("a .gif shows all the frames: leave out --history and --time")
    if result.t is None or len(result.t) < 2:
        raise InputError(
            "a .gif needs several frames: give the spec's 'time' a 'report' or an 'every', "
            "and write the result as .npz or .pvd"
        )
    chosen = np.linspace(0, len(result.t) - 1, min(len(result.t), _MOST_FRAMES)).round()
    times, limits, images = result.t[chosen.astype(int)].tolist(), [], []
    if view.along is None:
        samples = samples_of(result, view)
        rows = (panels_of(result.frame(t), samples, view)[0] for t in times)
        ends = np.array([[panel.limits for panel in row] for row in rows])
        limits = [*zip(ends[..., 0].min(axis=0), ends[..., 1].max(axis=0), strict=True)]
    elif not view.range:
        curves = [profile_values(read_profile(result.frame(t), view.along), view) for t in times]
        view = replace(view, range=limits_of(np.concatenate(curves)))
    palette = None
    for t in with_progress(times, "t = {:g}".format):
        figure = state_figure(result.frame(t), view, limits)
        for axes, heights in zip((a for a in figure.axes if a.name == "3d"), limits, strict=False):
            axes.set(zlim=heights)
        figure.savefig(buffer := io.BytesIO(), format="png", dpi=_DPI)
        image = Image.open(buffer).convert("RGB")
        palette = palette or _palette(image)
        images.append(image.quantize(palette=palette, dither=Image.Dither.NONE))
    duration = min(max(_LENGTH // len(images), _BRIEFEST), _LONGEST)
    with replacing(path) as file:
        images[0].save(
            file, "GIF", save_all=True, append_images=images[1:], duration=duration, loop=0
        )


def _palette(first: Image.Image) -> Image.Image:
    """It covers all the colours, however rare: those of the bars are the later frames' too."""
    return first.quantize(method=Image.Quantize.MAXCOVERAGE)
