"""A formula as floating-point assignments, arranged to avoid cancellation.

A compact formula is one product of widths. Any other is a list of cases, one for each region:

- The step is first centred and scaled, so that the cells' place and size cost no digits.
- Conditions are widened by their own rounding error, so that no step falls between two regions.
- Faces that are nearly parallel give thin regions whose polynomials have huge coefficients that
  cancel. Such a polynomial is written in the region's own axes, where its coefficients are small.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from itertools import count
from math import log2
from typing import Any

import sympy as sp

from derive._exact import Algebraic, Number, Point, Region, composed, dot, evaluate, hull, minus
from derive._export.families import family_choice
from derive._export.statements import CONDITION_ERROR, Assignments, Case, Choice, Program, assign, clipped
from derive._formula import Formula, Product
from derive._text import to_fraction

_ROUNDED_BITS = 192  # of an irrational number: float64's 53, and room for the cancellation in a thin region
_LOSS = 100  # the cancellation, and the aspect ratio, up to which a region is written in the plain way


def program(formula: Formula, summary: str) -> Program:
    """A formula of the step, as a function of its components and then the parameters."""
    derived = formula._derivation
    assignments: Assignments = []
    local = dict(derived.local)
    scale = formula._scaled(sp.S.One) if formula._kind != "escape" else sp.S.One
    if derived.frame:
        names = (sp.Dummy(f"c{i}") for i in count(1))
        assignments, (scale, *values) = sp.cse([scale, *local.values()], names)
        local = {x: assign(assignments, f"local_{x}", value) for x, value in zip(local, values, strict=True)}

    regions = [] if derived.family else _in_rationals(derived.regions)
    corners = [vertex for region in regions for vertex in region.vertices]
    frames = [_centre_and_unit(column) for column in zip(*corners, strict=True)]
    choice = None
    if product := formula._product:
        for x, (centre, _) in zip(derived.step, frames, strict=False):
            if centre:
                local[x] = assign(assignments, x.name[1], local[x] - centre) + centre
        result = _product(product, local, assignments, formula._kind == "escape") * scale
    elif derived.family:
        choice = family_choice(formula, assignments)
    else:
        # All regions lie within ±100, so the clip changes no value, and keeps a huge step finite.
        point = [
            assign(assignments, x.name[1], clipped((local[x] - centre) / unit, -100, 100))
            for x, (centre, unit) in zip(derived.step, frames, strict=True)
        ]
        rounding_error = assign(assignments, "rounding_error", CONDITION_ERROR * sp.Add(*map(sp.Abs, point)))
        share = _cases(formula, regions, point, frames)
        choice = Choice(sp.Dummy("share", real=True), rounding_error, share, formula._outside)
    if choice:
        result = clipped(choice.symbol, 0, 1) * (1 if formula._kind == "escape" else scale * derived.volume)
    arguments = (*derived.step, *derived.parameters)
    return Program(summary, arguments, derived.assumed(), assignments, choice, result)


def _in_rationals(regions: list[Region]) -> list[Region]:
    """The regions with their irrational numbers rounded."""

    @cache
    def rounded(x: Number) -> Number:
        return x.approximation(_ROUNDED_BITS) if isinstance(x, Algebraic) else x

    return [
        Region(
            {powers: rounded(c) for powers, c in region.polynomial.items()},
            *(tuple(tuple(map(rounded, x)) for x in vectors) for vectors in (region.forms, region.vertices)),
        )
        for region in regions
    ]


def _centre_and_unit(values: Sequence[Fraction]) -> tuple[Any, Any]:
    """An origin and a unit for one axis, both floats exactly, that put the values within ±100."""
    middle, radius = (max(values) + min(values)) / 2, (max(values) - min(values)) / 2
    if not (Fraction(1, 10**100) < radius and abs(middle) < 10**15 * radius and radius < 10**100):
        raise ValueError("the cells' sizes and places are beyond float64; scale or move them first")
    centre = Fraction(float(middle)) if abs(middle) > 2 * radius else 0
    return sp.Rational(centre), sp.Integer(64) ** round(log2(radius) / 6)  # the nearest power of 64


def _product(product: Product, local: dict[Any, Any], assignments: Assignments, escape: bool) -> Any:
    """The overlap volume or, keeping the relative accuracy of a small one, the escape probability."""
    if not escape:
        values = {
            w: assign(assignments, w.name, sp.Max(0, x.xreplace(local))) for w, x in product.widths.items()
        }
        for symbol, (extreme, group) in product.extremes.items():
            values[symbol] = assign(assignments, symbol.name, extreme(*(values[w] for w in group)))
        return product.polynomial.xreplace(values)

    # Write each width as its value at rest times 1 - s. Then a small escape involves no cancellation.
    at_rest = {x: 0 for x in local if x.name in ("dx", "dy", "dz")}
    whole = {w: x.xreplace(at_rest) for w, x in product.widths.items()}
    shrinkage = {
        w: assign(assignments, f"s{i}", sp.Min(1, ((whole[w] - x) / whole[w]).xreplace(local)))
        for i, (w, x) in enumerate(product.widths.items(), 1)
    }
    for symbol, (extreme, group) in product.extremes.items():
        whole[symbol] = extreme(*(whole[w] for w in group))
        shares = (1 - whole[w] / whole[symbol] * (1 - shrinkage[w]) for w in group)
        opposite = sp.Max if extreme is sp.Min else sp.Min
        shrinkage[symbol] = assign(assignments, f"s_{symbol}", opposite(*shares))
    values = {w: whole[w] * (1 - s) for w, s in shrinkage.items()}
    factors = [x for x in sp.factor_list(sp.numer(product.polynomial))[1] if x[0].has(*values)]
    result = None
    for factor, power in sorted(factors, key=lambda pair: (pair[0].is_Symbol, str(pair[0]))):
        # 1 - (1 - s)(1 - e) = s + (1 - s) e, a sum of positive terms
        s = shrinkage.get(factor) or sp.expand(1 - factor.xreplace(values) / factor.xreplace(whole))
        if not s.is_Symbol:
            s = assign(assignments, f"s{len(assignments) + 1}", s)
        kept = assign(assignments, f"not_{s.name}", 1 - s) if power > 1 else 1 - s
        for _ in range(power):
            result = s if result is None else s + kept * result
    return result


def _cases(
    formula: Formula, regions: list[Region], point: list[Any], frames: list[tuple[Any, Any]]
) -> list[Case]:
    """The cases of the overlap's share of the source, or of its complement; the thickest region first."""
    derived = formula._derivation
    centre, unit = ([to_fraction(x) for x in column] for column in zip(*frames, strict=True))
    axes = [[u * (i == j) for j in range(len(unit))] for i, u in enumerate(unit)]
    volume = to_fraction(
        derived.volume
        if derived.volume.is_Rational
        else sp.Rational(derived.volume.evalf(_ROUNDED_BITS // 3))
    )
    sign, constant = (-1, 1) if formula._kind == "escape" else (1, 0)
    moved = []
    for region in regions:
        share = {powers: sign * c / volume for powers, c in region.polynomial.items()}
        share[(0,) * len(unit)] = share.get((0,) * len(unit), Fraction(0)) + constant
        forms = [(*(dot(form[:-1], axis) for axis in axes), dot(form, (*centre, 1))) for form in region.forms]
        corners = [tuple(x / u for x, u in zip(minus(v, centre), unit, strict=True)) for v in region.vertices]
        moved.append(Region(composed(share, centre, axes), tuple(forms), tuple(corners)))
    # The scale against which cancellation is judged: the largest value at a region's centre.
    top = max(evaluate(r.polynomial, [sum(x) / len(x) for x in zip(*r.vertices, strict=True)]) for r in moved)
    cases = [_case(region, point, top) for region in moved]
    return [case for _, case in sorted(cases, key=lambda pair: -pair[0])]


def _case(region: Region, point: list[Any], top: Fraction) -> tuple[Fraction, Case]:
    """The region's squared thickness, and its case."""
    origin, axes = _own_axes(region.vertices)
    squares = [dot(axis, axis) for axis in axes]
    duals = [[x / square for x in axis] for axis, square in zip(axes, squares, strict=True)]

    forms: list[Sequence[Any]] = list(region.forms)
    if squares[0] > _LOSS**2 * squares[-1]:
        # Widened conditions reach far beyond a sharp corner. The region's projections bound it there.
        for k in range(1, len(axes)):
            for facet in hull([dot(d, minus(v, origin)) for d in duals[:k]] for v in region.vertices).facets:
                normal = [dot(facet.normal, column) for column in zip(*duals[:k], strict=True)]
                forms.append((*(-x for x in normal), facet.offset + dot(normal, origin)))
    margins = [_linear([Fraction(a) / max(map(abs, form[:-1])) for a in form], [*point, 1]) for form in forms]

    assignments: Assignments = []
    polynomial, variables = region.polynomial, point
    reach = [max(map(abs, column)) for column in zip(*region.vertices, strict=True)]
    if evaluate({powers: abs(c) for powers, c in polynomial.items()}, reach) > _LOSS * top:
        polynomial = composed(polynomial, origin, axes)
        variables = [0] * len(axes)
        for i, dual in enumerate(duals):
            if squares[i] > Fraction(1, 10**200):
                along = _linear([*dual, -dot(dual, origin)], [*point, 1])
                variables[i] = assign(assignments, "uvw"[i], clipped(along, -1, 1))
    monomials = [sp.Mul(*(x**k for x, k in zip(variables, powers, strict=True))) for powers in polynomial]
    value = _linear(list(polynomial.values()), monomials)
    used = [assignment for assignment in assignments if assignment[0] in value.free_symbols]
    return squares[-1], Case(list(dict.fromkeys(margins)), used, value)


def _linear(coefficients: Sequence[Fraction], terms: Sequence[Any]) -> Any:
    """Σ coefficient × term, with long fractions rounded to the floats that they will become."""
    short = (c if c.denominator < 10**6 else Fraction(float(c)) for c in coefficients)
    return sp.Add(*(sp.Rational(c) * term for c, term in zip(short, terms, strict=True)))


def _own_axes(vertices: Sequence[Point]) -> tuple[Point, list[Point]]:
    """A corner and orthogonal axes, the longest first, in which all vertices lie within ±1."""
    origin = min(vertices, key=lambda v: dot(v, v))
    rest, axes = [minus(v, origin) for v in vertices], []
    for _ in origin:
        axes.append(axis := max(rest, key=lambda v: dot(v, v)))
        along = [dot(v, axis) / dot(axis, axis) for v in rest]
        rest = [minus(v, (t * x for x in axis)) for v, t in zip(rest, along, strict=True)]
    return origin, axes
