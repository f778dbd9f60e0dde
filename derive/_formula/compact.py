"""The overlap volume as a product of widths, where the facets' normals allow it.

The overlap is the set on which normal · x <= h for each normal of either cell, h being the least of
that normal's bounds. A circuit is a smallest set of normals with Σ λ normal = 0 and all λ > 0; its
width Σ λ h is the size of the simplex that they bound. Separate circuits make the overlap a product
of simplices. Circuits that share one normal make it a stack of such products, cut off at the least
width. This covers simplices, boxes, prisms, pyramids and trapezoids alike. The candidate is kept
only if it is proved equal to the regions' polynomials.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations, product
from math import factorial
from typing import Any

import sympy as sp

from derive._exact import Vector
from derive._formula.derivations import Derivation
from derive._proof import unproved_sets

_Circuit = dict[Vector, Any]


@dataclass(frozen=True)
class Product:
    """`polynomial` in the positive parts of the `widths`, and in the Min or Max of groups of those."""

    widths: dict[Any, Any]
    extremes: dict[Any, tuple[Any, list[Any]]]
    polynomial: Any

    def expression(self) -> Any:
        """The product in the local variables."""
        values = {symbol: sp.Max(0, width) for symbol, width in self.widths.items()}
        for symbol, (extreme, group) in self.extremes.items():
            values[symbol] = sp.Max(0, extreme(*(self.widths[w] for w in group)))
        return self.polynomial.xreplace(values)


def proved_product(derivation: Derivation, piecewise: Callable[[], Any]) -> Product | None:
    """A product that equals `piecewise()`, the local overlap volume, or None."""
    candidate = _candidate(derivation.bounds, len(derivation.step))
    if candidate is None:
        return None
    # Both sides are continuous, so the regions' interiors decide.
    open_cases = unproved_sets(
        candidate.expression(), piecewise(), list(derivation.local), derivation.given, False
    )
    return None if next(open_cases, None) else candidate


def _candidate(bounds: dict[Vector, list[Any]], n: int) -> Product | None:
    """The product that the normals suggest, not yet proved, or None if they suggest none.

    Circuits that share normals form a group, and its hub is a normal that all of them have. Across the hub,
    each circuit's section is a simplex that shrinks with the height. Their product is integrated up to the
    least width. `axes` collects the coordinates in which that is the volume.
    """
    if len(bounds) > 2 * n:
        return None
    groups: list[list[_Circuit]] = []
    for circuit in _circuits(sorted(bounds), n):
        linked = [group for group in groups if any(circuit.keys() & other.keys() for other in group)]
        groups = [group for group in groups if group not in linked]
        groups.append([*(other for group in linked for other in group), circuit])

    widths: dict[Any, Any] = {}
    extremes, polynomial, axes = {}, sp.S.One, []
    height = sp.Symbol("height")
    for group in groups:
        hub = min(set(bounds).intersection(*group), default=None)
        if hub is None:
            return None
        # Measure a simplex's width as a share of the source's, which gives the familiar (1 - s)ⁿ.
        whole = sum(weight * bounds[normal][0] for normal, weight in group[0].items()) / group[0][hub]
        unit = whole if len(group[0]) > 2 and whole.is_Rational and whole > 0 else sp.S.One
        axes.append([x / unit for x in hub])
        section, members = sp.S.One, []
        for circuit in group:
            weights = {normal: weight / circuit[hub] / unit for normal, weight in circuit.items()}
            members.append(symbol := sp.Symbol(f"w{len(widths) + 1}", nonnegative=True))
            widths[symbol] = _width(weights, bounds)
            section *= (symbol - height) ** (len(circuit) - 2) / factorial(len(circuit) - 2)
            axes += [[weight * x for x in normal] for normal, weight in weights.items() if normal != hub][1:]
        top = members[0]
        if len(members) > 1:
            extremes[top := sp.Symbol("least", nonnegative=True)] = (sp.Min, members)
        if len(members) == 2 and len(group[0]) == len(group[1]):  # symmetric, so sort the two widths
            extremes[most := sp.Symbol("most", nonnegative=True)] = (sp.Max, members)
            section = section.xreplace(dict(zip(members, (top, most), strict=True)))
        polynomial *= sp.Poly(section, height).integrate().as_expr().subs(height, top)
    if len(axes) != n or not (scale := sp.Matrix(axes).det()):
        return None
    return Product(widths, extremes, sp.factor(polynomial / abs(scale)))


def _circuits(normals: list[Vector], n: int) -> list[_Circuit]:
    """Each circuit, as the λ of each of its normals."""
    found = []
    for size in range(2, n + 2):
        for chosen in combinations(normals, size):
            kernel = sp.Matrix(chosen).T.nullspace()
            if len(kernel) == 1 and all(weight > 0 for weight in kernel[0]):
                found.append(dict(zip(chosen, kernel[0], strict=True)))
    return found


def _width(weights: _Circuit, bounds: dict[Vector, list[Any]]) -> Any:
    """Σ λ min(bounds), in the form that is shortest and does not cancel."""
    sides = [[weight * bound for bound in bounds[normal]] for normal, weight in weights.items()]
    first = sum(side[0] for side in sides)
    if all(len(side) == 2 for side in sides) and first == sum(side[1] for side in sides):
        return first - sum(_pulled(sp.Abs, a - b) for a, b in sides) / 2  # min = (a + b - |a - b|) / 2
    if len(sides) == 2:
        return sp.Min(*map(sum, product(*sides)))
    return first + sum(_pulled(lambda x: sp.Min(0, x), side[-1] - side[0]) for side in sides)


def _pulled(function: Any, argument: Any) -> Any:
    """A positively homogeneous function's value, with small integers inside it where they exist."""
    content, rest = argument.as_content_primitive()
    largest = max(abs(x) for x in rest.as_coefficients_dict().values())
    size = largest if largest > 1000 else 1
    return content * size * function(rest / size)
