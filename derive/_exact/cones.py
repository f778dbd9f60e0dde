"""The term that one vertex of the overlap adds to an integral over it: Lawrence's formula, with a weight.

At a vertex v with the n edges eᵢ, the overlap looks like the cone v + Σ sᵢ eᵢ with all sᵢ ≥ 0. Fix a
direction c to which no edge is orthogonal. The plane c·x = 0 cuts a simplex from the cone or from its
continuation, and the integral over the overlap is the signed sum of the integrals over these simplices. With
γᵢ = −c·eᵢ, the monomial ∏ (γᵢ sᵢ)^αᵢ has the signed integral

    |det e| α! (c·v)^(|α| + n) / ((|α| + n)! ∏ γᵢ).

The vertex moves linearly with the step d and the edges do not, so this is a polynomial in d.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from math import factorial, prod
from random import Random
from typing import NamedTuple, TypeVar

from derive._exact.linear import dot
from derive._exact.numbers import Number, Vector, quotient
from derive._exact.polynomials import Polynomial, affine, composed, multiplied, raised, weighted_sum

_T = TypeVar("_T")
_LARGEST_COMPONENT = 999  # of a direction. Larger ones are orthogonal to an edge less often, but cost more


class Weight(NamedTuple):
    """The integrand start(x) end(x + d). Without one, the integral is the volume."""

    start: Polynomial
    end: Polynomial


class MovingPoint(NamedTuple):
    """The point origin + Σ dᵢ axes[i]."""

    origin: Vector
    axes: Sequence[Vector]


def vertex_term(
    vertex: MovingPoint, edges: Sequence[Vector], size: Number, direction: Vector, weight: Weight | None
) -> Polynomial:
    """The term of a cone, with `size` for |det e|.

    Raises ZeroDivisionError if an edge is orthogonal to the direction.
    """
    n, gamma = len(edges), [-dot(direction, edge) for edge in edges]
    scale = prod((quotient(1, x) for x in gamma), start=size)
    height = [dot(direction, x) for x in (*vertex.axes, vertex.origin)]
    if weight is None:
        return weighted_sum([(quotient(scale, factorial(n)), raised(height, n))])
    # The integrand, in the n components of the step and then the γᵢ sᵢ.
    scaled = [tuple(quotient(x, g) for x in edge) for edge, g in zip(edges, gamma, strict=True)]
    moved = [tuple(x + (i == j) for j, x in enumerate(axis)) for i, axis in enumerate(vertex.axes)]
    integrand = multiplied(
        composed(weight.start, vertex.origin, [*vertex.axes, *scaled]),
        composed(weight.end, vertex.origin, [*moved, *scaled]),
    )
    by_degree = defaultdict(list)
    for powers, c in integrand.items():
        alpha = powers[n:]
        share = quotient(prod(map(factorial, alpha)), factorial(sum(alpha) + n))
        by_degree[sum(alpha)].append((share, {powers[:n]: c}))
    total: Polynomial = {}
    for degree in range(max(by_degree, default=0), -n - 1, -1):  # Horner's rule in the height
        total = weighted_sum([(1, multiplied(total, affine(height[:-1], height[-1]))), *by_degree[degree]])
    return weighted_sum([(scale, total)])


def generically(attempt: Callable[[Vector], _T], n: int) -> _T:
    """The result for the first of a fixed sequence of directions that causes no division by zero."""
    random = Random(0)
    while True:
        try:
            return attempt(tuple(random.randint(-_LARGEST_COMPONENT, _LARGEST_COMPONENT) for _ in range(n)))
        except ZeroDivisionError:
            continue
