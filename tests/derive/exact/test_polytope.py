import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import ConvexHull

from derive._exact import REFERENCE_CELLS, determinant, dot, hull, minus


@given(st.sampled_from(["triangle", "tetrahedron"]), st.integers(0, 2**32 - 1))
def test_hull_of_lattice_points_agrees_with_qhull(base, seed):
    n = len(REFERENCE_CELLS[base][0])
    points = [*np.random.default_rng(seed).integers(-2, 3, (12, n)).tolist(), *REFERENCE_CELLS[base]]
    exact, rounded = hull(points), ConvexHull(points)
    assert float(exact.volume) == pytest.approx(rounded.volume, rel=1e-13, abs=0)
    assert set(exact.vertices) == {tuple(points[i]) for i in rounded.vertices}
    for facet in exact.facets:
        heights = [dot(facet.normal, vertex) - facet.offset for vertex in exact.vertices]
        assert max(heights) == 0
        assert sorted(facet.vertices) == [i for i, height in enumerate(heights) if height == 0]
        first, *others = (exact.vertices[i] for i in facet.vertices[:n])
        assert determinant([facet.normal, *(minus(other, first) for other in others)]) > 0


def test_points_on_faces_and_edges_are_not_vertices():
    cube = hull(itertools.product([1, 0, 2], repeat=3))
    assert (len(cube.vertices), cube.volume) == (8, 8)
    assert [len(facet.vertices) for facet in cube.facets] == [4] * 6
