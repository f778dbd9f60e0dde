"""Two polygons under a law without drift, by the cones from the origin to their seams.

The polygons may be any affine image of a rational pair, so their vertices may be symbols. Along the ray
through a point w of a seam, that seam adds a polynomial P(s) at the steps s w with s < 1, and nothing beyond.
Integrating by parts, with the law's tails T_k and x = |w| / scale, its mean is

    P(0) + Σ (P⁽ᵏ⁾(0) T_(k+1)(0) − P⁽ᵏ⁾(1) T_(k+1)(x)) / xᵏ,        k = 1, 2.

If the cells lie apart, the terms at s = 0 cancel among the cones, and for short steps they are far larger
than the result. They are then left out, which amounts to integrating each ray from infinity to the seam.

What remains is an integral over the angle θ from the seam's normal, for which |w| = h / cos θ.
"""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import sympy as sp

from derive._exact import Seam, determinant, dot, evaluate, minus, primitive
from derive._formula import Formula, symbolic
from derive._integrals.quadrature import LineIntegral
from derive._integrals.special import as_drops
from derive._integrals.sphere import around, in_the_angle, only_between
from derive._integrals.step_length import StepLength, free_name
from derive._integrals.surds import from_sympy

_U = sp.symbols("u v", cls=sp.Dummy)  # local coordinates, measured from the zero step
_X, _Y = sp.symbols("x y", cls=sp.Dummy)
Corners = tuple[tuple[Any, ...], tuple[Any, ...]]


def local_origin(formula: Formula) -> tuple[Any, ...] | None:
    """The zero step in local coordinates; None unless the cells are 2D and those are rational."""
    derived = formula._derivation
    if derived.family or derived.field.degree > 1:
        return None
    origin = tuple(sp.simplify(x.xreplace(dict.fromkeys(derived.step, 0))) for x in derived.local.values())
    return origin if len(origin) == 2 and all(x.is_Rational for x in origin) else None


def _seams(formula: Formula) -> list[Seam]:
    return formula._derivation.seams()


def _lie_apart(formula: Formula) -> bool:
    """Whether the cells neither overlap nor touch."""
    origin = tuple(map(from_sympy, local_origin(formula) or ()))
    return _at_rest(formula) == 0 and all(seam.squared_distance(origin) for seam in _seams(formula))


def _cones(formula: Formula) -> dict[Corners, Any]:
    """The polynomial in `_U` on each cone, by its base's corners. By symmetry, opposite cones are merged."""
    origin, cones = local_origin(formula), defaultdict[Corners, Any](int)
    assert origin is not None
    for seam in (x.converted(symbolic) for x in _seams(formula)):
        if height := seam.height(origin):
            a, b = (minus(corner, origin) for corner in seam.corners)
            flip = 1 if (a[0] + b[0], a[1] + b[1]) > (0, 0) else -1
            a, b = (tuple(flip * x for x in corner) for corner in (a, b))
            jump = evaluate(seam.jump, tuple(x + flip * u for x, u in zip(origin, _U, strict=True)))
            cones[(a, b) if determinant([a, b]) > 0 else (b, a)] += sp.sign(height) * sp.expand(jump)
    return {corners: polynomial for corners, polynomial in cones.items() if polynomial != 0}


def _actual(axes: list[tuple[Any, ...]], local: tuple[Any, ...]) -> tuple[Any, ...]:
    """A local vector in the original coordinates."""
    return tuple(sp.expand(dot(row, local)) for row in zip(*axes, strict=True))


