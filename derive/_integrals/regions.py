"""A formula against a polynomial, exactly; and against any other density, as an integral for each region."""

from collections.abc import Iterator, Sequence
from functools import cache
from math import inf, prod
from typing import Any

import sympy as sp

from derive._exact import (
    Point,
    Polynomial,
    composed,
    determinant,
    dot,
    evaluate,
    hull,
    integral,
    minus,
    multiplied,
    negate,
)
from derive._formula import Formula, symbolic
from derive._integrals.cubature import OverRegions, integrated
from derive._integrals.faces import Overlap
from derive._integrals.over_seams import conditions_of, provided

_PROBE_BITS = 16  # at which an integral is tried, to refuse it at once if it diverges


def moment(formula: Formula, polynomial: Polynomial) -> Any:
    """The integral of a formula's overlap times a polynomial in the step, from the two cells' moments."""
    derived, overlap, n = formula._derivation, Overlap.of(formula), len(formula.step)
    *axes, shift = derived.placement()
    weights = derived.weight or ({(0,) * n: 1},) * 2

    @cache
    def of_cell(which: int, powers: tuple[int, ...]) -> Any:
        if box := overlap.box:
            terms = multiplied((box.start, box.end)[which], {powers: 1}).items()
            sides = box.boxes[which]
            return sum(
                c
                * prod(
                    sp.S(b ** (k + 1) - a ** (k + 1)) / (k + 1) for k, (a, b) in zip(ks, sides, strict=True)
                )
                for ks, c in terms
            )
        assert derived.stored_boundaries
        total = integral(multiplied(weights[which], {powers: 1}), derived.stored_boundaries[which])
        return symbolic(total).xreplace(derived.coefficients or {})

    in_both = composed(polynomial, shift, [*map(negate, axes), *axes])  # of the start, and then of the end
    total = sp.Add(*(c * of_cell(0, ks[:n]) * of_cell(1, ks[n:]) for ks, c in in_both.items()))
    return sp.factor(total * formula._per_volume * derived.jacobian)


def over_regions(formula: Formula, density: Any) -> Any:
    """The integral of a formula's overlap times any density."""
    derived, factor = formula._derivation, formula._per_volume
    if derived.boxes:
        total = OverRegions(*_box_integrals(density, formula))
    else:
        total = OverRegions(*(_cone_integrals if derived.family else _region_integrals)(density, formula))
    if not total.free_symbols and any(x.exp.is_negative and x.free_symbols for x in density.atoms(sp.Pow)):
        integrated(total, _PROBE_BITS)
    return provided(conditions_of(formula) if derived.family or derived.boxes else []) * factor * total


def _in_horners_form(polynomial: Polynomial, variables: Sequence[Any]) -> Any:
    if not variables or not polynomial:
        return sp.S(polynomial.get((), 0))
    total = sp.S.Zero
    for k in range(max(powers[0] for powers in polynomial), -1, -1):
        part = {powers[1:]: c for powers, c in polynomial.items() if powers[0] == k}
        total = total * variables[0] + _in_horners_form(part, variables[1:])
    return total


def _box_integrals(density: Any, formula: Formula) -> Iterator[Any]:
    """One integral for each choice of the trapezoid's rise, top or fall on every axis."""
    box = Overlap.of(formula).box
    assert box
    for index, polynomial in box.pieces.items():
        limits = [(x, *knots[k : k + 2]) for x, knots, k in zip(formula.step, box.knots, index, strict=True)]
        yield sp.Integral(sp.factor(evaluate(polynomial, formula.step)) * density, *reversed(limits))


def _region_integrals(density: Any, formula: Formula) -> Iterator[Any]:
    """Integrals over the local step, whose regions have numbers for corners."""
    derived = formula._derivation
    if derived.frame:
        density = density.xreplace(dict(zip(derived.step, derived.frame, strict=True))) * derived.jacobian
    for region in derived.regions:
        limits = [_limits(region.vertices, derived.step[:k]) for k in range(len(derived.step), 0, -1)]
        yield sp.Integral(
            _in_horners_form(Overlap.of(formula).in_sympy(region.polynomial), derived.step) * density, *limits
        )


def _cone_integrals(density: Any, formula: Formula) -> Iterator[Any]:
    """Where shape parameters move the regions: over the signed simplices from an apex to the seams.

    The apex is the zero step, where a density may be singular; or for cells that lie apart, the overlap's
    middle, so that the density is evaluated only where it matters.
    """
    derived, overlap, n = formula._derivation, Overlap.of(formula), len(formula.step)
    shares = sp.symbols(f"lambda:{n}", cls=sp.Dummy, real=True)
    limits = [(x, 0, 1 - sum(shares[k + 1 :])) for k, x in enumerate(shares)]
    apex = (sp.S.Zero,) * n
    if overlap.contact(apex).order == inf:
        ours, theirs = ({x for facet in cell for x in facet} for cell in derived.stored_boundaries or ())
        apex = minus(_mean_of(theirs), _mean_of(ours))
    for seam in derived.seams():
        first, *ring = (minus(tuple(map(symbolic, x)), apex) for x in seam.corners)
        height = sp.cancel(symbolic(seam.offset) - dot(map(symbolic, seam.normal), apex))
        for k in range(len(ring) - n + 2) if height != 0 else ():
            corners = [first, *ring[k : k + n - 1]]
            step = [x + dot(shares, column) for x, *column in zip(apex, *corners, strict=True)]
            size = sp.factor(determinant(corners))
            if n < 3:  # the corners are in no particular order
                size *= sp.sign(sp.cancel(size / height).xreplace(derived.sample))
            jump = evaluate(overlap.in_sympy(seam.jump), step)
            yield sp.Integral(
                -size * jump * density.xreplace(dict(zip(formula.step, step, strict=True))), *limits
            )


def _mean_of(points: set[Point]) -> tuple[Any, ...]:
    return tuple(sp.Add(*map(symbolic, column)) / len(points) for column in zip(*points, strict=True))


def _limits(vertices: Sequence[Point], variables: Sequence[Any]) -> tuple[Any, Any, Any]:
    """The range of the last variable, given those before it, over a polytope's projection."""
    lower: list[Any] = []
    upper: list[Any] = []
    for facet in hull(vertex[: len(variables)] for vertex in vertices).facets:
        if last := facet.normal[-1]:
            rest = symbolic(facet.offset) - dot(map(symbolic, facet.normal[:-1]), variables[:-1])
            (upper if last > 0 else lower).append(rest / symbolic(last))
    return variables[-1], sp.Max(*lower, evaluate=False), sp.Min(*upper, evaluate=False)
