"""Bounds on a polynomial over simplices, from its coefficients in the Bernstein basis.

On a simplex the polynomial lies between its least and its greatest coefficient, and those at the corners are
its values there. Bisecting the simplex brings the bounds closer, quadratically in its size.
"""

from collections.abc import Iterable, Sequence
from heapq import heapify, heappop, heappush
from itertools import combinations, count, product
from math import comb, dist, factorial, prod
from typing import NamedTuple

from derive._exact.linear import minus
from derive._exact.numbers import Number, fast
from derive._exact.polynomials import Polynomial, composed
from derive._exact.polytope import Point

# Where a polynomial touches 0 along a curve, no number of bisections proves that it is not negative. The
# search then stops after this many descents, which take about a second in all.
_DESCENTS = 40
_HALVINGS = 24  # of a simplex's size in one descent: its bounds are then exact to about 1e-14


class _Simplex(NamedTuple):
    corners: list[Point]
    coefficients: dict[tuple[int, ...], Number]  # by the exponents of all barycentric coordinates

    @property
    def least(self) -> Number:
        return min(self.coefficients.values())


def upper_bound(polynomial: Polynomial, simplices: Iterable[Sequence[Point]]) -> Number:
    """A number that the polynomial does not exceed on any of the simplices."""
    return max(max(_in_basis(polynomial, corners).coefficients.values()) for corners in simplices)


def require_nonnegative(start: Polynomial, simplices: Sequence[Sequence[Point]], tolerance: Number) -> None:
    """Refuse a start that is found to be negative, by more than `tolerance` times its upper bound."""
    if place := _point_below(start, simplices, -tolerance * abs(upper_bound(start, simplices))):
        shown = ", ".join(f"{float(x):.6g}" for x in place)
        raise ValueError(
            f"the start is negative at ({shown}); a density must be 0 or more throughout the cell"
        )


def _point_below(polynomial: Polynomial, simplices: Iterable[Sequence[Point]], level: Number) -> Point | None:
    """A point of the simplices at which the polynomial is below the level, or None if none is found.

    Each descent takes the simplex with the lowest bound, and keeps bisecting its lower half.
    """
    order = count()
    pending = [(x.least, next(order), x) for x in (_in_basis(polynomial, corners) for corners in simplices)]
    heapify(pending)
    for _ in range(_DESCENTS + len(pending)):
        if not pending or pending[0][0] >= level:
            break
        simplex = heappop(pending)[-1]
        for _ in range(_HALVINGS * len(simplex.corners[0])):
            for powers, value in simplex.coefficients.items():
                if value < level and max(powers) == sum(powers):
                    return simplex.corners[powers.index(sum(powers))]
            if simplex.least >= level:
                break
            simplex, other = sorted(_halves(simplex), key=lambda half: half.least)
            heappush(pending, (other.least, next(order), other))
    return None


def _in_basis(polynomial: Polynomial, corners: Sequence[Point]) -> _Simplex:
    """The simplex, with the polynomial's Bernstein coefficients on it."""
    first, *others = (tuple(map(fast, corner)) for corner in corners)
    local, degree = composed(polynomial, first, [minus(x, first) for x in others]), max(map(sum, polynomial))
    coefficients = {}
    for alpha in product(range(degree + 1), repeat=len(others)):
        if sum(alpha) <= degree:
            coefficients[degree - sum(alpha), *alpha] = sum(
                c * prod(map(comb, alpha, beta)) * prod(map(factorial, beta)) * factorial(degree - sum(beta))
                for beta, c in local.items()
            ) / fast(factorial(degree))
    return _Simplex([first, *others], coefficients)


def _halves(simplex: _Simplex) -> list[_Simplex]:
    """The two simplices into which the midpoint of the longest edge divides it, by de Casteljau's rule."""
    corners = simplex.corners
    rounded = [[float(x) for x in minus(corner, corners[0])] for corner in corners]
    ends = max(combinations(range(len(corners)), 2), key=lambda pair: dist(*(rounded[i] for i in pair)))
    middle = tuple((a + b) / 2 for a, b in zip(*(corners[i] for i in ends), strict=True))
    halves = []
    for kept, moved in (ends, ends[::-1]):
        coefficients = {}
        for powers in simplex.coefficients:
            total, shifted = 0, list(powers)
            for k in range(powers[moved] + 1):
                shifted[kept], shifted[moved] = powers[kept] + k, powers[moved] - k
                total += comb(powers[moved], k) * simplex.coefficients[tuple(shifted)]
            coefficients[powers] = fast(total) / 2 ** powers[moved]
        halves.append(_Simplex([middle if i == moved else x for i, x in enumerate(corners)], coefficients))
    return halves
