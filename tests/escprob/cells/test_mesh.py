import pickle

import meshes
import meshio
import numpy as np
import pytest
import shapely
import strategies as cases
from hypothesis import given, settings
from hypothesis import strategies as st

import escprob as ep

SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]
CUBE = np.array(cases.HEXAHEDRON, dtype=float)


def kinds(mesh):
    return {block.kind for block in mesh._blocks}


@pytest.mark.parametrize("name", meshes.DIMENSIONS)
@settings(max_examples=5)
@given(seed=cases.seeds)
def test_perturbed_cells_still_fill_the_box(name, seed):
    assert ep.Mesh(*meshes.perturbed(name, 3, seed)).volumes.sum() == pytest.approx(1, rel=1e-14, abs=0)


@pytest.mark.parametrize(("dimension", "jitter"), [(2, 0.45), (3, 0.3), (3, 0)])
def test_mixed_and_mirrored_cells_keep_their_order(dimension, jitter):
    points, cells = meshes.mixed(dimension, jitter=jitter)
    rows = [(name, [row]) for name, block in cells.items() for row in block]
    rows = [rows[i] for i in np.random.default_rng(0).permutation(len(rows))]
    mesh = pickle.loads(pickle.dumps(ep.Mesh(points, rows)))
    assert mesh.volumes.sum() == pytest.approx(1, rel=1e-14, abs=0)
    assert [cell.volume for cell in mesh] == pytest.approx(mesh.volumes, rel=1e-14, abs=0)
    for cell, (_, (row,)) in zip(mesh, rows, strict=True):
        assert (cell.vertices == points[row]).all()


def test_a_warped_face_is_the_same_four_triangles_from_both_sides():
    mesh = ep.Mesh(*meshes.perturbed("hexahedron"))
    triangles = np.concatenate([b.points[:, b.facets].reshape(-1, 3, 3) for b in mesh._blocks])
    inner = [t for t in triangles if not ((t == 0).all(axis=0) | (t == 1).all(axis=0)).any()]
    assert len(inner) == 2 * len({frozenset(map(tuple, t)) for t in inner}) == 12 * 4 * 2


@given(st.sampled_from([("quad", "square"), ("hexahedron", "cube")]), st.data())
def test_parallelotopes_are_recognised_after_any_motion(names, data):
    points, cells = meshes.structured(names[0], 3)
    n = points.shape[1]
    moved = data.draw(cases.affine_maps(n))(points) @ data.draw(cases.rotations(n)) + 100
    assert kinds(ep.Mesh(moved, cells)) == {names[1]}


@given(
    st.sampled_from(["line", "triangle", "quad"]), cases.rotations(3), st.sampled_from([float, np.float32])
)
def test_a_mesh_in_a_tilted_plane_keeps_its_measures(name, rotation, dtype):
    points, cells = meshes.perturbed(name, 3)
    mesh = ep.Mesh((points @ rotation[: points.shape[1]] + 5).astype(dtype), cells)
    assert mesh.dimension == points.shape[1]
    assert mesh.volumes == pytest.approx(
        ep.Mesh(points, cells).volumes, rel=1e-13 if dtype is float else 1e-4, abs=0
    )


@given(cases.rotations(3))
def test_parallelograms_are_recognised_in_a_tilted_plane(rotation):
    points, cells = meshes.structured("quad", 3)
    assert kinds(ep.Mesh(points @ rotation[:2], cells)) == {"square"}


def test_a_planar_mesh_keeps_its_own_coordinates_and_its_highest_cells():
    points = [*np.insert(SQUARE, 2, 7, axis=1), [np.nan, 0, 99]]
    cells = [
        ("vertex", [[4]]),
        ("line", [[0, 1]]),
        meshio.CellBlock("triangle", [[0, 1, 2], [0, 3, 2]]),
        ("tetra", []),
    ]
    mesh = ep.Mesh(points, cells)
    assert (len(mesh), mesh.dimension) == (2, 2)
    assert mesh[-1] == ep.Cell([[0, 0], [0, 1], [1, 1]])
    with pytest.raises(IndexError):
        mesh[2]


def test_second_order_cells_use_their_corners_with_one_warning():
    points = [*SQUARE, [0.5, -0.1], [1.1, 0.5], [0.5, 1.1], [-0.1, 0.5]]
    with pytest.warns(UserWarning, match="corners") as record:
        mesh = ep.Mesh(points, {"triangle6": [[0, 1, 2, 4, 5, 6]], "quad8": [range(8)]})
    assert len(record) == 1
    assert mesh.volumes.tolist() == [0.5, 1]


