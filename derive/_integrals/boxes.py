"""Two boxes along the axes, under the laws for which they have a closed form or a mixture of those.

Along one axis the overlap is a trapezoid in the step x. A law is symmetric about its shift, so only the even
part about that matters, which is a signed sum of hat functions (k − |x|)₊. Under a Gaussian the axes are
independent. Flights and velocity jumps are scale mixtures of Gaussians. The bounds may be symbols.
"""

from collections import defaultdict
from dataclasses import replace
from functools import cache
from itertools import pairwise, product
from typing import Any, NamedTuple

import sympy as sp

from derive._exact import Vector
from derive._formula import Formula
from derive._integrals.definitions import Steps
from derive._integrals.faces import BoxOverlap, Interval, Overlap, trapezoid_knots
from derive._integrals.lengths import GAUSSIAN, r
from derive._integrals.nested import LineIntegral
from derive._integrals.over_seams import Coordinates, SeamSum, conditions_of, constant_factor
from derive._integrals.rays import Decaying
from derive._integrals.read_laws import StepLaw
from derive._integrals.special import as_drops
from derive._integrals.step_length import StepLength, free_name

Hats = dict[Any, Any]  # the weight of each hat (k − |x|)₊, by its half-width k


class _Axis(NamedTuple):
    """The even part of the overlap along one axis."""

    hats: Hats
    at_rest: Any  # its value at x = 0, in a form that is exactly 0 in floats if the intervals are disjoint
    sides: tuple[Any, Any]  # the two intervals' lengths, which are not 0


def even_hats(source: Interval, target: Interval) -> Hats:
    """The hats that add up to the even part of two intervals' overlap. A symbolic k may be 0."""
    hats: Hats = defaultdict(int)
    for weight, knot in zip((1, -1, -1, 1), trapezoid_knots(source, target), strict=True):
        hats[sp.Abs(knot)] += sp.Rational(weight, 2)
    return {k: weight for k, weight in hats.items() if k != 0 and weight}


def _common_length(source: Interval, target: Interval) -> Any:
    """The length of two intervals' intersection, for either order of their bounds."""

    def ordered(a: Any, b: Any) -> Interval:
        if (side := sp.expand(b - a)).is_positive or side.is_negative:
            return (a, b) if side.is_positive else (b, a)
        return sp.Min(a, b, evaluate=False), sp.Max(a, b, evaluate=False)

    lowers, uppers = zip(ordered(*source), ordered(*target), strict=True)
    return sp.Max(0, sp.Min(*uppers, evaluate=False) - sp.Max(*lowers, evaluate=False), evaluate=False)


def _axes(formula: Formula, shift: Vector) -> tuple[Any, list[_Axis]]:
    """The axes about a shift, and the factor by which the product of their overlaps must be multiplied.

    They are right for either order of an interval's bounds, since an expression cannot carry a condition.
    """
    assert formula._derivation.boxes
    factor, axes = sp.S.One, []
    for source, (c, d), x in zip(*formula._derivation.boxes, shift, strict=True):
        target = c - x, d - x
        ours, theirs = (sp.expand(upper - lower) for lower, upper in (source, target))
        orientation = 1 if ours == theirs else ours / abs(ours) * theirs / abs(theirs)
        weight = sp.factor_terms(orientation if formula._kind == "overlap" else orientation / abs(ours))
        hats = even_hats(source, target)
        at_rest = sp.Add(*(w * k for k, w in hats.items()))
        # For disjoint intervals the terms of that sum cancel, and their rounding would swamp a small tail.
        if at_rest.is_Add and at_rest.free_symbols and 0 not in trapezoid_knots(source, target):
            at_rest = orientation * _common_length(source, target)
        if len(hats) == 1:  # the weight, usually 1 / k, then simplifies against the hat
            hats, at_rest, weight = {k: w * weight for k, w in hats.items()}, at_rest * weight, 1
        factor *= weight
        axes.append(_Axis(hats, at_rest, (abs(ours), abs(theirs))))
    return factor, axes


def _as_kind(formula: Formula, share: Any) -> Any:
    """The formula's value from the scaled overlap: escape is its complement."""
    return 1 - share if formula._kind == "escape" else share


def suits_boxes(formula: Formula, law: StepLaw) -> bool:
    """Whether `boxes_under` has a method for the law."""
    length = law.length
    if length.is_gaussian:
        return law.covariance is None or bool(law.covariance.is_diagonal())
    return not formula._derivation.weight and (length.n == 1 or length.unit.deviations is not None)


