"""Crossings, cut cells and their quadrature, against closed forms."""

import math

import numpy as np
import pytest
from cut_shapes import CENTRE, TRIANGLE_AREA, sampler, unit_axis

from pfdgen.runtime.geometry.cells import find_cut_cells
from pfdgen.runtime.geometry.crossings import cut_segments, order_crossings
from pfdgen.runtime.geometry.extrema import find_inclusions
from pfdgen.runtime.geometry.quadrature import draw_lines

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # callers set np.errstate


def own_levels(sample, region):
    """A region also has those of the later ones, which cover it."""
    regions, names = sample.model.regions, [*sample.model.regions]
    later = {n for name in names[names.index(region) + 1 :] for n in regions[name].levels}
    return [level for level in regions[region].levels if level not in later]


def crossings(sample, region, axis, across):
    levels = own_levels(sample, region)
    return order_crossings(*sample.tracer.on_lines(levels, axis, [across], (0.0, 1.0)))


def cut_cells(sample, region):
    tracer, levels = sample.tracer, own_levels(sample, region)
    edges, near = zip(*((axis.nodes, axis.close) for axis in tracer.axes), strict=True)
    return find_cut_cells(tracer, levels, levels, edges, near)


def test_segments_are_cut_at_their_own_crossings():
    low, high, at = np.array([0.0, 5, 7]), np.array([4.0, 6, 9]), np.array([1.0, 3, 8])
    pieces = cut_segments(low, high, at, np.array([0, 2, 2]), np.array([2, 2, 3]))
    assert pieces.segment.tolist() == [0, 0, 0, 1, 2, 2]
    assert pieces.start.tolist() == [0, 1, 3, 5, 7, 8]
    assert pieces.stop.tolist() == [1, 3, 4, 6, 8, 9]
    assert pieces.firsts.tolist() == [0, 3, 4]


@pytest.mark.parametrize("axis", [0, 1])
def test_chords_of_a_circle(built, axis):
    # The second chord is far shorter than a cell, and the last line misses.
    offsets = np.array([-0.123, 0.3 - 1e-6, 0.011, 0.3 + 1e-6])
    found = crossings(sampler(built, radius=0.3), "round", axis, CENTRE[1 - axis] + offsets)
    halves = np.sqrt(0.3**2 - offsets[:3] ** 2)
    assert found.line.tolist() == [0, 0, 1, 1, 2, 2]
    assert found.at == pytest.approx(CENTRE[axis] + np.outer(halves, [-1, 1]).ravel(), abs=1e-12)


@pytest.mark.parametrize("height", [0.3, -0.77, 0.9999])
def test_a_sine_is_crossed_twice_in_each_period(built, height):
    """Near its crest both crossings lie between two samples."""
    found = crossings(sampler(built, crest=0.5, waves=3), "wave", 0, [0.5 + 0.2 * height])
    phase = math.asin(height) / (2 * math.pi)
    expected = sorted((n + at) / 3 % 1 for n in range(3) for at in (phase, 0.5 - phase))
    assert found.at == pytest.approx(expected, abs=1e-12)


def test_an_edge_of_a_polygon_ends_at_its_vertices(built):
    found = crossings(sampler(built, tx=0.1), "triangle", 0, [0.1, 0.5, 0.9])
    expected = [0.1 + 0.17 * (0.5 - 0.213) / 0.658, 0.71 - 0.44 * (0.5 - 0.337) / 0.534]
    assert found.line.tolist() == [1, 1]
    assert found.at == pytest.approx(expected, abs=1e-13)


def test_interfaces_along_the_grid_are_breaks(built):
    sample = sampler(built, x0=0.3137, x1=0.3138, a=0, b=2, c=0.9, width=0.26)
    tracer, regions = sample.tracer, sample.model.regions
    assert tracer.breaks(regions["block"], 0) == pytest.approx([0.3137, 0.3138], abs=1e-14)
    # Only its parameters align the layer.
    assert tracer.breaks(regions["layer"], 1) == pytest.approx([0.45, 0.58], abs=1e-14)
    assert not tracer.oblique(regions["layer"]._replace(levels=own_levels(sample, "layer")))


@pytest.mark.parametrize("radius", [0.3, 0.07])
def test_the_cut_cells_are_those_that_a_circle_passes_through(built, radius):
    sample = sampler(built, radius=radius)
    x, y = (axis.nodes - at for axis, at in zip(sample.tracer.axes, CENTRE, strict=True))
    nearest = np.hypot.outer(*(np.clip(0, t[:-1], t[1:]) for t in (x, y)))
    furthest = np.hypot.outer(*(np.maximum(-t[:-1], t[1:]) for t in (x, y)))
    expected = ((nearest < radius) & (radius < furthest)) | (nearest == 0)  # and its centre's
    assert cut_cells(sample, "round").index.T.tolist() == np.argwhere(expected).tolist()


def test_the_centre_of_a_circle_is_found_however_small_it_is(built):
    sample = sampler(built, radius=1e-5)
    edges = [axis.nodes for axis in sample.tracer.axes]
    _, centres = find_inclusions(sample.tracer, own_levels(sample, "round"), edges)
    assert centres.ravel() == pytest.approx(CENTRE, abs=1e-12)


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize(
    ("region", "parameters", "area", "error"),
    [
        ("round", {"radius": 0.3}, math.pi * 0.3**2, 1e-5),
        ("round", {"radius": 1e-3}, math.pi * 1e-3**2, 2e-3),
        ("triangle", {"tx": 0.1}, TRIANGLE_AREA, 1e-12),
        ("layer", {"c": 0.41, "width": 1e-4}, 1e-4, 1e-9),
        ("wave", {"crest": 0.47}, 0.53, 1e-5),
    ],
)
def test_quadrature_gives_the_area(built, axis, region, parameters, area, error):
    sample = sampler(built, (unit_axis(23, graded=True), 17), **parameters)
    x, y = (each.nodes for each in sample.tracer.axes)
    cells, field = cut_cells(sample, region), sample.model.regions[region]
    lines = draw_lines(sample.tracer, cells, axis)
    sizes, boxes = lines.pieces.lengths * lines.width, np.outer(np.diff(x), np.diff(y))
    assert np.bincount(lines.cell, sizes) == pytest.approx(boxes[tuple(cells.index)])

    boxes[tuple(cells.index)] = 0
    centres = np.reshape(np.meshgrid(x[1:] + x[:-1], y[1:] + y[:-1], indexing="ij"), (2, -1)) / 2
    cut, whole = (sample.formulas.at(field.number, at) for at in (lines.middles, centres))
    assert cut @ sizes + whole @ boxes.ravel() == pytest.approx(area, rel=error)