def test_polygons_polyhedra_and_collapsed_cells_are_read():
    polygons = ep.Mesh(
        cases.L_SHAPE, {"polygon": [range(6), [0, 1, 2], [0, 1, 2, 3]], "quad": [[0, 1, 2, 2]]}
    )
    assert polygons.volumes.tolist() == [3, 1, 1.5, 1]
    solids = {"polyhedron8": [cases.HEXAHEDRON_FACES], "hexahedron": [[0, 1, 2, 2, 4, 5, 6, 6]]}
    assert ep.Mesh(CUBE, {**solids, "voxel": [[0, 1, 3, 2, 4, 5, 7, 6]]}).volumes.tolist() == [1, 0.5, 1]


@pytest.mark.parametrize("noise", [0, 1e-16, 1e-12])
def test_a_hexahedron_with_a_deep_dent_is_not_tangled(noise):
    points, _ = cases.extrusion([[0, 0], [4, 0], [0.5, 0.5], [0, 4]])
    points += noise * np.random.default_rng(0).normal(size=points.shape)
    assert ep.Mesh(points, {"hexahedron": [range(8)]}).volumes == pytest.approx([2], rel=1e-10, abs=0)


@pytest.mark.parametrize(
    ("points", "cells", "cause"),
    [
        ([*SQUARE, [2, 2]], {"quad": [range(4)], "triangle": [[0, 1, 2], [0, 2, 4]]}, "cell 2: .*flat"),
        ([[0, 0], [3, 0], [1, 1], [0, 1]], {"quad": [range(4), [0, 1, 3, 2]]}, "cell 1: .*tangled"),
        (cases.L_SHAPE, {"polygon": [range(6), [0, 2, 1, 3, 4, 5]]}, "cell 1: .*tangled"),
        (CUBE, {"tetra": [[0, 1, 2, 4], [0, 1, 2, 3]]}, "cell 1: .*flat"),
        (CUBE, {"hexahedron": [range(8), [0, 1, 3, 2, 4, 5, 7, 6]]}, "cell 1: .*tangled"),
        (CUBE, {"hexahedron": [range(8), [0, 1, 2, 3, 7, 6, 5, 4]]}, "cell 1: .*tangled"),
        (CUBE, {"wedge": [[0, 1, 2, 4, 6, 5]]}, "cell 0: .*tangled"),
        ([0, 1], {"line": [[0, 1], [1, 1]]}, "cell 1: .*flat"),
        (CUBE, {"quad": cases.HEXAHEDRON_FACES}, "curved surface"),
        (SQUARE, {"line": [[0, 1], [1, 2]]}, "curved line"),
        (SQUARE, {"tetra": [range(4)]}, "coordinate"),
        (SQUARE, {"triangle": [[0, 1, 2], [0, 1, -1]]}, "cell 1 .*indices"),
        (SQUARE, {"triangle": [[0, 1, 2], [0, 1, 2, 3]]}, "cell 1: .*needs 3"),
        (SQUARE, {"triangle": [[0, 1, 2.5]]}, "integer"),
        (SQUARE, {"triangle": [0, 1, 2]}, "rows"),
        (SQUARE, {"blob": [[0, 1, 2]]}, "unknown cell type"),
        (SQUARE, [[0, 1, 2]], "triangle"),
        (CUBE, {"polyhedron": [[0, 1, 2, 4]]}, "cell 0: .*faces"),
        (SQUARE, {}, "empty"),
        ([[0, 0], [1, 0], [0, np.nan]], {"triangle": [[0, 1, 2]]}, "NaN"),
    ],
)
def test_bad_meshes_are_refused_with_the_cause(points, cells, cause):
    with pytest.raises(ep.InputError, match=cause):
        ep.Mesh(points, cells)


def test_from_cells_takes_vertices_cells_and_geometries_in_order():
    islands = shapely.MultiPolygon([shapely.box(0, 0, 1, 2), shapely.box(3, 0, 4, 3)])
    dented = ep.Polygon(cases.L_SHAPE)
    mesh = ep.Mesh.from_cells(iter([SQUARE, dented, islands, shapely.box(0, 0, 2, 2)]))
    assert mesh.volumes.tolist() == [1, 3, 5, 4]
    assert mesh[1] is dented
    features = [{"type": "Feature", "geometry": islands.__geo_interface__}] * 2
    assert ep.Mesh.from_cells({"type": "FeatureCollection", "features": features}).volumes.tolist() == [5, 5]
    points, cells = meshes.delaunay(3)
    assert (ep.Mesh.from_cells(points[cells["tetra"]]).volumes == ep.Mesh(points, cells).volumes).all()


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ([], "empty"),
        ([SQUARE, CUBE], "cell 1: .*3D"),
        ([SQUARE, [[0, 0]]], "cell 1: .*flat"),
        ("a.msh", "read"),
    ],
)
def test_from_cells_refuses_with_the_cause(cells, cause):
    with pytest.raises(ep.InputError, match=cause):
        ep.Mesh.from_cells(cells)
