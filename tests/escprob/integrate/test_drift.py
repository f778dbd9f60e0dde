"""A drifting velocity jump: by rays, by edges and over time, which share no identity."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import lattice, standard_cells

import escprob as ep
from escprob._geometry import Batch
from escprob._integrate import Problem, Tolerance, choose, prepare
from escprob._integrate.methods.in_turn import in_turn

TRIANGLE = np.array([[0, 0], [2, 0], [3, 2]])


def by(method, law, source, target=None, rtol=1e-9, escape=False):
    cells = [None if cell is None else Batch([ep.Cell(cell)._block]) for cell in (source, target)]
    row = np.zeros(1, dtype=int)
    problem = Problem(*cells, row, row, prepare(law, cells[0].dimension)[row], escape)
    return np.ravel(in_turn([method], problem, Tolerance(rtol, np.zeros(1))))


def agree(first, second, rtol):
    return abs(first[0] - second[0]) <= first[1] + second[1] <= 2 * rtol * first[0]


@pytest.mark.slow
@given(
    standard_cells(2),
    st.integers(-6, 6),
    lattice(2, reach=1).filter(np.any),
    st.integers(0, 6),
    st.booleans(),
)
@settings(max_examples=20)
def test_rays_and_edges_agree_for_any_rate_and_drift(cell, rate, drift, strength, escape):
    law = ep.VelocityJump(2.0**rate, drift=np.array(drift, dtype=float) * 2**strength)
    rays, edges = (
        by(x, law, cell, escape=escape) for x in (choose.DRIFTING_RAYS, choose.DRIFTING_BOUNDARIES)
    )
    assert abs(rays[0] - edges[0]) <= rays[1] + edges[1]
    assert rays[1] <= 1e-9 * rays[0]


@pytest.mark.slow
def test_rays_match_the_reference():
    law = ep.VelocityJump(2, drift=[1, 0.5])
    expected = ep.reference.stay_probability(TRIANGLE, law, digits=11)
    assert agree(by(choose.DRIFTING_RAYS, law, TRIANGLE), np.array(expected, dtype=float), 1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "source", "target", "drift"),
    [
        (choose.DRIFTING_BOUNDARIES, TRIANGLE, TRIANGLE + np.array([4, 1]), [1, 0.5]),
        (choose.DRIFTING_BOUNDARIES, TRIANGLE, [[2, 0], [3, 2], [5, -1]], [40, 5]),
        (choose.DRIFTING_RAYS, TRIANGLE @ [[0.8, 0.6], [-6e-5, 8e-5]], None, [16, 12.5]),
        (choose.DRIFTING_RAYS, np.eye(4, 3) * [1, 1, 0.01], None, [12, -5, 1]),
        (choose.DRIFTING_RAYS, [*np.eye(4, 3, -1), [1, 1, 0]], None, [0.5, -1, 0.25]),
    ],
    ids=["apart", "a beam", "a sliver along the beam", "a flat tetrahedron", "a pyramid"],
)
def test_each_agrees_with_the_mixture_over_time(method, source, target, drift):
    law = ep.VelocityJump(4, drift=drift)
    assert agree(by(method, law, source, target), by(choose.OVER_TIME, law, source, target, rtol=1e-6), 1e-6)


def test_rows_that_the_rays_decline_reach_the_next_method_with_an_ordinary_tolerance():
    asked = []

    def record(problem, tolerance):
        asked.append(tolerance.atol.min())
        return choose.BOUNDARIES.compute(problem, tolerance)

    cells, row = Batch([ep.Cell(TRIANGLE)._block]), np.zeros(1, dtype=int)
    problem = Problem(cells, None, row, row, prepare(ep.Wiener(0.01, drift=[60, 0]), 2)[row], escape=True)
    in_turn([choose.DRIFTING_RAYS, choose.Method("recorded", record)], problem, Tolerance(1e-9, np.zeros(1)))
    assert min(asked) > 1e-13
