"""The integral for cells that lie far apart, in a form that keeps its digits in floats.

The cones from the law's centre to a distant overlap are long and thin, and cancel by a power of the
distance. But the kernel is smooth over such an overlap. So the cones are taken from the overlap's middle
instead, and each gets a product of Gauss rules. `evalf` does not need this, since it adds precision.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache, partial
from typing import Any

import sympy as sp
from numpy.polynomial.legendre import leggauss

from derive._exact import Polynomial, Vector, adjugate, determinant, dot, evaluate, minus
from derive._integrals.annotations import GaussRule, InFloats
from derive._integrals.definitions import Steps, at_most, cases, greatest, local
from derive._integrals.faces import Face
from derive._integrals.lengths import sphere_area
from derive._integrals.nested import EdgeIntegral
from derive._integrals.rays import Weight
from derive._integrals.signed_cones import Monomials, Placement, coefficients, in_batches

# This form is used if the distance is at least this many radii of the overlap, and the kernel changes by at
# most this factor across it. A polynomial of this degree then matches the kernel to about 1e-10. The tests
# check both sides of those thresholds.
_RADII, _CHANGE, _KERNEL_DEGREE = 8, 200, 14


def for_any_distance(
    near: Any, placement: Placement, faces: Sequence[Face], weight: Weight, factor: Polynomial
) -> Any:
    """The value `near` of `SeamSum.integral`, annotated with its other form."""
    let, n, density = placement.let, placement.n, weight.density
    assert density
    corners = list(dict.fromkeys(x for face in faces for x in face.corners))
    middle = tuple(let("o", sp.Add(*column) / len(corners)) for column in zip(*corners, strict=True))
    offset = placement.vector(minus(middle, placement.centre))
    distance = placement.norm(offset)
    radius = let("r", greatest(*(placement.norm(placement.vector(minus(x, middle))) for x in corners)))
    power = n - 1 + sum(next(iter(factor)))

    def kernel(w: Vector, steps: Steps) -> Any:
        length = steps("R", sp.sqrt(dot(w, w)))
        return evaluate(factor, w) * density(length) / length**power / sphere_area(n)

    cone, parts = cache(partial(_cone, kernel=kernel)), []
    for face in faces:
        # The middle in the face's coordinates: along its axes, and then along their cross product.
        frame, way = [*face.axes, face.normal], minus(middle, face.corner)
        rows = adjugate(frame) if n > 1 else [(1,)]
        apex = [let("x", sp.S(dot(row, way)) / determinant(frame)) for row in rows]
        vectors = (x for v in (way, *face.axes) for x in placement.vector(v))
        arguments = (*offset, *vectors, *apex, *face.extents)
        for powers, values in in_batches(face.jump):
            parts.append(dot(face.normal, way) * cone(powers, face.is_triangle)(*arguments, *values))
    near, far = let("V", near), placement.size * placement.orientation * sp.Add(*parts)
    first, last = (
        let("p", sp.Abs(density(x) / x ** (n - 1), evaluate=False))
        for x in (let("r", greatest(distance - radius, radius)), let("r", distance + radius))
    )
    is_rough = (
        at_most(distance, _RADII * radius),
        *(at_most(distance - radius, length) for length in weight.breaks),
        at_most(_CHANGE * first, last),
        at_most(_CHANGE * last, first),
    )
    return InFloats(near, cases(*((near, test) for test in is_rough), (far, sp.true)))


def _cone(
    monomials: Monomials, is_triangle: bool, kernel: Callable[[Vector, Steps], Any]
) -> Callable[..., Any]:
    """The integral of a jump times the kernel over the cone from the middle to a face, over its height."""
    n, jump, let = len(monomials[0]), coefficients("j", monomials), Steps()
    offset, way, *axes = ([local(f"{name}_{x}") for x in "xyz"[:n]] for name in "ocab"[: n + 1])
    apex, extents = (
        [local(f"{name}_{x}") for x in "xyz"[:count]] for name, count in (("p", n), ("l", n - 1))
    )
    s, *places = variables = [local(name) for name in "sxy"[:n]]
    point = [let("X", a + s * (x - a)) for a, x in zip(apex, [*places, 0], strict=True)]
    w = [
        let("w", o + s * (dot(places, column) - c)) for o, c, *column in zip(offset, way, *axes, strict=True)
    ]
    body = s ** (n - 1) * evaluate(jump, point) * kernel(tuple(w), let)
    ends = [1, *extents]
    if is_triangle:
        ends[2] *= 1 - places[0] / extents[0]
    order = (max(map(sum, monomials)) + n + _KERNEL_DEGREE + 1) // 2
    body = let.define("W", [], body)()
    arguments = [*offset, *way, *(x for axis in axes for x in axis), *apex, *extents, *jump.values()]
    if n == 1:  # the rule is written out, so that a closed form on a line holds no Integral
        rule = ([sp.Rational(Fraction(x)) for x in pair] for pair in zip(*leggauss(order), strict=True))
        total = sp.Add(*(weight / 2 * body.xreplace({s: (1 + node) / 2}) for node, weight in rule))
        return Steps().define("W", arguments, total)
    for x, end in reversed(list(zip(variables, ends, strict=True))):
        integral = GaussRule(EdgeIntegral(body, (x, 0, end)), sp.Integer(order))
        function = Steps().define("W", arguments, integral)
        body = function(*arguments)
    return function