def polygons_under(formula: Formula, law: StepLength) -> Any:
    """One integral for each cone; under a fixed step, a closed form.

    For cells that lie apart, the result has two equal forms: one for short steps and one for long steps.
    Each keeps its digits in floats where the other cancels.
    """
    axes, apart = formula._derivation.placement()[:2], _lie_apart(formula)
    bases = [(_actual(axes, a), _actual(axes, b)) for a, b in _cones(formula)]
    squares = {sp.expand(dot(corner, corner)) for base in bases for corner in base}
    farthest = sp.Max(*squares, evaluate=False)
    if law.is_fixed:
        total = formula._outside + _over_cones(formula, law, None)
        if formula._kind == "escape":
            return total
        nearest = sp.Min(*(_squared_distance(*base) for base in bases), evaluate=False) if apart else 0
        return only_between(total, law.scale, nearest, farthest)
    if _at_rest(formula) != 0:
        return formula._outside + _over_cones(formula, law, _from_zero)
    # The cones' P(0) add up to the value at rest. Where that is 0, they would only cancel.
    total = _over_cones(formula, law, _without_constant)
    if not apart:
        return total
    short = sp.Le(law.scale**2, farthest / 4)
    return sp.Piecewise((_over_cones(formula, law, _from_infinity), short), (total, True), evaluate=False)


def _squared_distance(a: tuple[Any, ...], b: tuple[Any, ...]) -> Any:
    """From the origin to the nearest point of the segment from a to b."""
    edge = minus(b, a)
    beyond = sp.Max(0, sp.expand(dot(a, edge)), sp.expand(-dot(b, edge)), evaluate=False)
    return (sp.expand(determinant([a, b])) ** 2 + beyond**2) / dot(edge, edge)


def _over_cones(
    formula: Formula, law: StepLength, mean_on_ray: Callable[[Any, Any, Any, StepLength], Any] | None
) -> Any:
    """Integrate `mean_on_ray` over the angle of each cone, and add up. None stands for a fixed step."""
    derived = formula._derivation
    axes, total = derived.placement()[:2], sp.S.Zero
    angle = free_name("theta", "phi", among=sp.Tuple(law.scale, *derived.parameters), real=True)
    for (a, b), polynomial in _cones(formula).items():
        edge = _actual(axes, minus(b, a))
        # `area` is twice the cone's area. On its base, `place` runs from 0 at a to 1 at b as the angle grows.
        area, square = derived.jacobian * determinant([a, b]), dot(edge, edge)
        before, after = (sp.factor_terms(dot(_actual(axes, corner), edge)) for corner in (a, b))
        height, ends = area / sp.sqrt(square), (sp.atan(before / area), sp.atan(after / area))
        s, t, place = sp.Dummy(), sp.Dummy(), (area * sp.tan(angle) - before) / square
        along = {u: s * (x + t * (y - x)) for u, x, y in zip(_U, a, b, strict=True)}
        on_ray = sp.expand(polynomial.xreplace(along) * formula._per_volume / (2 * sp.pi))
        if mean_on_ray is None:
            on_ray = on_ray.xreplace({s: _X * law.scale / height, t: (area * _Y / _X - before) / square})
            total += _outside_a_circle(on_ray, height / law.scale, *ends)
        else:
            x = sp.Dummy(positive=True)
            mean = sp.factor_terms(_by_powers(mean_on_ray(on_ray, s, x, law), x))
            constant, kernel = mean.as_independent(x, t, as_Add=False)
            kernel = kernel.xreplace({x: height / (law.scale * sp.cos(angle)), t: place})
            total += constant * LineIntegral(kernel, (angle, *ends))
    return total


def _at_rest(formula: Formula) -> Any:
    """The formula's value at the zero step."""
    return sp.simplify(formula([0, 0]))


def _from_infinity(polynomial: Any, s: Any, x: Any, law: StepLength) -> Any:
    """The terms at s = 1 of the mean in this module's docstring."""
    return -sp.Add(*(polynomial.diff(s, k).subs(s, 1) * law.tail(k + 1, x) / x**k for k in (1, 2)))


def _without_constant(polynomial: Any, s: Any, x: Any, law: StepLength) -> Any:
    """That mean without its P(0). It is written with erf, which keeps its digits for long steps."""
    at_zero = (polynomial.diff(s, k).subs(s, 0) * law.tail(k + 1, sp.S.Zero) / x**k for k in (1, 2))
    return sp.Add(_from_infinity(polynomial, s, x, law), *at_zero).replace(sp.erfc, lambda z: 1 - sp.erf(z))


