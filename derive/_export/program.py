"""A formula of the step as floating-point statements, arranged to avoid cancellation.

A compact formula is one product of widths. Any other is `tabulated`, unless its regions move with the
parameters: those are the `families`, and boxes with a weight (`weighted`).
"""

from itertools import count
from typing import Any

import sympy as sp

from derive._exact import Polynomial, weighted_sum
from derive._export.families import family_choice
from derive._export.statements import Assignments, Program, as_probability, assign, clipped
from derive._export.tabulated import Lookup, centre_and_radius, lookup, rational, rational_piece
from derive._export.weighted import weighted_boxes
from derive._formula import Formula, Product, symbolic


def program(formula: Formula, summary: str) -> Program:
    """A formula of the step, as a function of its components and then the parameters."""
    derived = formula._derivation
    assignments: Assignments = []
    helpers: dict[str, Program] = {}
    choice = found = None
    # Multiplied out, a weighted product cancels, and its escape would lose its relative accuracy.
    if not derived.weight and formula._product:
        result = _compact(formula, formula._product, assignments)
    elif derived.family:
        choice = family_choice(formula, assignments, helpers)
        result = _from_share(formula, choice.symbol, derived.jacobian)
    elif derived.weight and derived.terms():
        share = assign(assignments, "share", weighted_boxes(formula, assignments, helpers))
        result = _from_share(formula, share, sp.S.One)
    else:
        found, result = _tabulated(formula, assignments)
    arguments = (*derived.step, *derived.parameters)
    code = Program(summary, arguments, derived.assumed(), assignments, choice, result, helpers=helpers)
    return found.joined(code) if found else code


def _from_share(formula: Formula, share: Any, jacobian: Any) -> Any:
    """The value, given a probability, a weighted local overlap, or a volume as a fraction of the source."""
    derived = formula._derivation
    if formula._kind != "overlap":
        return as_probability(share) if derived.weight and derived.parameters else clipped(share, 0, 1)
    return jacobian * (share if derived.weight else clipped(share, 0, 1) * derived.actual(derived.volume))


def _local_step(
    formula: Formula, others: list[Any], assignments: Assignments
) -> tuple[dict[Any, Any], list[Any]]:
    """The local variables, and other expressions in the parameters, with their common parts assigned."""
    local = formula._derivation.local
    if not formula._derivation.frame:
        return dict(local), others
    shared, values = sp.cse([*others, *local.values()], (sp.Dummy(f"c{i}") for i in count(1)))
    assignments += shared
    pairs = zip(local, values[len(others) :], strict=True)
    return {x: assign(assignments, f"local_{x}", value) for x, value in pairs}, values[: len(others)]


def _compact(formula: Formula, product: Product, assignments: Assignments) -> Any:
    """The value of a formula that is a product of widths."""
    derived, is_escape = formula._derivation, formula._kind == "escape"
    scale = sp.S.One if is_escape else formula._scaled(sp.S.One)
    local, (scale,) = _local_step(formula, [scale], assignments)
    corners = [] if derived.family else [vertex for region in derived.regions for vertex in region.vertices]
    centres = [centre_and_radius(list(map(rational, column)))[0] for column in zip(*corners, strict=True)]
    for x, centre in zip(derived.step, map(symbolic, centres), strict=False):
        if centre:  # subtracting it first avoids cancellation between distant cells
            local[x] = assign(assignments, x.name[1], local[x] - centre) + centre
    return _product(product, local, assignments, is_escape) * scale


def _by_factor(polynomial: Polynomial) -> dict[Any, Polynomial]:
    """A polynomial in the step for each product of a weight's placeholders, in rationals."""
    found: dict[Any, Polynomial] = {}
    for powers, c in polynomial.items():
        for factor, number in getattr(c, "terms", {sp.S.One: c}).items():
            found.setdefault(factor, {})[powers] = rational(number)
    return found


def _tabulated(formula: Formula, assignments: Assignments) -> tuple[Lookup, Any]:
    """The lookup and the result. An escape's table holds the integral over the points that leave."""
    derived, zero = formula._derivation, (0,) * len(formula.step)
    placeholders = list(derived.coefficients or ())
    polynomials = [_by_factor(region.polynomial) for region in derived.regions]
    whole: dict[Any, Any] = {}
    for term in sp.Add.make_args(sp.expand(derived.volume)):
        number, factor = term, sp.S.One
        if placeholders:
            number, factor = term.as_independent(*placeholders, as_Add=False)
        whole[factor] = whole.get(factor, 0) + number
    whole = {factor: rational(x) for factor, x in whole.items()}
    is_escape, is_share = formula._kind == "escape", formula._kind != "overlap" or not derived.weight
    factors = sorted({x for parts in (*polynomials, *[whole] * is_escape) for x in parts}, key=str)
    # A constant divisor goes into the table.
    unit, divisor = (1, derived.volume) if placeholders else (whole[sp.S.One], sp.S.One)
    unit, divisor = (unit, divisor) if is_share else (1, sp.S.One)
    outside = [rational(whole.get(x, 0) * is_escape) / unit for x in factors]
    slope = rational(-1 if is_escape else 1) / unit
    pieces = []
    for region, parts in zip(derived.regions, polynomials, strict=True):
        values = [
            weighted_sum([(slope, parts.get(x, {})), (c, {zero: 1})])
            for x, c in zip(factors, outside, strict=True)
        ]
        pieces.append(rational_piece(values, region.forms, region.vertices))
    used = [x for x in placeholders if sp.Tuple(divisor, *factors).has(x)]
    needed = [derived.jacobian if formula._kind == "overlap" else sp.S.One, *map(derived.actual, used)]
    local, (jacobian, *meanings) = _local_step(formula, needed, assignments)
    named = {
        x: assign(assignments, f"weight{k}", y)
        for k, (x, y) in enumerate(zip(used, meanings, strict=True), 1)
    }
    step = {x.name[1]: local[x] for x in derived.step}
    found = lookup(pieces, outside, [x.xreplace(named) for x in factors], step, assignments)
    share = assign(found.final, "share", found.value / divisor.xreplace(named))
    return found, _from_share(formula, share, jacobian)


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
