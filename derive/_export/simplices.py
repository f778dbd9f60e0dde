"""The escape from a triangle or a tetrahedron under a law without drift, as integrals along its edges.

The steps that can stay fill the difference body K − K. Along the ray to a point of its boundary at the
distance r, the particle escapes with the probability

    F(r) = E[1 − (1 − min(1, L / r))ⁿ],        L the step's length,

and the result is the mean of F over all directions. Up to sign, each edge of the difference body is an edge
of the cell, seen from another vertex. Let c be that vertex's distance from the edge's line, and t = c sinh u
the position along it, so that r = c cosh u. A triangle has three such edges, and

    P = (1 / π) Σ ∫ F(c cosh u) / cosh u du.

A tetrahedron has twelve. Each borders a triangle and a parallelogram of the difference body. Let such a face
lie at the height c η, with its foot c α inside the edge, and let G(h) = ∫₀¹ F(h / μ) dμ be the mean of F over
a whole plane at the height h. The divergence theorem in each face (docs/method.md, "Polygons") gives

    P = (1 / 2π) Σ ∫ Σ_faces α (G(c η) cosh u − η G(c cosh u)) / (α² + sinh² u) du.

The difference body lies between each such plane and its opposite, so G(c η) ≤ P. No term is therefore much
larger than the result, however thin the cell is. F or G is `fitted`, and the integrals take the rule of
`panels`.
"""

from functools import cache, partial
from itertools import combinations, pairwise
from typing import Any

import numpy as np
import sympy as sp

from derive._exact import cross, dot, minus
from derive._export.fitted import Array, fitted_program
from derive._export.panels import hyperbolic, mean_over_lengths, over_panels
from derive._export.statements import (
    Assignments,
    Program,
    assign,
    assign_norm,
    assign_vector,
    clipped,
)
from derive._integrals import StepLength

# This is added to α² + sinh² u, near whose zero the numerator is only rounding. P changes by as much.
_FLOOR = sp.Rational(1, 10**12)


def along_edges(
    corners: list[Any], scale: Any, step: StepLength, steps: Assignments
) -> tuple[Any, dict[str, Program]]:
    """The sum over the edges, after statements for its terms, and the helpers that they call."""
    n, terms = step.n, []
    for i, apex in enumerate(corners):
        for ends in combinations([k for k in range(n + 1) if k != i], 2):
            rest = [k for k in range(n + 1) if k not in (i, *ends)]
            seen = (x for k in (*ends, *rest) for x in minus(corners[k], apex))
            terms.append(assign(steps, f"edge{ends[0]}{ends[1]}_from{i}", sp.Function("edge")(scale, *seen)))
    return sp.Add(*terms), {"kernel": _kernel(step.unit, n), "edge": _edge(n, step.is_fixed)}


@cache
def _kernel(length: Any, n: int) -> Program:
    summary = (
        "The escape probability along a direction in which the longest chord is x times the law's scale."
        if n == 2
        else "The escape probability, if the longest chords ended on a plane at x times the law's scale."
    )
    return fitted_program(partial(mean_over_lengths, length, n, partial(_for_unit_step, n)), summary)


@cache
def _edge(n: int, has_kink: bool) -> Program:
    """The integral along the edge from p to q, seen from the origin. A tetrahedron's fourth vertex is w."""
    scale, kernel, steps = sp.Symbol("scale", real=True), sp.Function("kernel"), Assignments()
    p, q, w = (sp.symbols([name + axis for axis in "xyz"[:n]], real=True) for name in "pqw")

    edge = assign_vector(steps, "e", minus(q, p))
    length = assign_norm(steps, "length", edge)
    tangent = assign_vector(steps, "tangent_", (x / length for x in edge))
    before, after = (assign(steps, name, dot(x, tangent)) for name, x in (("t_p", p), ("t_q", q)))
    foot = assign_vector(steps, "foot_", minus(p, (before * x for x in tangent)))
    height = assign_norm(steps, "c", foot)
    distance = assign(steps, "distance", height / scale)
    ends = [assign(steps, name, sp.asinh(t / height)) for name, t in (("u_p", before), ("u_q", after))]
    faces = []
    if n == 3:
        # Seen along the edge, it is the point (c, 0), and w is (across, above). The triangle runs from there
        # to w, and the parallelogram along −w. Projecting w first keeps the digits of a needle.
        along = assign(steps, "t_w", dot(w, tangent))
        rest = assign_vector(steps, "rest_", minus(w, (along * x for x in tangent)))
        across = assign(steps, "across", dot(rest, foot) / height)
        above = assign_norm(
            steps, "above", assign_vector(steps, "normal_", (x / height for x in cross([rest, foot])))
        )
        for k, inward in enumerate((height - across, across), 1):
            size = assign_norm(steps, f"size{k}", (inward, above))
            alpha, eta = assign(steps, f"alpha{k}", inward / size), assign(steps, f"eta{k}", above / size)
            square = assign(steps, f"square{k}", alpha**2 + _FLOOR)
            plane = assign(steps, f"plane{k}", alpha * kernel(distance * eta))
            faces.append((plane, assign(steps, f"tilt{k}", alpha * eta), square))
    if has_kink:  # where r is the step's length
        half = assign(steps, "u_kink", sp.acosh(sp.Max(1, 1 / distance, evaluate=False)))
        ends[1:1] = [assign(steps, name, clipped(x, *ends)) for name, x in (("u_in", -half), ("u_out", half))]

    def integrand(position: Any, inner: Assignments) -> Any:
        cosh, sinh = hyperbolic(position, inner)
        value = assign(inner, "value", kernel(distance * cosh))
        if not faces:
            return value / cosh
        square = assign(inner, "sinh_squared", assign(inner, "sinh_u", sinh) ** 2)
        return sp.Add(*((plane * cosh - tilt * value) / (x + square) for plane, tilt, x in faces))

    sums, result = over_panels(list(pairwise(ends)), [integrand] * (len(ends) - 1), steps)
    summary = "The integral along the edge from p to q, seen from a vertex at the origin."
    summary += " The fourth vertex is w." * (n == 3)
    summary += " The position along the edge is t = c sinh u, with c the distance of its line."
    return Program(summary, (scale, *p, *q, *(w if n == 3 else ())), [], steps, None, result, sums)


def _for_unit_step(n: int, x: Array) -> Array:
    """F in 2D, or G in 3D, for a step of length 1."""
    y = 1 / np.maximum(x, 1)
    found: Array = y * (2 - y) if n == 2 else np.where(x < 1, 1 - x / 4, y * (3 / 2 - y * (1 - y / 4)))
    return found