def boxes_under(formula: Formula, law: StepLaw, analytic: bool = False) -> Any:
    """A closed form on a line or under a Gaussian; for a mixture, one integral over the deviation.

    The form has `Abs` and `Max`, so that a tail keeps its digits in floats. But SymPy takes sign(0)² for 0,
    which spoils its second derivative at their ties. With `analytic`, a Gaussian's symbolic mean is kept out
    of them.
    """
    length = law.length
    if length.n > 1 and not length.is_gaussian:
        assert length.unit.deviations
        s = free_name("s", "u", among=sp.Tuple(length.scale, *formula._derivation.parameters), positive=True)
        gaussian = boxes_under(formula, replace(law, length=StepLength(GAUSSIAN, length.n, length.scale * s)))
        return LineIntegral(length.unit.deviations(length.n).xreplace({r: s}) * gaussian, (s, 0, sp.oo))
    variances = [1] * length.n if law.covariance is None else law.covariance.diagonal()
    lengths = [StepLength(length.unit, 1, length.scale * sp.sqrt(x)) for x in variances]
    if formula._derivation.weight:
        return _weighted(formula, lengths, law.shift)
    factor, axes = _axes(formula, law.shift)
    if length.is_fixed and len(axes[0].hats) > 1:
        return _two_steps(formula, length.scale)
    smooth = [analytic and bool(sp.S(x).free_symbols) for x in law.shift]
    return _as_kind(formula, sp.Mul(factor, *map(_on_a_line, axes, lengths, smooth)))


def _weighted(formula: Formula, lengths: list[StepLength], shift: Vector) -> Any:
    """For each monomial of the start and each of the end, a product of the means along the axes."""
    box = Overlap.of(formula).box
    assert box

    @cache
    def along(axis: int, start: int, end: int) -> Any:
        intervals = [box.boxes[0][axis]], [box.boxes[1][axis]]
        total = SeamSum(
            BoxOverlap(intervals, {(start,): 1}, {(end,): 1}), Coordinates.of(shift[axis : axis + 1])
        )
        return total.result(total.integral(Decaying(lengths[axis]), constant_factor(1)), name="M")

    terms = (
        a * b * sp.Mul(*map(along, range(len(lengths)), ours, theirs))
        for (ours, a), (theirs, b) in product(box.start.items(), box.end.items())
    )
    return Steps().define(
        "P", [], formula._outside + formula._per_volume * sp.Add(*terms), conditions_of(formula)
    )()


def _two_steps(formula: Formula, length: Any) -> Any:
    """The mean for two segments over the steps ±length. Unlike a signed sum of hats, it does not cancel."""
    assert formula._derivation.boxes
    ((a, b),), ((c, d),) = formula._derivation.boxes
    mean = sp.Add(*(_common_length((a + x, b + x), (c, d)) for x in (length, -length))) / 2
    return mean if formula._kind == "overlap" else _as_kind(formula, mean / abs(sp.expand(b - a)))


def _on_a_line(axis: _Axis, law: StepLength, analytic: bool) -> Any:
    """The mean along one axis. That of a hat is k − scale (T₂(0) − T₂(k / scale)).

    Terms that nearly cancel are put in one bracket, where an export can recognise them.
    """
    x = sp.Dummy(positive=True)
    level, slope = law.tail(2, x).as_independent(sp.erfc, as_Add=True)

    def total(term: Any) -> Any:
        return sp.Add(*(weight * term.xreplace({x: k / law.scale}) for k, weight in axis.hats.items()))

    drop = sp.factor_terms(total(level) - total(law.tail(2, sp.S.Zero)), clear=False)
    if analytic:  # k (1 − erfc) is even in k, so the absolute values in k can go
        even = law.scale * (x + slope).replace(sp.erfc, lambda y: 1 - sp.erf(y)).expand()
        signed = {k.replace(sp.Abs, lambda z: z): weight for k, weight in axis.hats.items()}
        return sp.Add(*(w * even.xreplace({x: k / law.scale}) for k, w in signed.items()), law.scale * drop)
    return axis.at_rest + total(slope * law.scale) + as_drops(law.scale * drop)


def boxes_at_short_steps(formula: Formula, length: Any) -> Any:
    """The mean over directions at a length below every k, as a polynomial in it."""
    n = len(formula.step)
    factor, axes = _axes(formula, (0,) * n)
    coefficients = [factor]  # of the product of the axes' overlaps, by the number of factors |x| in a term
    for axis in axes:
        slope = -sp.Add(*(w * _unless_zero(k, axis) for k, w in axis.hats.items()))
        coefficients = [a * slope + b * axis.at_rest for a, b in pairwise([0, *coefficients, 0])]
    # The mean of |x₁ ⋯ x_k| on the unit sphere follows from a Gaussian, whose components are independent of
    # each other, and whose direction is independent of its length.
    whole, component = StepLength(GAUSSIAN, n, 1), StepLength(GAUSSIAN, 1, 1).moment(1)
    terms = (c * (component * length) ** k / whole.moment(k) for k, c in enumerate(map(_tidy, coefficients)))
    return _as_kind(formula, sp.Add(*terms))


def _unless_zero(k: Any, axis: _Axis) -> Any:
    """1, or 0 for those values of the symbols at which the hat of half-width k vanishes.

    That happens where two of the boxes' faces lie in one plane, so the series jumps there.
    """
    return 1 if any((k / side).is_number for side in axis.sides) else sp.sign(k)


def _tidy(coefficient: Any) -> Any:
    """In lowest terms, unless it holds sign or Max, which would take long to multiply out."""
    return coefficient if coefficient.has(sp.sign, sp.Max) else sp.cancel(coefficient)
