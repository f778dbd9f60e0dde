from itertools import product

import matplotlib.pyplot as plt
import numpy as np
import pytest
import shapely
import sympy
from matplotlib.figure import Figure
from scipy.spatial import Delaunay

import derive
import escprob as ep
from escprob import plot

TRIANGLE = [[0, 0], [2, 0], [3, 2]]
CUBE = np.array(list(product((0, 1), repeat=3)))
FRAME = ep.Polygon([[0, 0], [4, 0], [4, 3], [0, 3]], holes=[[[1, 1], [3, 1], [2, 2]]])
AROUND_A_GAP = shapely.MultiPolygon(
    [shapely.box(i, j, i + 1, j + 1) for i, j in [(0, 1), (1, 0), (1, 2), (2, 1)]]
)


@pytest.fixture
def ax():
    panel = Figure().add_subplot()
    yield panel
    panel.figure.draw_without_rendering()


def area(path):
    return sum(np.linalg.det(np.stack([ring[:-1], ring[1:]], 1)).sum() / 2 for ring in path.to_polygons())


@pytest.mark.parametrize(
    ("source", "target"), [(TRIANGLE, None), (FRAME, None), (FRAME, TRIANGLE), (AROUND_A_GAP, None)]
)
def test_the_drawn_overlap_has_the_computed_area(ax, source, target):
    assert plot.overlap(source, [0.5, -0.25], target, ax=ax) is ax
    share = ep.conditional_transition_probability(source, target or source, [0.5, -0.25])
    cell, _, common = (area(patch.get_path()) for patch in ax.patches[:3])
    assert common / cell == pytest.approx(share, rel=1e-10, abs=0)


@pytest.mark.parametrize(
    ("cell", "step", "stay"), [([0, 2], 0.5, 0.75), (CUBE, [0.5, 0.5, 0], 0.25), (CUBE, [1, 0, 0], 0)]
)
def test_overlap_draws_any_dimension_on_given_or_new_axes(ax, cell, step, stay):
    plt.switch_backend("agg")
    for panel in (plot.overlap(cell, step, ax=ax), plot.overlap(cell, step)):
        assert panel.get_title().endswith(f"probability {stay}")
    panel.figure.draw_without_rendering()
    plt.close(panel.figure)


@pytest.mark.parametrize(("cell", "dz", "count", "total"), [("triangle", None, 6, 3), ("cube", 0, 4, 4)])
def test_regions_tile_the_support_and_carry_their_pieces_numbers(ax, cell, dz, count, total):
    formula = derive.overlap(cell)
    assert plot.regions(formula, ax=ax, dz=dz) is ax
    assert sum(shapely.Polygon(patch.get_xy()).area for patch in ax.patches) == pytest.approx(
        total, rel=1e-10, abs=0
    )
    assert len(ax.texts) == len(ax.get_legend().texts) == count
    for text in ax.texts:
        point = dict(zip(formula.step, (*text.get_position(), dz), strict=False))
        assert formula.pieces[int(text.get_text())][1].subs(point) == sympy.true


@pytest.mark.parametrize(
    ("law", "name"),
    [(ep.Wiener(0.1), "dt"), (ep.Flight([1, 0.1, 3]), "mean_free_path"), (ep.Gaussian(np.eye(2)), "factor")],
)
def test_the_sweeps_error_bars_surround_its_curve(ax, law, name):
    assert plot.sweep(TRIANGLE, law, ax=ax) is ax
    assert ax.get_xlabel().startswith(name)
    x, y = ax.lines[0].get_data()
    assert (np.diff(y) > 0).all()
    for (at, low), (_, high) in ax.collections[0].get_segments():
        assert abs(np.interp(at, x, y) - (low + high) / 2) <= 1.25 * (high - low)  # five standard errors


def test_a_map_colours_each_cell_by_its_own_value(ax):
    mesh = ep.Mesh.from_cells([TRIANGLE, FRAME, CUBE[:4, 1:], np.add(TRIANGLE, 9) * 2])
    assert plot.mesh(mesh, ep.Estimate(mesh.volumes, 0), ax=ax) is ax
    drawn = ax.collections[0]
    assert list(map(area, drawn.get_paths())) == pytest.approx(drawn.get_array().tolist(), rel=1e-10, abs=0)


@pytest.mark.parametrize("cut", [None, ("x", 0), ("y", 1), ("z", 0.3)])
def test_a_slice_covers_the_section_once_with_the_right_cells(ax, cut):
    points = np.concatenate([CUBE, np.random.default_rng(0).random((20, 3))])
    delaunay = Delaunay(points)
    plot.mesh(ep.Mesh(points, {"tetra": delaunay.simplices}), range(delaunay.nsimplex), ax=ax, cut=cut)
    paths = ax.collections[0].get_paths()
    areas = np.array([shapely.Polygon(path.vertices).area for path in paths])
    assert areas.sum() == pytest.approx(1, rel=1e-10, abs=0)
    name, level = cut or ("z", 0.5)
    centres = [np.insert(path.vertices[:3].mean(0), "xyz".index(name), level) for path in paths]
    found = delaunay.find_simplex(np.clip(centres, 1e-7, 1 - 1e-7))
    assert (found == ax.collections[0].get_array())[areas > 1e-3].all()


@pytest.mark.parametrize(
    ("draw", "cause"),
    [
        (lambda ax: plot.overlap(TRIANGLE, [1, 2, 3], ax=ax), "2 number"),
        (lambda ax: plot.mesh(ep.Mesh.from_cells([TRIANGLE]), [1, 2], ax=ax), "each of the 1"),
        (lambda ax: plot.mesh(ep.Mesh.from_cells([CUBE]), [1], ax=ax, cut=("z", 2)), "misses"),
        (lambda ax: plot.regions(derive.overlap("a; b"), ax=ax), "depend on"),
        (lambda ax: plot.regions(derive.overlap("cube"), ax=ax, dz=2), "between -1 and 1"),
        (lambda ax: plot.sweep(TRIANGLE, ep.Wiener([[1, 2]]), ax=ax), "one row"),
    ],
)
def test_what_cannot_be_drawn_is_refused_with_the_cause(ax, draw, cause):
    with pytest.raises(ep.InputError, match=cause):
        draw(ax)


@pytest.mark.parametrize(
    ("cell", "reach"),
    [
        ("0; sqrt(2)", 2**0.5),
        ("0,0; pi,0; 0,1; pi,1", np.pi),
        ("0,0; 1,0; 1/2,sqrt(3)/2", 1),
        ("0,0,0; 1,0,0; 0,1,0; 0,0,pi", 1),
    ],
)
def test_the_regions_of_irrational_cells_are_drawn_in_place(ax, cell, reach):
    plot.regions(derive.overlap(cell), ax)
    assert max(abs(patch.get_xy()[:, 0]).max() for patch in ax.patches) == pytest.approx(reach, abs=1e-12)


def test_a_weighted_overlap_on_a_line_is_drawn_curved_and_listed_with_its_powers(ax):
    formula = derive.overlap("0; 1", start="x^3")
    plot.regions(formula, ax)
    for x, y in np.vstack([line.get_xydata() for line in ax.lines]):
        assert y == pytest.approx((min(1, 1 - x) ** 4 - max(0, -x) ** 4) / 4, abs=1e-14)
    shaded = sum(shapely.Polygon(patch.get_xy()).area for patch in ax.patches)
    assert shaded == pytest.approx(1 / 4, abs=1e-3)
    assert {text.get_text()[4:] for text in ax.get_legend().texts} == {"(dx − 1)⁴/4", "1/4 − dx⁴/4"}
