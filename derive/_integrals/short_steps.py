"""The terms of a series, for any symbols in the cells.

Near the zero step, the overlap is a sum of terms g_k that are homogeneous of the degree k, and polynomial on
each of several cones. A short step sees only those. The mean of g_k is again a sum over the seams: the part
of the degree k of each jump, over the whole cone from the zero step through the seam.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import factorial
from typing import Any

import sympy as sp

from derive._exact import Polynomial, affine, composed, dot, evaluate, multiplied, raised
from derive._formula import Formula
from derive._integrals.definitions import Steps, in_full, unless_zero
from derive._integrals.faces import Overlap
from derive._integrals.gaussian_moments import ConeMoment
from derive._integrals.lengths import sphere_area
from derive._integrals.over_seams import Coordinates, SeamSum, constant_factor, for_either_order
from derive._integrals.read_laws import StepLaw
from derive._integrals.signed_cones import (
    COS,
    FIRST,
    LAST,
    SIN,
    H,
    S,
    of_degree,
    over_faces,
    rim_of,
)
from derive._integrals.sphere import edge_antiderivatives
from derive._integrals.surds import to_sympy

# Further powers of √dt under a drift. With two, each term of the series without a drift gets a correction.
_EXTRA_ORDERS = 2


@dataclass(frozen=True)
class _OnTheSphere:
    """A cone's share in the mean of g_k times a polynomial over the unit sphere, in closed form."""

    k: int

    def __call__(self, jump: Polynomial, factor: Polynomial, is_triangle: bool) -> tuple[Any, Steps]:
        let, inner, n = Steps(), Steps(), len(next(iter(jump)))
        sign, height = sp.sign(H, evaluate=False), sp.Abs(H, evaluate=False)
        # Mirror the polynomial so that the face lies above the centre, and in 3D turn it to the edge's frame.
        axes: Any = {
            1: [(sign,)],
            2: [(0, 0), (1, 0), (0, sign)],
            3: [(SIN, -COS, 0), (COS, SIN, 0), (0, 0, sign)],
        }[n]
        turned = composed(multiplied(of_degree(jump, self.k, inner), factor), (0,) * n, axes)
        if n == 1:
            return -sign * sp.Add(*turned.values()) / 2, inner
        side = S if n == 3 else sp.S.Zero
        line, total = inner("l", sp.sqrt(H**2 + side**2)), []
        for weight, t in ((-1, FIRST), (1, LAST)):
            radius = inner("R", sp.sqrt(H**2 + side**2 + t**2))
            # φ and χ occur only as φ − χ, the solid angle of a right triangle.
            solid = inner("Omega", sp.atan(side * t / (line**2 + height * radius)))
            factors = {"one": 1, "t": t, "psi": inner("psi", sp.atan(t / line)), "phi": solid, "chi": 0}
            for powers, c in turned.items():
                terms = (
                    to_sympy(number) * factors[name] * radius**j * evaluate({fixed: 1}, (height, side, line))
                    for (name, j, _), number, fixed in edge_antiderivatives(n, *powers)[0]
                )
                total.append(weight * inner("b", c) * sp.Add(*terms))
        edge = inner.define("E", [COS, SIN, S, FIRST, LAST], sp.Add(*total))
        edges = rim_of(n, is_triangle, let)
        return unless_zero(height, -sign * sp.Add(*(edge(*x) for x in edges)) / sphere_area(n)), let


def general_series(formula: Formula, law: StepLaw) -> Any:
    """`series` for any cells and any law, as a sum over the cones."""
    overlap, n, length = Overlap.of(formula), law.length.n, law.length
    coordinates = Coordinates.of((0,) * n, law.covariance)
    drift = [dot(row, law.shift) / length.scale for row in coordinates.rows]
    total = SeamSum(overlap, coordinates)
    degree = max(sum(powers) for face in overlap.faces for powers in face.jump)
    sign, conditions = for_either_order(formula)
    # The terms are short enough to write out in 1D; and for cells without symbols, in 2D and for boxes.
    derived = formula._derivation
    is_short = not conditions and (n == 1 or (not derived.parameters and (n == 2 or derived.boxes)))

    def mean(cone: Any, factor: Polynomial, parity: int | None) -> Any:
        faces, count = total.faces(parity)
        body = count * sign * formula._per_volume * over_faces(faces, factor, total.let, cone)
        if body == 0 or not is_short or (parity is None and n > 1):
            return total.result(body, conditions, "c") if body != 0 else body
        return sp.factor_terms(_without_signs(sp.expand(in_full(total.result(body))), derived.assumed()))

    def terms(k: int) -> Iterator[Any]:
        if not law.drifts or not k:
            yield mean(_OnTheSphere(k), constant_factor(n), 0) * length.moment(k) * length.scale**k
        elif law.timed or law.name == "Gaussian":  # the drift shrinks in proportion to the scale
            time = factorial(k) if law.timed else 1
            yield time * mean(ConeMoment(k), affine(drift, 0), None) * length.scale**k
        else:  # a shift of scale² u multiplies the density of z by exp(scale u · z − scale² |u|² / 2)
            u, last = [x / length.scale for x in drift], degree + _EXTRA_ORDERS
            for j in range(last - k + 1):
                c = mean(_OnTheSphere(k), raised((*u, 0), j), j) * length.moment(k + j) / factorial(j)
                for i in range((last - k - j) // 2 + 1):
                    yield c * (-dot(u, u) / 2) ** i / factorial(i) * length.scale ** (k + j + 2 * i)

    orders = [k for k in range(degree + 1) if k >= total.contact.order]
    source, target = derived.outlines()
    if source == target and formula._kind != "overlap":
        constant, orders = 1 - formula._outside, [k for k in orders if k]
    elif not derived.parameters:
        constant, orders = formula([0] * n), [k for k in orders if k]
    else:
        constant = formula._outside
    return sp.Add(constant, *(x for k in orders for x in terms(k)))


def _without_signs(expression: Any, sides: list[Any]) -> Any:
    """Reduce the powers of sign(side), using that the cells' sides are not 0."""
    for side in sides:
        powers = [x for x in expression.atoms(sp.Pow) if x.base == sp.sign(side) and x.exp.is_Integer]
        expression = expression.xreplace({x: x.base ** (x.exp % 2) for x in powers})
    return expression
