"""The overlap's mean over a sphere of steps as a function of the radius, at the working precision.

`derive._integrals.sphere` derives it, and defines the symbols.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from gmpy2 import atan, const_pi, inf, mpfr, sqrt

from derive._exact import Combination, Edge, Vector, rounded
from derive._integrals import ONE, Arithmetic, factor_value, mean_over_spheres


@dataclass(frozen=True)
class Part:
    """One summand of the spherical mean: Σ terms[factor, k] × factor × r^k, for lower ≤ r < upper.

    A factor is 1, t = √(r² − ℓ²) or an angle that depends on t. `line` is ℓ, the distance from the centre to
    an edge's line, or 0 if no factor uses t.
    """

    lower: Any
    upper: Any
    line: Any
    terms: Combination

    @cached_property
    def _rows(self) -> tuple[int, list[tuple[str, Any, list[Any]]]]:
        """The lowest power, and each factor's coefficients in descending powers, for Horner's rule."""
        powers = [k for _, k in self.terms]
        powers = list(range(max(powers), min(powers) - 1, -1))
        factors = dict.fromkeys(factor for factor, _ in self.terms)
        return powers[-1], [(x[0], x[1], [self.terms.get((x, k), 0) for k in powers]) for x in factors]

    def __call__(self, radius: Any, t: Any) -> Any:
        total, (lowest, rows) = 0, self._rows
        for name, ratio, coefficients in rows:
            value = 0
            for coefficient in coefficients:
                value = value * radius + coefficient
            total += value * factor_value(name, ratio, t, radius, atan)
        return total * radius**lowest


def everywhere() -> Part:
    """The weight 1 at every radius."""
    return Part(mpfr(0), inf(), 0, {(ONE, 0): mpfr(1)})


def spherical_mean(edges: Sequence[Edge], centre: Vector, scale: Any, constant: int) -> list[Part]:
    """Parts that add up to constant + scale × (the mean of g at distance r from the centre)."""
    shells = mean_over_spheres(edges, centre, scale, mpfr(constant), Arithmetic(root, atan, const_pi()))
    # Radii are roots of exact squares, so that equal ones are equal to the last bit.
    return [Part(root(inner), root(outer), root(line), terms) for inner, outer, line, terms in shells]


def root(square: Any) -> Any:
    """The square root of an exact number, at the working precision."""
    return sqrt(rounded(square))
