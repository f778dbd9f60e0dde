"""Starting points from a polynomial density, by rejection from uniform ones."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from .._base import Floats, InputError, require_derive
from .._geometry import tiling
from .local_cell import LocalCell, in_simplices

# A start that vanishes on the boundary may be this far below 0, relative to its largest value, at vertices
# that were rounded to floats.
_ROUNDED_ZERO = Fraction(1, 10**12)
_FLOAT_DIGITS = 17


class PolynomialStart:
    """A polynomial start in a cell's local coordinates, scaled so that it does not exceed 1 there."""

    def __init__(self, start: Any, cell: LocalCell) -> None:
        require_derive()
        from derive._exact import composed, require_nonnegative, upper_bound
        from derive._text import CANCELLED_DIGITS, read_polynomial, refuse_symbols, to_fraction

        try:
            terms = read_polynomial(start, cell.n, "start")
        except ValueError as error:
            raise InputError(f"{error}; or give a function (count, rng) -> positions") from None
        corners = tiling(cell.block, cell.block.points)[0].tolist()
        simplices = [[tuple(map(to_fraction, point)) for point in simplex] for simplex in corners]
        digits = _FLOAT_DIGITS + CANCELLED_DIGITS
        try:
            refuse_symbols(x for c in terms.values() for x in c.free_symbols)
            polynomial = {k: to_fraction(c if c.is_Rational else c.evalf(digits)) for k, c in terms.items()}
            require_nonnegative(polynomial, simplices, _ROUNDED_ZERO)
        except ValueError as error:
            raise InputError(str(error)) from None
        bounds = [upper_bound(polynomial, [simplex]) for simplex in simplices]
        top = max(bounds)
        # The change to local coordinates is exact, which avoids cancellation in a cell far from the origin.
        origin, *axes = (
            [to_fraction(x) for x in row] for row in np.hstack([cell.origin, cell.frame]).T.tolist()
        )
        self.terms = {powers: float(c / top) for powers, c in composed(polynomial, origin, axes).items()}
        self.bounds = np.array([max(float(bound / top), 0) for bound in bounds])
        self.corners = (np.array(corners) - cell.origin.T) @ cell.inverse.T

    def points(self, count: int, rng: np.random.Generator) -> Iterator[Floats]:
        """Endless batches of at most `count` points, in local coordinates.

        Each simplex has its own bound, so that few points are rejected however the density is spread.
        """
        for which, u in in_simplices(self.corners, self.bounds, count, rng):
            density = sum(c * np.prod(u.T**powers, axis=1) for powers, c in self.terms.items())
            yield u[:, rng.random(count) * self.bounds[which] < density]
