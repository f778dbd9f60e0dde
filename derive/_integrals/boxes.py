"""Two boxes along the axes under a law without drift. Their bounds may be symbols.

Along one axis the overlap is a trapezoid in the step x. The law is symmetric, so only its even part
matters, which is a signed sum of hat functions (k − |x|)₊. Under a Gaussian the axes are independent. Flights
and velocity jumps are scale mixtures of Gaussians, and a fixed step is averaged over its directions.
"""

from collections import defaultdict
from itertools import pairwise, product
from typing import Any, NamedTuple

import sympy as sp

from derive._formula import Formula
from derive._integrals.lengths import GAUSSIAN, r
from derive._integrals.quadrature import LineIntegral
from derive._integrals.special import as_drops
from derive._integrals.sphere import in_the_angle, only_between
from derive._integrals.step_length import StepLength, free_name

Interval = tuple[Any, Any]  # (lower, upper)
Hats = dict[Any, Any]  # the weight of each hat (k − |x|)₊, by its half-width k


class _Axis(NamedTuple):
    """The even part of the overlap along one axis."""

    hats: Hats
    at_rest: Any  # its value at x = 0, in a form that is exactly 0 in floats if the intervals are disjoint
    sides: tuple[Any, Any]  # the two intervals' lengths, which are not 0


def trapezoid_knots(source: Interval, target: Interval) -> list[Any]:
    """The steps at which the trapezoid's slope changes, by +1, −1, −1 and +1."""
    (a, b), (c, d) = source, target
    return [sp.expand(knot) for knot in (c - b, c - a, d - b, d - a)]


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


def _axes(formula: Formula) -> tuple[Any, list[_Axis]]:
    """The axes, and the factor by which the product of their overlaps must be multiplied.

    They are right for either order of an interval's bounds, since an expression cannot carry a condition.
    """
    assert formula._derivation.boxes
    factor, axes = sp.S.One, []
    for source, target in zip(*formula._derivation.boxes, strict=True):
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


def suits_boxes(law: StepLength) -> bool:
    """Whether `boxes_under` has a method for the law."""
    return law.n == 1 or law.is_gaussian or law.is_fixed or law.unit.deviations is not None


def boxes_under(formula: Formula, law: StepLength) -> Any:
    """A closed form on a line or under a Gaussian; for a mixture, one integral over the standard deviation.

    A fixed step gives a closed form in 2D, and integrals over its z-component in 3D.
    """
    factor, axes = _axes(formula)
    if law.n == 1 and law.is_fixed and len(axes[0].hats) > 1:
        return _two_steps(formula, law.scale)
    if law.n == 1 or law.is_gaussian:
        along = StepLength(law.unit, 1, law.scale)
        return _as_kind(formula, sp.Mul(factor, *(_on_a_line(axis, along) for axis in axes)))
    taken = sp.Tuple(law.scale, *formula._derivation.parameters)
    if law.is_fixed:
        z = free_name("z", among=taken, real=True)
        boxes = (zip(*box, strict=True) for box in product(*(axis.hats.items() for axis in axes)))
        share = factor * sp.Add(*(sp.Mul(*w) * _at_a_length(k, law.scale, z) for k, w in boxes))
        if formula._kind == "escape":
            return 1 - share
        return only_between(share, law.scale, *_squared_reach(formula))
    assert law.unit.deviations
    s = free_name("s", "u", among=taken, positive=True)
    gaussian = boxes_under(formula, StepLength(GAUSSIAN, law.n, law.scale * s))
    return LineIntegral(law.unit.deviations(law.n).xreplace({r: s}) * gaussian, (s, 0, sp.oo))


def _two_steps(formula: Formula, length: Any) -> Any:
    """The mean for two segments over the steps ±length. Unlike a signed sum of hats, it does not cancel."""
    assert formula._derivation.boxes
    ((a, b),), ((c, d),) = formula._derivation.boxes
    mean = sp.Add(*(_common_length((a + x, b + x), (c, d)) for x in (length, -length))) / 2
    return mean if formula._kind == "overlap" else _as_kind(formula, mean / abs(sp.expand(b - a)))


def _squared_reach(formula: Formula) -> tuple[Any, Any]:
    """The least and the greatest squared distance between a point of one box and a point of the other."""
    assert formula._derivation.boxes
    nearest = farthest = sp.S.Zero
    for source, target in zip(*formula._derivation.boxes, strict=True):
        knots = trapezoid_knots(source, target)
        first, last = sp.Min(*knots, evaluate=False), sp.Max(*knots, evaluate=False)
        nearest += 0 if 0 in knots else sp.Max(0, first, -last, evaluate=False) ** 2
        farthest += sp.Max(*map(abs, knots), evaluate=False) ** 2
    return nearest, farthest


def _on_a_line(axis: _Axis, law: StepLength) -> Any:
    """The mean along one axis. That of a hat is k − scale (T₂(0) − T₂(k / scale)).

    Terms that nearly cancel are put in one bracket, where an export can recognise them.
    """
    x = sp.Dummy(positive=True)
    level, slope = law.tail(2, x).as_independent(sp.erfc, as_Add=True)

    def total(term: Any) -> Any:
        return sp.Add(*(weight * term.xreplace({x: k / law.scale}) for k, weight in axis.hats.items()))

    drop = sp.factor_terms(total(level) - total(law.tail(2, sp.S.Zero)), clear=False)
    return axis.at_rest + total(slope * law.scale) + as_drops(law.scale * drop)


def _at_a_length(sides: tuple[Any, ...], length: Any, z: Any) -> Any:
    """The mean over all directions of a box's overlap with itself, at one length of the step."""
    a, b, *third = sides
    if not third:  # on a quarter circle, between the angles at which the two hats end
        x, y = sp.Dummy(), sp.Dummy()
        first = sp.acos(sp.Min(1, a / length, evaluate=False))
        last = sp.Max(first, sp.asin(sp.Min(1, b / length, evaluate=False)), evaluate=False)
        antiderivative = in_the_angle((a - length * x) * (b - length * y), x, y)
        return 2 / sp.pi * (antiderivative(last) - antiderivative(first))
    # On a sphere z is uniform. The integrand has kinks where the circle at z meets a side or a corner.
    top = sp.Min(third[0], length, evaluate=False)
    radii = a**2 + b**2, sp.Max(a, b, evaluate=False) ** 2, sp.Min(a, b, evaluate=False) ** 2
    cuts = [sp.Min(top, sp.sqrt(sp.Max(0, length**2 - x, evaluate=False)), evaluate=False) for x in radii]
    section = (third[0] - z) * _at_a_length((a, b), sp.sqrt(length**2 - z**2), z) / length
    return sp.Add(*(LineIntegral(section, (z, *ends)) for ends in pairwise([*cuts, top])))


def boxes_at_short_steps(formula: Formula, length: Any) -> Any:
    """The mean over directions at a length below every k, as a polynomial in it."""
    n, (factor, axes) = len(formula.step), _axes(formula)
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
