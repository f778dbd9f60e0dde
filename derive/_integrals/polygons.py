"""The series of any affine image of two polygons, in closed form in their sides and angles."""

from collections import defaultdict
from typing import Any

import sympy as sp

from derive._exact import determinant, dot, evaluate, minus, primitive
from derive._formula import Formula, symbolic
from derive._integrals.sphere import around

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


def _cones(formula: Formula) -> dict[Corners, Any]:
    """The polynomial in `_U` on each cone, by its base's corners. By symmetry, opposite cones are merged."""
    origin, cones = local_origin(formula), defaultdict[Corners, Any](int)
    assert origin is not None
    for seam in (x.converted(symbolic) for x in formula._derivation.seams()):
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
                term = sign * c * size * point[0] ** i * point[1] ** j / dot(point, point) ** min(i + j, 1)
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
    return sp.simplify(formula([0, 0])) + formula._per_volume * (first * length + second * length**2) / (
        2 * sp.pi
    )
