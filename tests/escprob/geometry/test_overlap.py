import meshes
import numpy as np
import pytest
import strategies as cases
from hypothesis import given, settings
from hypothesis import strategies as st

import escprob as ep
from escprob._geometry.clipping import clip
from escprob._geometry.overlap import escape_volume, overlap_volume

MESHES = {
    "lines": meshes.delaunay(1, 5),
    "polygons": meshes.mixed(2, 3, jitter=0.45),
    "regular tetrahedra": meshes.structured("tetra"),
    "tetrahedra": meshes.delaunay(3, 5),
    "warped hexahedra": meshes.perturbed("hexahedron"),
}


@given(cases.dimensions, cases.seeds)
def test_the_two_sides_of_a_cut_make_up_the_simplex(n, seed):
    rng = np.random.default_rng(seed)
    simplices, heights = rng.normal(size=(50, n + 1, n)), rng.integers(-2, 3, (50, n + 1)).astype(float)
    heights[~heights.any(axis=1)] = 1
    total = np.zeros(50)
    for side in (heights, -heights):
        pieces, parents, _ = clip(np.dstack([simplices, side]), side)
        assert (pieces[:, :, n] <= 1e-15).all()
        total += np.bincount(parents, np.abs(np.linalg.det(pieces[:, 1:, :n] - pieces[:, :1, :n])), 50)
    assert total == pytest.approx(np.abs(np.linalg.det(simplices[:, 1:] - simplices[:, :1])), abs=1e-13)


@pytest.mark.parametrize("name", MESHES)
@settings(max_examples=3)
@given(data=st.data())
def test_cells_of_a_mesh_overlap_only_themselves(name, data):
    points, cells = MESHES[name]
    mesh = ep.Mesh(points @ data.draw(cases.rotations(points.shape[1])), cells)
    for source in mesh._blocks:
        for target in mesh._blocks:
            i, j = np.indices((len(source), len(target))).reshape(2, -1)
            found = overlap_volume(source[i], target[j], np.zeros((len(i), mesh.dimension)))
            expected = source.volumes[i] * (source.index[i] == target.index[j])
            assert found == pytest.approx(expected, rel=1e-13, abs=0)


@pytest.mark.parametrize("name", MESHES)
def test_overlaps_with_all_cells_add_up_to_that_with_the_box(name):
    mesh = ep.Mesh(*MESHES[name])
    n, box = mesh.dimension, ep.Cell(np.unique(np.round(MESHES[name][0]), axis=0))
    step = np.array([[0.3, -0.1, 0.25][:n]])
    assert sum(overlap_volume(box._block, block, step).sum() for block in mesh._blocks) == pytest.approx(
        np.prod(1 - np.abs(step)), rel=1e-13, abs=0
    )


@pytest.mark.parametrize("name", MESHES)
def test_a_block_gives_what_its_cells_give_one_by_one(name):
    mesh = ep.Mesh(*MESHES[name])
    for block in mesh._blocks:
        scales = np.resize([0.2, 1e-9], (len(block), 1))
        steps = np.random.default_rng(0).normal(size=(len(block), mesh.dimension)) * scales
        singly = [
            ep.conditional_escape_probability(mesh[i], d) for i, d in zip(block.index, steps, strict=True)
        ]
        assert escape_volume(block, steps) / block.volumes == pytest.approx(singly, rel=1e-12, abs=0)
