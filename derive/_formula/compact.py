"""The overlap volume as a product of widths, where the facets' normals allow it.

The overlap is the set on which normal · x <= h for each normal of either cell, h being the least of
that normal's bounds. A circuit is a minimal set of normals with Σ λ normal = 0 and all λ > 0; its
width Σ λ h is the size of the simplex that they bound. Separate circuits make the overlap a product
of simplices. Circuits that share one normal make it a stack of such products, cut off at the least
width. This covers simplices, boxes, prisms, pyramids and trapezoids alike. The candidate is kept
only if it is proved equal to the regions' polynomials. A weight is integrated over a product of simplices
too, but not over a stack.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations, islice, product
from math import factorial, prod
from typing import Any

import sympy as sp

from derive._exact import Number, Vector, cross, dot, is_rational, quotient, sign
from derive._formula.derivations import Derivation
from derive._formula.inequalities import Undetermined
from derive._formula.number_fields import symbolic
from derive._formula.polynomials import as_expression
from derive._formula.proofs import is_overlap
from derive._formula.vertices import STEP

_LARGEST_SHORT_INTEGER = 1000  # a larger coefficient is harder to read than a fraction
_Circuit = dict[Vector, Number]


@dataclass(frozen=True)
class Product:
    """`polynomial` in the positive parts of the `widths`, and in the Min or Max of groups of those.

    With a weight, it also holds the local variables and the weight's placeholders.
    """

    widths: dict[Any, Any]
    extremes: dict[Any, tuple[Any, list[Any]]]
    polynomial: Any

    def expression(self) -> Any:
        """The product in the local variables."""
        values = {symbol: sp.Max(0, width) for symbol, width in self.widths.items()}
        for symbol, (extreme, group) in self.extremes.items():
            values[symbol] = sp.Max(0, extreme(*(self.widths[w] for w in group)))
        return self.polynomial.xreplace(values)


def proved_product(derived: Derivation, pieces: Callable[[], list[tuple[Any, Any]]]) -> Product | None:
    """A product that equals the local overlap, which is `pieces()`; or None."""
    try:
        candidate = _candidate(derived, (derived.family and derived.sample) or {})
    except Undetermined:  # the circuits are not the same for all shapes
        return None
    return candidate if candidate and is_overlap(candidate.expression(), derived, pieces()) else None


def _candidate(derived: Derivation, sample: dict[Any, Any]) -> Product | None:
    """The product that the normals suggest, not yet proved, or None if they suggest none.

    Circuits that share normals form a group, and its hub is a normal that all of them have. Across the hub,
    each circuit's section is a simplex that shrinks with the height. Their product is integrated up to the
    least width. `axes` collects the coordinates in which that is the volume.
    """
    bounds, n = derived.bounds, len(derived.step)
    if not 0 < len(bounds) <= 2 * n:
        return None
    groups: list[list[_Circuit]] = []
    for circuit in _circuits(sorted(bounds, key=_by_value), n):
        linked = [group for group in groups if any(circuit.keys() & other.keys() for other in group)]
        groups = [group for group in groups if group not in linked]
        groups.append([*(other for group in linked for other in group), circuit])

    widths: dict[Any, Any] = {}
    extremes, polynomial, axes = {}, sp.S.One, []
    height, simplices = sp.Symbol("height"), {}
    for group in groups:
        hub = min(set(bounds).intersection(*group), key=_by_value, default=None)
        if hub is None:
            return None
        shares = [{x: symbolic(quotient(weight, each[hub])) for x, weight in each.items()} for each in group]
        # Measure a simplex's width as a fraction of the source's, which gives the familiar (1 - s)ⁿ.
        whole = _tidy(sum(weight * bounds[normal][0] for normal, weight in shares[0].items()))
        unit = whole if len(group[0]) > 2 and whole.is_Rational and whole > 0 else sp.S.One
        denominator = sp.lcm([sp.denom(weight) for circuit in shares for weight in circuit.values()])
        if denominator.free_symbols:  # the widths are then polynomials in the shape parameters
            unit = 1 / _positive(sp.factor(denominator), sample)
        axes.append([symbolic(x) / unit for x in hub])
        section, members = sp.S.One, []
        for circuit in shares:
            weights = {normal: weight / unit for normal, weight in circuit.items()}
            members.append(symbol := sp.Symbol(f"w{len(widths) + 1}", nonnegative=True))
            widths[symbol] = _width(weights, bounds, sample)
            simplices[symbol] = {normal: weight for normal, weight in weights.items() if normal != hub}
            section *= (symbol - height) ** (len(circuit) - 2) / factorial(len(circuit) - 2)
            _, *spanning = simplices[symbol].items()
            axes += [[weight * symbolic(x) for x in normal] for normal, weight in spanning]
        top = members[0]
        if len(members) > 1:
            extremes[top := sp.Symbol("least", nonnegative=True)] = (sp.Min, members)
        if len(members) == 2 and len(group[0]) == len(group[1]):  # symmetric, so sort the two widths
            extremes[most := sp.Symbol("most", nonnegative=True)] = (sp.Max, members)
            section = section.xreplace(dict(zip(members, (top, most), strict=True)))
        polynomial *= sp.Poly(section, height).integrate().as_expr().subs(height, top)
    if len(axes) != n or not (scale := _tidy(sp.Matrix(axes).det())):
        return None
    if derived.weight:
        return None if extremes else _weighted(derived, widths, simplices, _positive(scale, sample))
    return Product(widths, extremes, sp.factor(polynomial / _positive(scale, sample)))


def _weighted(
    derived: Derivation, widths: dict[Any, Any], simplices: dict[Any, dict[Vector, Any]], scale: Any
) -> Product:
    """The integral of the weight over a product of simplices, by Dirichlet's formula.

    `simplices` has, for each width, the λ of its normals other than the hub. In the coordinates
    s = λ (h − normal · x), that simplex is s >= 0, Σ s <= width.
    """
    assert derived.weight
    widths, normals, levels, groups = dict(widths), [], [], {}
    for width, weights in simplices.items():
        groups[width] = [sp.Dummy() for _ in weights]
        for s, (normal, weight) in zip(groups[width], weights.items(), strict=True):
            first, *others = derived.bounds[normal]
            for other in others:  # h = min(first, other) = first − max(0, first − other)
                widths[shift := sp.Symbol(f"w{len(widths) + 1}", nonnegative=True)] = _tidy(first - other)
                first -= shift
            normals.append(list(map(symbolic, normal)))
            levels.append(first - s / weight)
    position = list(sp.Matrix(normals).inv() * sp.Matrix(levels))
    moved = [x + d for x, d in zip(position, derived.step, strict=True)]
    integrand = as_expression(derived.weight.start, position) * as_expression(derived.weight.end, moved)
    total = sp.S.Zero
    for powers, c in sp.Poly(integrand, *(s for group in groups.values() for s in group)).terms():
        exponents = iter(powers)
        for width, group in groups.items():
            alpha = list(islice(exponents, len(group)))
            moment = sp.Rational(prod(map(factorial, alpha)), factorial(sum(alpha) + len(group)))
            c *= moment * width ** sum(alpha)
        total += c
    whole = sp.Mul(*(width ** len(group) for width, group in groups.items()))
    used = {symbol: value for symbol, value in widths.items() if symbol in groups or total.has(symbol)}
    return Product(used, {}, whole * sp.factor_terms(sp.expand(total / scale)))


def _positive(expression: Any, sample: dict[Any, Any]) -> Any:
    """The expression or its negative, whichever is positive at the sample."""
    return expression if expression.xreplace(sample) > 0 else -expression


def _by_value(normal: Vector) -> Vector:
    """A key that orders normals without needing the sign of a parameter."""
    return tuple(x if is_rational(x) else float(x) for x in normal)


def _tidy(expression: Any) -> Any:
    """The expression in a form that is the same for equal ones, as far as SymPy can tell."""
    has_denominator = any(x.exp.is_negative and x.free_symbols for x in expression.atoms(sp.Pow))
    return sp.factor(expression) if has_denominator else sp.expand(expression)


def _circuits(normals: list[Vector], n: int) -> list[_Circuit]:
    """Each circuit, as the λ of each of its normals."""
    found = []
    for size in range(2, n + 2):
        for chosen in combinations(normals, size):
            rows = list(zip(*chosen, strict=True))
            weights = next((x for some in combinations(rows, size - 1) if any(x := cross(some))), (0,))
            is_dependence = all(weights) and not any(dot(row, weights) for row in rows)
            if is_dependence and len(set(map(sign, weights))) == 1:
                found.append(dict(zip(chosen, weights, strict=True)))
    return found


def _width(weights: dict[Vector, Any], bounds: dict[Vector, list[Any]], sample: dict[Any, Any]) -> Any:
    """Σ λ min(bounds), in the form that is shortest and does not cancel."""
    sides = [[weight * bound for bound in bounds[normal]] for normal, weight in weights.items()]
    first = _tidy(sum(side[0] for side in sides))
    if all(len(side) == 2 for side in sides) and first == _tidy(sum(side[1] for side in sides)):
        # min(a, b) = (a + b − |a − b|) / 2
        return first - sum(_pulled(sp.Abs, a - b, sample) for a, b in sides) / 2
    if len(sides) == 2:
        return sp.Min(*(_tidy(sum(pair)) for pair in product(*sides)))
    return first + sum(_pulled(lambda x: sp.Min(0, x), side[-1] - side[0], sample) for side in sides)


def _pulled(function: Any, argument: Any, sample: dict[Any, Any]) -> Any:
    """function(argument) for a positively homogeneous function, with the positive factors pulled out."""
    shape, rest = sp.factor(argument).as_independent(*STEP, as_Add=False) if sample else (sp.S.One, argument)
    outside = _positive(shape, sample) if shape else sp.S.One
    content, rest = _tidy(rest * shape / outside).as_content_primitive()
    largest = max(abs(x) for x in rest.as_coefficients_dict().values())
    size = largest if largest > _LARGEST_SHORT_INTEGER else 1
    return outside * content * size * function(rest / size)
