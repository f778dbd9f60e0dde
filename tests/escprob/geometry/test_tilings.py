"""Raster maps, dissolved by class: parts touch at corners and enclose gaps, and holes touch each other."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import escprob as ep
from escprob._cells import as_cell
from escprob._geometry import tiling, tilings

SIGMA = 0.5
TOUCHING_HOLES = shapely.from_wkt(
    "POLYGON((0 0,0 4,1 4,1 6,4 6,4 5,5 5,5 4,6 4,6 0,0 0),(5 4,3 4,3 3,4 3,4 2,5 2,5 4),"
    "(3 5,2 5,2 4,3 4,3 5),(2 3,2 1,3 1,3 3,2 3))"
)


def dissolved(pixels):
    return shapely.union_all([shapely.box(i, j, i + 1, j + 1) for i, j in pixels])


AROUND_A_GAP = dissolved([(0, 1), (1, 0), (1, 2), (2, 1)])
# A frame, a frame within its hole, and a square within the hole of that.
NESTED = dissolved(p for p in np.ndindex(9, 9) if np.abs(np.subtract(p, 4)).max() % 2 == 0)


@st.composite
def rasters(draw, largest=8):
    """The pixels (k, 2) of each class."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    shares = draw(st.sampled_from([(0.5, 0.5), (0.7, 0.3), (0.4, 0.3, 0.3)]))
    classes = rng.choice(len(shares), [draw(st.integers(4, largest))] * 2, p=shares)
    return [np.argwhere(classes == k) for k in np.unique(classes)]


def wiener_matrix(classes):
    """Between unit squares, a Gaussian transition is a product of second differences of ∫Φ."""

    def entry(source, target):
        d = (target[None] - source[:, None])[..., None] + [-1, 0, 1]
        along_axes = (d * special.ndtr(d / SIGMA) + SIGMA * stats.norm.pdf(d / SIGMA)) @ [1, -2, 1]
        return along_axes.prod(axis=2).sum() / len(source)

    return np.array([[entry(source, target) for target in classes] for source in classes])


def assert_tiles(triangles, region):
    triangles = shapely.polygons(triangles)
    assert shapely.area(triangles).sum() == pytest.approx(region.area, rel=1e-12, abs=0)
    probes = np.random.default_rng(0).uniform(*np.reshape(region.bounds, (2, 2)), (500, 2)).T
    covering = shapely.contains_xy(triangles[:, None], *probes).sum(axis=0)
    assert (covering == shapely.contains_xy(region, *probes)).all()


def tiled(region):
    block = as_cell(region)._block
    return tiling(block, block.points)[0]


@pytest.mark.parametrize("region", [AROUND_A_GAP, TOUCHING_HOLES, NESTED], ids=["gap", "holes", "nested"])
def test_a_tiling_covers_its_cell_once_and_nothing_else(region):
    assert_tiles(tiled(region), region)


@given(rasters(12), st.sampled_from([0, 0.25, 3]))
def test_both_triangulations_tile_the_cells_of_a_sheared_raster(classes, shear):
    region = shapely.transform(dissolved(classes[0]), lambda points: points @ [[1, 0.5], [shear, 2]])
    block = as_cell(region)._block
    assert_tiles(tiled(region), region)
    assert_tiles(tilings._trapezoids(block.points[0], block.facets), region)


def test_a_tiling_of_the_wrong_volume_is_replaced_or_refused(monkeypatch):
    tilings._tile_dented.cache_clear()
    delaunay, trapezoids = shapely.constrained_delaunay_triangles, tilings._trapezoids
    monkeypatch.setattr(shapely, "constrained_delaunay_triangles", lambda x: delaunay(x.convex_hull))
    assert_tiles(tiled(AROUND_A_GAP), AROUND_A_GAP)
    monkeypatch.setattr(tilings, "_trapezoids", lambda *cell: trapezoids(*cell)[2:])
    with pytest.raises(ep.InputError, match="cannot be cut into triangles"):
        tiled(NESTED)
    tilings._tile_dented.cache_clear()


@given(rasters(), st.tuples(*[st.integers(-24, 24)] * 2))
def test_conditional_probabilities_on_a_raster_are_areas_of_intersection(classes, eighths):
    source, target, step = dissolved(classes[0]), dissolved(classes[-1]), np.divide(eighths, 8)
    moved = shapely.transform(source, lambda points: points + step)
    stay, lands = ((moved & cell).area / source.area for cell in (source, target))
    assert ep.conditional_escape_probability(source, step) == pytest.approx(1 - stay, abs=1e-13)
    assert ep.conditional_transition_probability(source, target, step) == pytest.approx(lands, abs=1e-13)


@pytest.mark.parametrize("squash", [1, 2.0**-20])
def test_overlaps_keep_their_accuracy_where_geos_fails(monkeypatch, squash):
    def fail(_):
        raise shapely.errors.GEOSException

    tilings._tile_dented.cache_clear()
    monkeypatch.setattr(shapely, "constrained_delaunay_triangles", fail)
    step, matrix = np.array([1.25, -0.5]), np.array([[3, 1], [-squash, 2 * squash]])
    stay = (TOUCHING_HOLES & shapely.transform(TOUCHING_HOLES, lambda points: points + step)).area
    cell = shapely.transform(TOUCHING_HOLES, lambda points: points @ matrix)
    found = ep.conditional_transition_probability(cell, cell, [step @ matrix, [0, 0]])
    assert found == pytest.approx([stay / TOUCHING_HOLES.area, 1], abs=1e-13)


@settings(max_examples=5)
@given(rasters(6))
def test_the_matrix_of_a_raster_has_its_closed_form(classes):
    found = ep.transition_matrix(ep.Mesh.from_cells(map(dissolved, classes)), ep.Wiener(SIGMA**2))
    assert found.toarray() == pytest.approx(wiener_matrix(classes), abs=1e-8, rel=0)


@pytest.mark.slow
@settings(max_examples=10)
@given(rasters())
def test_the_trace_of_a_raster_has_its_closed_form(classes):
    found = ep.trace(ep.Mesh.from_cells(map(dissolved, classes)), ep.Wiener(SIGMA**2), rng=0)
    assert found.matrix.toarray() == pytest.approx(wiener_matrix(classes), abs=6e-3, rel=0)


def test_a_transition_into_one_of_several_touching_holes_has_its_closed_form():
    pixels = np.array([p for p in np.ndindex(6, 6) if shapely.contains_xy(TOUCHING_HOLES, *np.add(p, 0.5))])
    hole = np.array([(2, 1), (2, 2)])
    found = ep.transition_probability(TOUCHING_HOLES, dissolved(hole), ep.Wiener(SIGMA**2))
    assert found.value == pytest.approx(wiener_matrix([pixels, hole])[0, 1], rel=1e-10, abs=0)
