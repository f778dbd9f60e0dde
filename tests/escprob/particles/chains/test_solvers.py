"""The sparse solvers against dense inverses, on chains that are written down without tracing."""

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial import KDTree

import escprob as ep
from escprob._particles.chains import Steps, count_visits, solvers, two_grid
from escprob._particles.chains.dissection import dissect


def visits(moments, source, survival=1, cells=None, leakage=None, progress=False):
    count = len(source)
    leakage = np.zeros(count) if leakage is None else np.array(leakage)
    steps = Steps(sparse.csr_array(moments), leakage, {}, None)
    return count_visits(steps, source, survival, cells, progress)


def closed_chain(count, k=1, n=2, neighbours=8, seed=0):
    """Moves between random nearby points, one way only, at rates that differ by a factor of 100."""
    rng = np.random.default_rng(seed)
    points = rng.random((count, n))
    targets = KDTree(points).query(points, neighbours)[1]
    rates = rng.random(targets.shape) * np.where(points[:, :1] < 0.5, 0.008, 0.8) / neighbours
    moves = sparse.csr_array((rates.ravel(), (np.arange(count).repeat(neighbours), targets.ravel())))
    moves += sparse.diags_array(1 - moves.sum(axis=1))
    blocks = [[moves * (1 if a == b == 0 else rng.uniform(0.02, 0.1)) for b in range(k)] for a in range(k)]
    return sparse.block_array(blocks, format="csr"), rng.random(count)


def by_dense_inverse(moments, source, survival):
    count = len(source)
    k = moments.shape[0] // count
    green = np.linalg.inv(np.eye(k * count) - np.tile(survival, k)[:, None] * moments.toarray())
    arrivals = (source / source.sum() @ moments[:count] @ green).reshape(k, count)
    pairs = np.einsum("aj,ajj->j", arrivals, green[:, :count].reshape(k, count, count))
    return arrivals[0], 2 * pairs - arrivals[0] - arrivals[0] ** 2


@pytest.fixture
def methods(monkeypatch):
    """The methods that are tried, with every system counted as large."""
    tried = []
    monkeypatch.setattr(solvers, "_SMALL", 0)
    for name in ("_by_iteration", "_by_factors"):
        method = getattr(solvers, name)
        monkeypatch.setattr(solvers, name, lambda *x, f=method: tried.append(f.__name__) or f(*x))
    return tried


@pytest.mark.parametrize(("k", "n", "neighbours"), [(1, 1, 3), (1, 2, 8), (3, 2, 8), (4, 3, 10), (1, 2, 300)])
@pytest.mark.parametrize(
    ("cells", "method"),
    [(None, "_by_factors"), (range(0, 400, 9), "_by_factors"), ([7, -1], "_by_iteration")],
)
def test_both_methods_agree_with_the_dense_inverse(methods, monkeypatch, k, n, neighbours, cells, method):
    monkeypatch.setattr(solvers, "_WORK_PER_ENTRY", 0 if method == "_by_iteration" else np.inf)
    moments, source = closed_chain(400, k, n, neighbours)
    survival = np.linspace(0.8 if k > 1 else 0.999, 0.9 if k > 1 else 0.9999, 400)
    found, (mean, variance) = (
        visits(moments, source, survival, cells),
        by_dense_inverse(moments, source, survival),
    )
    wanted = np.isin(np.arange(400), np.arange(400)[slice(None) if cells is None else cells])
    assert methods == [method]
    np.testing.assert_allclose(found.mean, mean, rtol=1e-8)
    np.testing.assert_allclose(found.variance, np.where(wanted, variance, np.nan), rtol=1e-8)


@pytest.mark.parametrize(
    ("k", "survival", "cells", "method"),
    [
        (1, 0.99, [0], "_by_iteration"),
        (1, 0.99, None, "_by_factors"),
        (3, 0.5, [0], "_by_iteration"),
        (3, 0.99, [0], "_by_factors"),  # few particles leave a cell, so the iteration would be slow
    ],
)
def test_the_cheaper_method_is_chosen(methods, k, survival, cells, method):
    matrix, source = closed_chain(400)
    visits(sparse.block_diag([matrix, *[matrix / 2] * (k - 1)]), source, survival, cells)
    assert methods == [method]


def test_the_variance_is_that_of_simulated_counts():
    matrix, survival = np.array([[0.5, 0.3, 0.1], [0.2, 0.1, 0.7], [0, 0.6, 0.2]]), np.array([0.9, 1, 0.7])
    rng, counts = np.random.default_rng(0), np.zeros((100_000, 3))
    alive, cell = np.arange(len(counts)), np.zeros(len(counts), dtype=int)
    while len(alive):
        cell = (rng.random((len(alive), 1)) > matrix.cumsum(axis=1)[cell]).sum(axis=1)
        alive, cell = alive[cell < 3], cell[cell < 3]
        counts[alive, cell] += 1
        survives = rng.random(len(alive)) < survival[cell]
        alive, cell = alive[survives], cell[survives]
    found = visits(matrix, [1, 0, 0], survival, leakage=[0.1, 0, 0.2])
    np.testing.assert_allclose(found.mean, counts.mean(axis=0), rtol=0.015)
    np.testing.assert_allclose(found.variance, counts.var(axis=0), rtol=0.04)


