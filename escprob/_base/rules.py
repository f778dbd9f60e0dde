"""Gauss rules on an interval and on simplices."""

import functools

import numpy as np
from numpy.polynomial import legendre

from .arrays import Floats


@functools.cache
def gauss(order: int) -> tuple[Floats, Floats]:
    """Gauss–Legendre nodes and weights on [0, 1]."""
    nodes, weights = legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


@functools.cache
def to_legendre(order: int) -> Floats:
    """The matrix that takes values at the Gauss nodes to the Legendre coefficients of their polynomial."""
    return np.asarray(np.linalg.inv(legendre.legvander(2 * gauss(order)[0] - 1, order - 1)), dtype=float)


@functools.cache
def simplex_rule(dimension: int, order: int) -> tuple[Floats, Floats]:
    """Barycentric nodes (q, dimension + 1) and weights of sum 1, exact to degree 2 order − 1.

    This is Stroud's conical product of Gauss–Jacobi rules.
    """
    from scipy.special import roots_jacobi

    nodes, weights = np.ones((1, 1)), np.ones(1)
    for k in range(dimension):  # join the rule so far to one more vertex
        x, w = roots_jacobi(order, 0, k)
        s = np.repeat((x + 1) / 2, len(nodes))[:, None]
        nodes = np.hstack([1 - s, s * np.tile(nodes, (order, 1))])
        weights = np.outer(w / w.sum(), weights).ravel()
    return nodes, weights
