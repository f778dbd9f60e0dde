"""A weight's integral over a simplex or a box that is known only at run time.

It serves shape parameters and boxes with symbolic bounds, for which no table of coefficients is valid. The
integral is a Gauss rule that is exact for the weight. Its terms are positive where the weight is, whereas
those of the polynomial in the step and the parameters cancel.
"""

from collections.abc import Callable, Sequence
from itertools import product
from math import prod
from typing import Any

import numpy as np
import sympy as sp
from numpy.polynomial.legendre import leggauss

from derive._exact import determinant, minus
from derive._export.statements import Assignments, Program, Sum, assign, clipped, horner, if_positive
from derive._formula import POSITION, Formula

Integral = Callable[[Sequence[Any]], Any]


def weight_integral(
    formula: Formula,
    origins: tuple[Sequence[Any], Sequence[Any]],
    offset: Sequence[Any],
    assignments: Assignments,
    helpers: dict[str, Program],
    *,
    simplex: bool,
) -> Integral:
    """Add the helper that integrates start × end, and return the function that writes a call of it.

    That function takes the coordinates of a simplex's corners, positively oriented; or a box's lowest corner
    and its widths. They are measured from the source's origin. Adding `offset` to a start gives its end,
    measured from the target's origin. Each density is expanded about its cell's origin, so that distant cells
    keep their digits.
    """
    n, given = len(offset), formula._derivation.densities
    position = POSITION[:n]
    densities = [
        sp.Poly(density.xreplace({x: x + c for x, c in zip(position, origin, strict=True)}), *position)
        for density, origin in zip((given.start, given.end), origins, strict=True)
    ]
    passed: dict[Any, Any] = {}  # the helper's further arguments, and the caller's values for them

    def argument(value: Any, stem: str) -> Any:
        if value.is_number:
            return value
        name = f"{stem}{len(passed) + 1}"
        passed[symbol := sp.Symbol(name, real=True)] = assign(assignments, name, value)
        return symbol

    inner: Assignments = []
    places = sp.symbols("first second third", cls=sp.Dummy, real=True)[:n]
    if simplex:
        corners = [sp.symbols([f"{x}_{k}" for x in position], real=True) for k in range(n + 1)]
        edges = [minus(corner, corners[0]) for corner in corners[1:]]
        size = determinant(edges)
    else:
        corners = [sp.symbols([f"{x}_{kind}" for x in position], real=True) for kind in ("lowest", "width")]
        edges, size = sp.diag(*corners[1]).tolist(), prod(corners[1])
    start = [
        assign(inner, x.name, corners[0][i] + sum(t * edge[i] for t, edge in zip(places, edges, strict=True)))
        for i, x in enumerate(position)
    ]
    end = [
        x + argument(d, "offset") if densities[1].degree(p) > 0 else x
        for p, x, d in zip(position, start, offset, strict=True)
    ]
    term = weights = sp.Dummy("weights", real=True)
    for density, point in zip(densities, (start, end), strict=True):
        term *= horner({powers: argument(sp.factor(c), "weight") for powers, c in density.terms()}, point)
    rule = _rule(n, sum(density.total_degree() for density in densities), simplex)
    inner = [(x, value) for x, value in inner if term.has(x)]
    tables = dict(zip((*places, weights), rule.T.tolist(), strict=True))
    tables = {x: values for x, values in tables.items() if sp.Tuple(term, *(y for _, y in inner)).has(x)}
    total = Sum(sp.Dummy("total", real=True), len(rule), sp.Dummy("k", real=True), tables, inner, term)
    arguments = (*(x for corner in corners for x in corner), *passed)
    summary = (
        f"The weight's integral over a {'simplex' if simplex else 'box'}, by a Gauss rule that is exact."
    )
    helpers["integral"] = Program(summary, arguments, [], [], None, size * total.symbol, [total])
    return lambda coordinates: sp.Function("integral")(*coordinates, *passed.values())


def _rule(n: int, degree: int, simplex: bool) -> Any:
    """Rows of a node and its weight, on the unit box, or by the Duffy transform on the unit simplex."""
    axes = []
    for k in range(n):
        nodes, weights = leggauss((degree + simplex * (n - 1 - k)) // 2 + 1)
        axes.append(list(zip((nodes + 1) / 2, weights / 2, strict=True)))
    rows = []
    for chosen in product(*axes):
        place, left, total = [], 1.0, 1.0
        for node, weight in chosen:
            place.append(left * node)
            total *= left * weight
            left *= 1 - node if simplex else 1
        rows.append([*place, total])
    return np.array(rows)


def weighted_boxes(formula: Formula, assignments: Assignments, helpers: dict[str, Program]) -> Any:
    """The weighted overlap of two boxes, or the probability. An escape sums over the slabs that leave."""
    derived = formula._derivation
    assert derived.boxes
    sides, offset, lowest, widths = [], [], [], []
    for d, (a, b), (c, e) in zip(derived.step, *derived.boxes, strict=True):
        axis = d.name[1]
        side = assign(assignments, f"source_{axis}", b - a)
        other = assign(assignments, f"target_{axis}", e - c)
        # The clip changes no overlap, and keeps a huge step finite.
        shift = assign(assignments, f"shift_{axis}", clipped(d + sp.expand(a - c), -side, other))
        width = sp.Min(side, other, side + shift, other - shift, evaluate=False)
        sides.append(side)
        offset.append(shift)
        lowest.append(sp.Max(0, -shift, evaluate=False))
        widths.append(assign(assignments, f"width_{axis}", width))
    source, target = ([a for a, _ in box] for box in derived.boxes)
    integral = weight_integral(formula, (source, target), offset, assignments, helpers, simplex=False)
    total = integral([*lowest, *widths])
    if formula._kind == "overlap":
        return total
    if formula._kind == "escape":
        total = sp.S.Zero
        for k, shift in enumerate(offset):
            start = if_positive(shift, widths[k], 0)
            later = [0] * (len(offset) - k - 1)
            total += integral([*lowest[:k], start, *later, *widths[:k], sp.Abs(shift), *sides[k + 1 :]])
    return total / derived.actual(derived.volume)
