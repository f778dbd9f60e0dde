import pickle
from fractions import Fraction

import exact_overlap
import numpy as np
import pytest
import shapely
import strategies as cases
from hypothesis import given
from hypothesis import strategies as st

import escprob as ep
from derive._formula import exact_problem
from escprob._cells import as_cell

CUBE, FACES = np.array(cases.HEXAHEDRON, dtype=float), cases.HEXAHEDRON_FACES
KINDS = st.sampled_from(list(cases.UNIT_CELLS))


@given(KINDS, st.data(), st.sampled_from([0, 1e3, 1e6]), st.sampled_from([1e-30, 1, 1e30]))
def test_kind_survives_rotation_reordering_distance_and_scale(kind, data, offset, scale):
    cell = data.draw(cases.standard_cells(kind=kind))
    moved = ep.Cell((cell.vertices @ data.draw(cases.rotations(cell.dimension)) + offset) * scale)
    assert cell.kind == moved.kind == kind
    assert moved.volume == pytest.approx(
        cell.volume * scale**cell.dimension, rel=1e-14 * (10 + offset), abs=0
    )


@pytest.mark.filterwarnings("ignore:vertex .* lies inside a face")
@given(cases.standard_cells(2) | cases.standard_cells(3), st.data())
def test_repeated_vertices_and_points_on_faces_change_nothing(cell, data):
    points = cell._block.points[0] @ data.draw(cases.rotations(cell.dimension)) + 10
    facets = points[cell._block.facets]
    extra = [points, np.nextafter(points, 0), facets.mean(axis=1), (2 * facets[:, 0] + facets[:, 1]) / 3]
    crowded = ep.Cell(np.random.default_rng(data.draw(cases.seeds)).permutation(np.vstack([points, *extra])))
    assert crowded.kind == cell.kind
    assert crowded.volume == pytest.approx(cell.volume, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    "vertices",
    [
        [[0, 0], [1, 0], [0, 1], [1, 1 + 1e-13]],
        [[0, 0], [1, 0], [0, 1e-20], [1, 2e-20]],
        np.array([[0, 0], [4, 0], [0, 4], [4, 5]]) + 2.0**50,
        [[0, 0], [1, 0], [0, 1], [0.5, 0.5 + 1e-13]],
    ],
)
def test_a_real_defect_is_not_mistaken_for_rounding(vertices):
    assert ep.Cell(vertices).kind == "general"


@given(cases.cells(2) | cases.cells(3), st.data())
def test_rotated_slivers_keep_the_relative_accuracy_of_their_volume(cell, data):
    n = cell.dimension
    block = cell._block.mapped(cell._block.points * [1, 1e-9, 1e-5][:n] @ data.draw(cases.rotations(n)))
    points = np.vectorize(Fraction)(block.points[0])
    if block.kind == "general":
        exact = sum(exact_overlap.size([points[0], *points[facet]]) for facet in block.facets) / (n * (n - 1))
    else:
        parts = {"triangle": 2, "tetrahedron": 6, "prism": 2, "pyramid": 3, "square": 1, "cube": 1}
        exact = exact_overlap.size(points[: n + 1]) / parts[block.kind]
    assert block.volumes[0] == pytest.approx(float(exact), rel=1e-14, abs=0)


@given(cases.cells())
def test_exact_boundary_is_outward_and_encloses_the_volume(cell):
    n, boundary = cell.dimension, exact_problem(cell, cell)[0]
    if n == 1:
        volume = boundary[1][0][0] - boundary[0][0][0]
    else:
        volume = sum(exact_overlap.size([(7,) * n, *facet]) for facet in boundary) / (n * (n - 1))
    assert volume == exact_overlap.volume(cell) > 0
    assert cell.volume == pytest.approx(float(volume), rel=1e-14, abs=0)


def test_text_fractions_and_decimals_are_kept_as_typed():
    cell = ep.Cell([["1/3", 0.1], [Fraction(7, 3), "0.1"], [0, 10**20 + 1]])
    assert {point for facet in exact_problem(cell, cell)[0] for point in facet} == {
        (Fraction(1, 3), Fraction(1, 10)),
        (Fraction(7, 3), Fraction(1, 10)),
        (0, 10**20 + 1),
    }


