"""Exact results and assertions for the tests of `trace`."""

import numpy as np
from scipy.special import expn

import escprob as ep
from escprob._particles.tracing.problem import Problem

ATOL = 1e-3  # the default


def conserves(found):
    return np.abs(found.matrix.sum(axis=1) + sum(found.leakage.values()) - 1).max() < 1e-13


def assert_agrees(found, truth, atol=ATOL):
    """Each entry is within 7 of its standard errors, which Student's t(15) exceeds once in 230,000 times."""
    misses, errors = np.abs(found.matrix.toarray() - truth), found.error.toarray()
    assert errors.max() <= atol
    assert misses.max() <= 5 * atol
    assert (misses <= np.where(errors > 0, 7 * errors + atol / 100, 3 * atol)).all()
    assert conserves(found)


def assert_agrees_with_the_integrals(mesh, law, boundary="open"):
    found = ep.trace(mesh, law, boundary=boundary, rng=0)
    assert_agrees(found, ep.transition_matrix(mesh, law, boundary=boundary, atol=ATOL / 100).toarray())
    return found


def layers(edges):
    cells = np.arange(len(edges) - 1)
    return ep.Mesh(edges, {"line": np.column_stack([cells, cells + 1])})


def slab_collisions(depths):
    """P(i -> j) between layers of those optical depths, by the exponential integral E₃."""
    edges = np.append(0, np.cumsum(depths))
    kernel = expn(3, np.abs(edges[:, None] - edges))
    return np.eye(len(depths)) - np.diff(np.diff(kernel, axis=0), axis=1) / (2 * np.c_[depths])


def blocks(found):
    """`moments` as an array (a, i, b, j)."""
    count = found.matrix.shape[0]
    size = found.moments.shape[0] // count
    return found.moments.toarray().reshape(size, count, size, count)


def without_symmetrising(monkeypatch):
    """Leave the traced rows as they are, so that reciprocity is a check of the walk."""
    monkeypatch.setattr(Problem, "reciprocity_weights", lambda self: None)


def assert_reciprocal_within_errors(found, weights):
    flows, errors = (np.c_[weights] * x.toarray() for x in (found.matrix, found.error))
    allowed = 5 * np.hypot(errors, errors.T) + ATOL / 10 * np.maximum.outer(weights, weights)
    assert (np.abs(flows - flows.T) <= allowed).all()