def _from_zero(polynomial: Any, s: Any, x: Any, law: StepLength) -> Any:
    """The whole of that mean."""
    return polynomial.subs(s, 0) + _without_constant(polynomial, s, x, law)


def _by_powers(mean: Any, x: Any) -> Any:
    """With one bracket for each power of x, so that a long step loses only what cancels within a bracket."""
    hidden = {f: sp.Dummy() for f in mean.atoms(sp.Function) if f.has(x)}
    powers = sp.collect(sp.expand(mean.xreplace(hidden)), x, evaluate=False)
    shown = {dummy: f for f, dummy in hidden.items()}
    return sp.Add(*(power * as_drops(sp.factor(part).xreplace(shown)) for power, part in powers.items()))


def _outside_a_circle(quadratic: Any, height: Any, first: Any, last: Any) -> Any:
    """The integral over the angles at which a line, `height` from the origin, is outside the unit circle."""
    antiderivative = in_the_angle(sp.expand(quadratic, power_base=False), _X, _Y)
    half = sp.acos(sp.Min(1, height, evaluate=False))
    enters, leaves = (sp.Min(sp.Max(x, first, evaluate=False), last, evaluate=False) for x in (-half, half))
    return antiderivative(enters) - antiderivative(first) + antiderivative(last) - antiderivative(leaves)


def polygons_at_short_steps(formula: Formula, length: Any) -> Any:
    """The mean over directions at a length that reaches no seam: a term for each side and each corner.

    It is simplified for a generic affine frame, and the cells' own frame is substituted last.
    """
    frame = [sp.symbols("a b", cls=sp.Dummy), sp.symbols("c d", cls=sp.Dummy)]
    axes, size = formula._derivation.placement()[:2], determinant(frame)
    local = [determinant([(_X, _Y), frame[1]]) / size, determinant([frame[0], (_X, _Y)]) / size]
    sides, corners, rest = defaultdict[Any, Any](int), [], sp.S.Zero
    for (a, b), polynomial in _cones(formula).items():
        mean, periodic = around(sp.expand(polynomial.xreplace(dict(zip(_U, local, strict=True)))), _X, _Y, 1)
        corners.append((mean - polynomial.xreplace(dict.fromkeys(_U, 0)), a, b))
        for sign, corner in ((-1, a), (1, b)):
            direction = primitive([sp.Rational(x) for x in corner])
            point = _actual(frame, direction)
            for (i, j), c in sp.Poly(periodic, _X, _Y).terms():
                # The frame may reverse the orientation, which the factor size / |size| corrects.
                term = sign * c * size * point[0] ** i * point[1] ** j / dot(point, point)
                if i + j == 1:
                    sides[max(direction, tuple(-x for x in direction))] += term
                else:
                    rest += term
    own = dict(zip((*frame[0], *frame[1]), (*axes[0], *axes[1]), strict=True))
    directions = {direction for _, a, b in corners for direction in (a, b, minus(a, b))}
    squares = {
        sp.expand(dot(*[_actual(frame, direction)] * 2)): dot(*[_actual(axes, direction)] * 2)
        for direction in directions
    }
    area = formula._derivation.jacobian

    def tidy(x: Any) -> Any:
        return sp.factor(x).xreplace(squares | {size**-2: area**-2} | own)

    def norm(direction: tuple[Any, ...]) -> Any:
        return sp.sqrt(dot(*[_actual(axes, direction)] * 2))

    first = sp.Add(*(tidy(c) * norm(direction) for direction, c in sides.items())) / area
    second = tidy(rest) / area
    for mean, a, b in corners:
        second += tidy(mean) * sp.acos(dot(_actual(axes, a), _actual(axes, b)) / norm(a) / norm(b))
    return _at_rest(formula) + formula._per_volume * (first * length + second * length**2) / (2 * sp.pi)