@given(cases.cells())
def test_cells_are_immutable_values(cell):
    copy = pickle.loads(pickle.dumps(cell))
    assert copy == cell
    assert hash(copy) == hash(cell)
    with pytest.raises(AttributeError):
        copy.volume = 1
    with pytest.raises(ValueError, match="read-only"):
        copy.vertices[0] = 0


def test_a_cell_copies_its_vertices():
    vertices = np.array([[0.0, 0], [1, 0], [0, 1]])
    cell = ep.Cell(vertices)
    vertices *= 2
    assert cell == ep.Cell([[0, 0], [1, 0], [0, 1]])
    assert cell._block.points.max() == 1


def test_repr_lists_a_small_cell_and_summarises_a_large_one():
    assert repr(ep.Cell([[0, 0], ["1/3", 0], [0, 0.5]])) == "Cell([[0, 0], ['1/3', 0], [0, 0.5]])"
    assert (
        repr(ep.Polyhedron(*cases.extrusion(cases.U_SHAPE))) == "<Polyhedron: 16 vertices in 3D, volume 4.5>"
    )


@pytest.mark.parametrize(
    ("vertices", "cause"),
    [
        ([1, 1], "flat"),
        ([[0, 0], [1, 1]], "flat"),
        ([[0, 0], [0.1, 0.7], [0.3, 2.1]], "flat"),
        ([[0, 0], [1, 1], [2, 2], [3, 3]], "flat"),
        ([[0, 0, 1], [1, 0, 1], [0, 1, 1], [1, 1, 1], [2, 3, 1]], "flat"),
        ([[x, y, 0.1 * x + 0.7 * y] for x, y in cases.L_SHAPE], "flat"),
        ([[0, 0], [1, 0], [0, np.nan]], "NaN"),
        ([["0", 0], [1, 0], [0, np.inf]], "infinity"),
        ([[0, 0], [1, 0], [0]], "ragged"),
        (np.eye(5)[:, :4], "shape"),
        ([], "shape"),
        ([0, 1j], "real numbers"),
        (None, "real numbers"),
        ([0, "__import__('os')"], "real numbers"),
        ([0, 1e200], "unit of length"),
        ([0, 1, 2], "inside"),
        (cases.L_SHAPE, r"vertex 3.*Polygon"),
        ([*CUBE, [0.5, 0.5, 1 - 1e-9]], r"vertex 8.*Polyhedron"),
    ],
)
def test_bad_vertices_are_refused_with_the_cause(vertices, cause):
    with pytest.raises(ep.InputError, match=cause):
        ep.Cell(vertices)


@pytest.mark.parametrize("ring", [cases.L_SHAPE, cases.L_SHAPE[::-1], [*cases.L_SHAPE, [0, 2], [0, 0]]])
def test_a_ring_may_run_either_way_and_be_closed(ring):
    hole = [[0.25, 0.25], [0.75, 0.25], [0.25, 0.75]]
    assert ep.Polygon(ring, [hole]).volume == ep.Polygon(ring, [hole[::-1]]).volume == 2.875


@pytest.mark.parametrize(
    ("ring", "holes", "cause"),
    [
        ([[0, 0], [1, 1], [1, 0], [0, 1]], [], "Self-intersection"),
        ([[0, 0], [1, 1], [2, 2]], [], "zero area"),
        ([[0, 0], [1, 1], [0, 0]], [], "fewer than 3 distinct"),
        (cases.L_SHAPE, [[[5, 5], [6, 5], [5, 6]]], "Hole lies outside"),
    ],
)
def test_flat_and_tangled_polygons_are_refused(ring, holes, cause):
    with pytest.raises(ep.InputError, match=cause):
        ep.Polygon(ring, holes)


def test_geometries_are_cells():
    frame = shapely.box(0, 0, 3, 3).difference(shapely.box(1, 1, 2, 2))
    assert as_cell(frame).volume == as_cell(shapely.force_3d(frame, 5)).volume == 8
    assert as_cell(shapely.MultiPolygon([frame, shapely.box(5, 5, 6, 7)])).volume == 10
    assert as_cell({"type": "Feature", "geometry": shapely.box(0, 0, 1, 2)})._block.kind == "square"
    for geometry, cause in ((shapely.Point(0, 0), "Point"), (shapely.Polygon(), "empty")):
        with pytest.raises(ep.InputError, match=cause):
            as_cell(geometry)


