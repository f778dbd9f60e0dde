"""A mesh's fields, groups and named boundaries."""

import pickle

import meshio
import numpy as np
import pytest

import escprob as ep

CUBE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]])


def test_fields_and_groups_cannot_be_changed(tmp_path):
    data = {"mfp": [[0.5]], "set:fuel": [[1]]}
    meshio.write_points_cells(tmp_path / "a.vtu", CUBE * 1.0, [("hexahedron", [range(8)])], cell_data=data)
    mesh = pickle.loads(pickle.dumps(ep.Mesh.read(tmp_path / "a.vtu")))
    for mapping, name in ((mesh.fields, "mfp"), (mesh.groups, "fuel")):
        with pytest.raises(ValueError, match="read-only"):
            mapping[name][0] = 0
        with pytest.raises(TypeError, match="assignment"):
            mapping["new"] = mapping[name]
    assert (mesh.fields["mfp"].tolist(), mesh.groups["fuel"].tolist(), mesh.boundaries) == ([0.5], [True], ())


@pytest.mark.parametrize(
    ("mesh", "count"),
    [
        (ep.Mesh([0, 1, 2], {"line": [[0, 1], [2, 1]]}), 2),
        (ep.Mesh.from_cells([CUBE[:4, :2], CUBE[:4, :2] + [1 + 1e-12, 0]]), 6),
        (ep.Mesh.from_cells([CUBE, CUBE + np.eye(3)[0]]), 10),
        (ep.Mesh(np.vstack([CUBE, CUBE + np.eye(3)[0]]), {"hexahedron": np.arange(16).reshape(2, 8)}), 10),
        (ep.Mesh(CUBE, {"hexahedron": [[0, 1, 2, 2, 4, 5, 6, 6]], "wedge": [[0, 2, 3, 4, 6, 7]]}), 8),
    ],
    ids=["segments", "squares", "cells", "points stored twice", "a collapsed hexahedron"],
)
def test_with_boundaries_offers_each_boundary_facet_exactly_once(mesh, count):
    seen = []
    named = mesh.with_boundaries({"left": lambda centres: seen.append(centres) or centres[:, 0] == 0})
    assert seen[0].shape == (count, mesh.dimension)
    assert named._labels.facets["left"].tolist() == [[0, 0.5, 0.5][: mesh.dimension]]
    further = pickle.loads(pickle.dumps(named)).with_boundaries(
        {"right": lambda centres: centres[:, 0] > 0.9}
    )
    assert (mesh.boundaries, named.boundaries, further.boundaries) == ((), ("left",), ("left", "right"))


@pytest.mark.parametrize(
    ("tests", "cause"),
    [
        ({"a": 3}, "a function for each name"),
        ({"*": np.isfinite}, "new name"),
        ({"left": np.isfinite}, "new name"),
        ({"a": lambda centres: centres[:, 0]}, "True or False for each of 2"),
        ({"a": lambda centres: centres[:, 0] > 5}, "holds for no facet"),
    ],
)
def test_a_bad_boundary_is_refused(tests, cause):
    mesh = ep.Mesh([0, 1], {"line": [[0, 1]]}).with_boundaries({"left": lambda centres: centres == 0})
    with pytest.raises(ep.InputError, match=cause):
        mesh.with_boundaries(tests)
