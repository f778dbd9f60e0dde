"""Two boxes along the axes under a law without drift. Their bounds may be symbols.

Along one axis the overlap is a trapezoid in the step x. Such a law sees only its even part, which is a signed
sum of hats (k − |x|)₊. Under a Gaussian the axes are independent. Flights and velocity jumps are mixtures of
Gaussians, and a fixed step is averaged over its directions.
"""

from collections import defaultdict
from itertools import pairwise, product
from typing import Any

import sympy as sp

from derive._formula import Formula
from derive._integrals.laws import Law, free_name
from derive._integrals.quadrature import LineIntegral
from derive._integrals.special import as_drops
from derive._integrals.sphere import in_the_angle

Sides = dict[Any, Any]


def even_sides(source: tuple[Any, Any], target: tuple[Any, Any]) -> Sides:
    """The weight of each hat, by its k > 0, for intervals (lower, upper)."""
    (a, b), (c, d) = source, target
    sides: Sides = defaultdict(int)
    for weight, knot in zip((1, -1, -1, 1), (c - b, c - a, d - b, d - a), strict=True):
        sides[sp.Abs(sp.expand(knot))] += sp.Rational(weight, 2)
    return {k: weight for k, weight in sides.items() if k != 0 and weight}


def _axes(formula: Formula) -> tuple[Any, list[Sides]]:
    """A factor, and each axis's hats.

    They are right for either order of an interval's bounds, since an expression cannot carry a condition.
    """
    assert formula._derivation.boxes
    factor, axes = sp.S.One, []
    for source, target in zip(*formula._derivation.boxes, strict=True):
        ours, theirs = (sp.expand(upper - lower) for lower, upper in (source, target))
        weight = 1 if ours == theirs else ours / abs(ours) * theirs / abs(theirs)
        weight = sp.factor_terms(weight if formula._kind == "overlap" else weight / abs(ours))
        sides = even_sides(source, target)
        if len(sides) == 1:  # then the hat's own 1 / k belongs with it
            sides, weight = {k: w * weight for k, w in sides.items()}, 1
        factor *= weight
        axes.append(sides)
    return factor, axes


def _as_kind(formula: Formula, share: Any) -> Any:
    return 1 - share if formula._kind == "escape" else share


def boxes_under(formula: Formula, law: Law) -> Any:
    """A closed form on a line or under a Gaussian; for a mixture, one integral over the deviation.

    A fixed step gives a closed form in 2D, and integrals over the height of its direction in 3D.
    """
    factor, axes = _axes(formula)
    if law.n == 1 or law.name == "gaussian":
        along = Law(law.name, 1, law.scale)
        return _as_kind(formula, sp.Mul(factor, *(_on_a_line(sides, along) for sides in axes)))
    taken = sp.Tuple(law.scale, *formula._derivation.parameters)
    if law.name == "fixed_step":
        z = free_name("z", among=taken, real=True)
        boxes = (zip(*box, strict=True) for box in product(*(sides.items() for sides in axes)))
        return _as_kind(
            formula, factor * sp.Add(*(sp.Mul(*w) * _at_a_length(k, law.scale, z) for k, w in boxes))
        )
    s = free_name("s", "u", among=taken, positive=True)
    gaussian = boxes_under(formula, Law("gaussian", law.n, law.scale * s))
    return LineIntegral(law.deviations(s) * gaussian, (s, 0, sp.oo))


def _on_a_line(sides: Sides, law: Law) -> Any:
    """The mean of a hat is k − scale (T₂(0) − T₂(k / scale)). Terms that nearly cancel share a bracket."""
    x = sp.Dummy(positive=True)
    level, slope = law.tail(2, x).as_independent(sp.erfc, as_Add=True)

    def total(term: Any) -> Any:
        return sp.Add(*(weight * term.xreplace({x: k / law.scale}) for k, weight in sides.items()))

    drop = sp.factor_terms(total(level) - total(law.tail(2, sp.S.Zero)), clear=False)
    return total(x * law.scale) + total(slope * law.scale) + as_drops(law.scale * drop)


def _at_a_length(sides: tuple[Any, ...], length: Any, z: Any) -> Any:
    """The mean of a box's overlap with itself over all directions."""
    a, b, *third = sides
    if not third:  # on a quarter circle, between the angles at which the two hats end
        x, y = sp.Dummy(), sp.Dummy()
        first = sp.acos(sp.Min(1, a / length, evaluate=False))
        last = sp.Max(first, sp.asin(sp.Min(1, b / length, evaluate=False)), evaluate=False)
        antiderivative = in_the_angle((a - length * x) * (b - length * y), x, y)
        return 2 / sp.pi * (antiderivative(last) - antiderivative(first))
    # A direction's height z is uniform. The integrand has kinks where its circle meets a side or a corner.
    top = sp.Min(third[0], length, evaluate=False)
    radii = a**2 + b**2, sp.Max(a, b, evaluate=False) ** 2, sp.Min(a, b, evaluate=False) ** 2
    cuts = [sp.Min(top, sp.sqrt(sp.Max(0, length**2 - x, evaluate=False)), evaluate=False) for x in radii]
    section = (third[0] - z) * _at_a_length((a, b), sp.sqrt(length**2 - z**2), z) / length
    return sp.Add(*(LineIntegral(section, (z, *ends)) for ends in pairwise([*cuts, top])))


def boxes_at_short_steps(formula: Formula, length: Any) -> Any:
    """The mean over directions at a length below every k, as a polynomial in it."""
    n, size, (factor, axes) = len(formula.step), sp.Dummy(), _axes(formula)
    hats = (sp.Add(*(w * k for k, w in sides.items())) - size * sum(sides.values()) for sides in axes)
    # A Gaussian's components are independent of each other, and its direction of its length.
    whole, component = Law("gaussian", n, 1), Law("gaussian", 1, 1).moment(1)
    terms = sp.Poly(sp.Mul(factor, *hats), size, domain=sp.EX).terms()
    return _as_kind(formula, sp.Add(*(c * (component * length) ** k / whole.moment(k) for (k,), c in terms)))