@pytest.mark.parametrize("cells", [[], None])
def test_a_nearly_conservative_chain_takes_the_right_number_of_steps(methods, cells):
    matrix, source = closed_chain(1500)
    assert visits(matrix, source, 1 - 2.0**-27, cells).mean.sum() == pytest.approx(2**27, rel=1e-6, abs=0)
    assert len(methods) == 1


def test_rounding_is_reported_and_then_refused_as_the_chain_grows_longer():
    matrix, source = closed_chain(50)
    with pytest.warns(ep.AccuracyWarning, match="rounding"):
        assert visits(matrix, source, 1 - 2.0**-42).mean.sum() == pytest.approx(2**42, rel=2e-3, abs=0)
    with pytest.raises(ep.InputError, match="never ends"):
        visits(matrix, source, 1, leakage=np.full(50, 1e-30))


def test_only_a_trap_that_can_be_reached_is_refused():
    matrix = np.array([[0.5, 0, 0, 0], [0.25, 0.25, 1e-9, 0], [0, 0, 0.3, 0.7], [0, 0, 0.9, 0.1]])
    leakage = [0.5, 0.5, 0, 0]
    assert visits(matrix, [1, 0, 0, 0], leakage=leakage).mean.tolist() == [1, 0, 0, 0]
    with pytest.raises(ep.InputError, match=r"never ends.*cell 2"):
        visits(matrix, [0, 1, 0, 0], leakage=leakage)
    # A cell that absorbs everything shields the trap behind it.
    assert visits([[0, 1.0, 0], [0, 0, 1], [0, 0, 1]], [1, 0, 0], [1, 0, 1]).mean.tolist() == [0, 1, 0]


def test_a_particle_that_leaves_at_once_visits_nothing():
    found = visits(np.zeros((2, 2)), [1, 1], leakage=[1, 1])
    assert found.mean.tolist() == found.variance.tolist() == [0, 0]


def test_an_iteration_that_stalls_is_replaced_or_refused(methods, monkeypatch):
    matrix, source = closed_chain(400)
    monkeypatch.setattr(two_grid.TwoGrid, "solve", lambda _, right: right)
    assert visits(matrix, source, 0.999, []).mean.sum() == pytest.approx(1000, rel=1e-10, abs=0)
    assert methods == ["_by_iteration", "_by_factors"]
    monkeypatch.setattr(solvers, "peak_bytes", lambda *_: 1e15)
    with pytest.raises(ep.InputError, match="did not converge"):
        visits(matrix, source, 0.999, [])


def test_what_does_not_fit_in_memory_is_iterated_or_refused_before_any_solve(methods, monkeypatch):
    matrix, source = closed_chain(1100)
    monkeypatch.setattr(solvers, "peak_bytes", lambda *_: 1e15)
    with pytest.raises(ep.InputError, match=r"1,100 cells would need .* GB.*cells="):
        visits(matrix, source, 0.9)
    assert methods == []
    assert np.isfinite(visits(matrix, source, 0.9, range(5)).variance).sum() == 5
    assert methods == ["_by_iteration"]
    monkeypatch.setattr(solvers, "available_memory", lambda: 1e4)
    with pytest.raises(ep.InputError, match="memory holds"):
        visits(matrix, source, 0.9, [])


def test_the_separators_of_a_shuffled_grid_cut_it_nearly_straight():
    line = sparse.diags_array([0.1, 0.1, 0.1], offsets=[-1, 0, 1], shape=(50, 50))
    order = np.random.default_rng(0).permutation(2500)
    fronts = dissect(sparse.csr_array(sparse.kron(line, line))[order][:, order], 1).fronts
    assert fronts[-1].pivots < 75  # a line has 50 cells, and a diagonal cut 100
    assert max(len(front.border) for front in fronts) < 150


@pytest.mark.parametrize("cells", [[], None])
@pytest.mark.usefixtures("prompt_progress")
def test_progress_is_shown_on_request(methods, capsys, cells):
    matrix, source = closed_chain(50)
    visits(matrix, source, 0.5, cells)
    assert capsys.readouterr().err == ""
    visits(matrix, source, 0.5, cells, progress=True)
    assert "visits" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"source": [1, -1]}, "0 or more"),
        ({"source": [0, 0]}, "0 in every cell"),
        ({"source": [1, np.nan]}, "NaN"),
        ({"source": [[1], [1]]}, "each of the 2 cells"),
        ({"source": "ab"}, r"emit=\['ab'\]"),
        ({"survival": 1.5}, "between 0 and 1"),
        ({"survival": [0.5, -0.1]}, "in cell 1"),
        ({"survival": [0.5] * 3}, "each of the 2 cells"),
        ({"cells": [2]}, "cell 2"),
        ({"cells": [0.5]}, "whole numbers"),
        ({"cells": [True]}, "mask"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ep.InputError, match=message):
        visits(np.eye(2), **{"source": [1, 1], "survival": 0.5, **arguments})


def test_masks_serve_as_weights_and_as_cells():
    found = visits(np.eye(2), np.array([True, False]), [False, True], cells=[False, True])
    np.testing.assert_array_equal([found.mean, found.variance], [[1, 0], [np.nan, 0]])
