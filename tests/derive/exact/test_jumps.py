from fractions import Fraction

import exact_overlap
import numpy as np
import pytest
import sympy as sp
from gmpy2 import mpq
from hypothesis import given
from hypothesis import strategies as st
from strategies import L_SHAPE, U_SHAPE, dimensions, extrusion, lattice, standard_cells

import derive
import escprob as ep
from derive._exact import REFERENCE_CELLS, dot
from derive._exact.jumps import enclosed_volume, find_edges, find_seams, overlay, sum_of_jumps
from derive._formula import exact_problem

TETRAHEDRON = [[0, 0, 0], [2, 0, 0], [3, 2, 0], [1, 1, 1]]
NEIGHBOUR = [[2, 0, 0], [3, 2, 0], [1, 1, 1], [4, 0, 2]]


def seams_of(source, target):
    return find_seams(*exact_problem(source, target))


def steps(n, count):
    """Multiples of 1/4, many of which lie on seams, and the zero step."""
    quarters = np.random.default_rng(n).integers(-5, 6, (count, n))
    return [tuple(mpq(int(x), 4) for x in row) for row in [*quarters, [0] * n]]


@pytest.mark.parametrize(
    ("source", "target"),
    [
        *((cell, cell) for cell in REFERENCE_CELLS.values()),
        ([[0], [2]], [[1], [5]]),
        ([[0, 0], [2, 0], [3, 2]], REFERENCE_CELLS["square"]),
        (TETRAHEDRON, NEIGHBOUR),
    ],
)
def test_jumps_add_up_to_the_derived_overlap(source, target):
    formula, seams = derive.overlap(source, target), seams_of(ep.Cell(source), ep.Cell(target))
    for step in steps(len(source[0]), 25):
        assert sp.Rational(str(sum_of_jumps(seams, step))) == formula([str(x) for x in step])


@given(st.data(), dimensions)
def test_jumps_add_up_to_the_clipped_volume_of_random_cells(data, n):
    source, target = (ep.Cell(data.draw(standard_cells(n)).vertices) for _ in range(2))
    step = data.draw(lattice(n, reach=1))
    size = enclosed_volume(exact_problem(source, source)[0])
    found = sum_of_jumps(seams_of(source, target), tuple(map(mpq, step))) / size
    assert Fraction(str(found)) == exact_overlap.transition(source, target, step)


@pytest.mark.parametrize(
    ("source", "target"),
    [
        (ep.Polygon(U_SHAPE), ep.Polygon(L_SHAPE)),
        (ep.Polygon([[0, 0], [4, 0], [4, 3], [0, 3]], holes=[[[1, 1], [3, 1], [2, 2]]]), ep.Polygon(L_SHAPE)),
        (ep.Polyhedron(*extrusion(L_SHAPE)), ep.Cell(TETRAHEDRON)),
    ],
)
def test_cells_need_not_be_convex(source, target):
    seams, size = seams_of(source, target), enclosed_volume(exact_problem(source, source)[0])
    for step in steps(source.dimension, 8):
        found = sum_of_jumps(seams, step) / size
        assert Fraction(str(found)) == exact_overlap.transition(source, target, step)


def test_a_tetrahedron_s_outer_seams_have_the_edges_of_its_difference_body():
    cell = ep.Cell(TETRAHEDRON)
    edges = [edge for edge in find_edges(seams_of(cell, cell)) if edge.offset]
    assert len(edges) == 2 * 24
    for edge in edges:  # the overlap is volume × (1 − height / offset)³ inside, and 0 outside
        assert list(edge.jump) == [(0, 0, 3)]
        assert abs(edge.jump[0, 0, 3] * edge.offset**3) == mpq(2, 3)
        assert not any(dot(edge.axes[i], edge.axes[i - 1]) for i in range(3))


def test_a_seam_s_distance_is_to_its_nearest_point():
    cell = ep.Cell(REFERENCE_CELLS["cube"])
    seams = seams_of(cell, cell)
    for point, square in [((3, 0.5, 0.25), 4), ((3, 2, 0.5), 5), ((3, 2, -2), 6)]:
        assert min(seam.squared_distance(tuple(map(mpq, point))) for seam in seams) == square


def test_overlay_sums_joins_and_drops_what_cancels():
    intervals = [(0, 2, {"a": 1}), (2, 4, {"a": 1}), (3, 5, {"a": -1, "b": 2}), (6, 7, {"a": 0})]
    assert list(overlay(intervals)) == [(0, 3, {"a": 1}), (3, 4, {"b": 2}), (4, 5, {"a": -1, "b": 2})]