def multipolygon(*rings):
    return {"type": "MultiPolygon", "coordinates": [[ring] for ring in rings]}


def test_parts_that_share_a_side_are_one_cell_with_its_exact_vertices():
    left, right = [[0, 0], ["1/3", 0], ["1/3", 1], [0, 1]], [["1/3", 0], ["4/3", 0], ["4/3", 1], ["1/3", 1]]
    cell, whole, law = multipolygon(left, right), [[0, 0], ["4/3", 0], ["4/3", 1], [0, 1]], ep.Wiener(0.1)
    assert {x for x, _ in as_cell(cell)._exact_faces()[0]} == {0, Fraction(1, 3), Fraction(4, 3)}
    found, expected = (ep.escape_probability(x, law) for x in (cell, whole))
    assert abs(found.value - expected.value) <= found.error + expected.error


@given(st.sets(st.tuples(st.integers(0, 3), st.integers(0, 3)), min_size=1), st.sampled_from([0, 0.5]))
def test_bricks_that_share_all_or_part_of_their_sides_are_their_union(places, stagger):
    bricks = [shapely.box(i + stagger * j, j, i + stagger * j + 1, j + 1) for i, j in places]
    union, step = shapely.union_all(bricks), np.array([0.25, -0.625])
    stay = (union & shapely.transform(union, lambda points: points + step)).area / len(bricks)
    cell = as_cell(shapely.MultiPolygon(bricks))
    assert cell.volume == len(bricks)
    assert ep.conditional_escape_probability(cell, step) == pytest.approx(1 - stay, abs=1e-13)


@pytest.mark.parametrize("other", [(1, 1, 3, 3), (0, 0, 1, 1), (0.5, 0.5, 1, 1), (0, 0, 2, 2)])
def test_parts_that_overlap_are_refused(other):
    with pytest.raises(ep.InputError, match="no parts that overlap"):
        as_cell(shapely.MultiPolygon([shapely.box(0, 0, 2, 2), shapely.box(*other)]))


@given(st.lists(st.booleans(), min_size=10, max_size=10), cases.rotations(3))
def test_each_face_may_run_either_way(flips, rotation):
    points, faces = cases.extrusion(cases.U_SHAPE)
    faces = [face[::-1] if flip else face for face, flip in zip(faces, flips, strict=True)]
    assert ep.Polyhedron(points @ rotation, faces).volume == pytest.approx(4.5, rel=1e-14, abs=0)


def test_nested_shells_are_cavities_and_separate_ones_are_parts():
    faces = [*FACES, *(np.array(FACES) + 8)]
    assert ep.Polyhedron([*3 * CUBE, *CUBE + 1], faces).volume == 26
    assert ep.Polyhedron([*3 * CUBE, *CUBE + 4], faces).volume == 28


def test_a_warped_face_is_split_about_its_centre():
    points = CUBE.copy()
    points[6, 2] = 2
    cell = ep.Polyhedron(points, FACES)
    assert (cell.volume, len(cell._block.facets)) == (1.25, 14)


def test_faces_may_each_have_their_own_copies_of_the_points():
    cell = ep.Polyhedron(CUBE[np.ravel(FACES)], np.arange(24).reshape(6, 4))
    assert (cell.volume, cell._block.kind) == (1, "cube")


@pytest.mark.parametrize(
    ("points", "faces", "cause"),
    [
        (CUBE, FACES[1:], "not closed"),
        (CUBE, [*FACES[1:], [0, 1, 2, 8]], "indices"),
        (CUBE, [*FACES[1:], [0, 1, 2, 0.5]], "integer"),
        (CUBE[:, :2], FACES, "shape"),
        (CUBE @ [[1, 0, 0], [0, 1, 0], [0.3, 0.2, 0]], FACES, "flat"),
        (CUBE[[1, 0, 2, 3, 4, 5, 6, 7]], FACES, "tangled"),
        ([*CUBE[:6], [0.5, 0.6, -0.5], CUBE[7]], FACES, "tangled"),
        ([*CUBE, *CUBE + 0.5], [*FACES, *(np.array(FACES) + 8)], "tangled"),
    ],
)
def test_bad_surfaces_are_refused_with_the_cause(points, faces, cause):
    with pytest.raises(ep.InputError, match=cause):
        ep.Polyhedron(points, faces)
