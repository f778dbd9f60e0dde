"""Cells of `escprob` and a start without symbols, in the exact numbers that `escprob.reference` works in."""

from contextlib import suppress
from math import ceil, log10
from typing import Any

from derive._exact import Boundary, Number, Weight
from derive._formula.number_fields import Tower, field_of, rationalised
from derive._formula.outlines import outline_of
from derive._formula.solids import boundary
from derive._formula.weights import coefficients_of, exact_weight, read_densities, require_density
from derive._text import CANCELLED_DIGITS, refuse_symbols


def exact_problem(source: Any, target: Any) -> tuple[Boundary, Boundary]:
    """The boundaries of two cells of `escprob`, over one number field."""
    tower = Tower()
    ours, theirs = (boundary(cell, tower.points(cell.points)) for cell in map(outline_of, (source, target)))
    return ours, theirs


class NumericStart:
    """A start in the cell `source`, checked to be a density. `cells` are the problem's two boundaries.

    A coefficient is exact if it fits into one number field with the cells. Any other, such as π, has to be
    rounded, which `is_rounded` tells.
    """

    def __init__(self, start: Any, source: Any, cells: tuple[Boundary, Boundary]) -> None:
        outline = outline_of(source)
        self._n = outline.dimension
        self._densities = read_densities(start, None, self._n, normalised=True)
        refuse_symbols(self._densities.symbols)
        require_density(self._densities, outline)
        tower = Tower(field_of(x for cell in cells for facet in cell for point in facet for x in point))
        self._exact: dict[Any, Number] = {}
        coefficients = coefficients_of(self._densities.start, self._n).values()
        for coefficient in coefficients:
            with suppress(ValueError):
                self._exact[coefficient] = tower.number(coefficient)
        self.is_rounded = any(x not in self._exact for x in coefficients)

    def weight(self, bits: int) -> Weight | None:
        """The weight, or None if it is uniform. Rounding changes it by less than 2^−bits of its mean."""
        digits = ceil(bits * log10(2)) + CANCELLED_DIGITS
        return exact_weight(
            self._densities,
            self._n,
            lambda x: self._exact[x] if x in self._exact else rationalised(x, digits),
        )
