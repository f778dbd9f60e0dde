"""On a regular or extruded mesh, pairs that are translates are solved once."""

import numpy as np
import pytest

import escprob as ep
from escprob._integrate import choose


def trapezoids(jitter):
    """A strip of 40 equal trapezoids, with each corner moved by up to `jitter`."""
    corners = np.array([[0, 0], [0.3, 0], [0.3, 0.2], [0, 0.1]]) + np.arange(40)[:, None, None] * [0.3, 0]
    corners += jitter * np.random.default_rng(0).random(corners.shape) * [[1], [-1], [-1], [1]]
    return ep.Mesh(corners.reshape(-1, 2), {"quad": np.arange(160).reshape(-1, 4)})


@pytest.fixture
def solved(monkeypatch):
    """The numbers of rows that reach the methods."""
    counts, in_turn = [], choose.in_turn
    monkeypatch.setattr(
        choose, "in_turn", lambda x, rows, y: counts.append(len(rows.i)) or in_turn(x, rows, y)
    )
    return counts


def test_translates_are_solved_once_and_get_the_same_entries(solved, monkeypatch):
    mesh, law = trapezoids(0), ep.Flight(0.1)
    once, rows = ep.transition_matrix(mesh, law, atol=1e-9), sum(solved)
    monkeypatch.setattr(choose, "congruent_rows", lambda *_: None)
    assert abs(once - ep.transition_matrix(mesh, law, atol=1e-9)).max() < 1e-9
    assert 10 * rows < sum(solved)


def test_cells_under_different_laws_are_not_merged(solved):
    paths = np.tile([0.1, 0.2], 20)
    value, _ = ep.escape_probability(trapezoids(0), ep.Flight(paths))
    assert sum(solved) <= 6
    assert (value[0::2].max() < value[1::2].min(), np.ptp(value[0::2]) < 1e-13) == (True, True)


@pytest.mark.parametrize(("rtol", "most"), [(1e-8, 20), (1e-12, 40)])
def test_near_translates_are_merged_only_within_the_tolerance_and_their_errors_cover(solved, rtol, most):
    mesh, law = trapezoids(1e-13), ep.Flight(0.1)
    value, error = ep.escape_probability(mesh, law, rtol=rtol)
    assert most // 3 * (rtol < 1e-10) <= sum(solved) <= most
    each = np.transpose([ep.escape_probability(cell, law, rtol=1e-12) for cell in mesh])
    assert (np.abs(value - each[0]) <= error + each[1]).all()
