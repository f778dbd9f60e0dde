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
larger than the result, however thin the cell is. F or G is `fitted`, and the integrals take Gauss rules on as
many panels as their range of u needs.
"""

from functools import cache
from itertools import combinations, pairwise
from typing import Any

import numpy as np
import sympy as sp
from numpy.polynomial.legendre import leggauss

from derive._exact import cross, determinant, dot, minus
from derive._export.fitted import Array, fitted_program
from derive._export.statements import PANEL, Assignments, Program, Sum, assign, clipped, if_positive
from derive._formula import alphabetical, by_name
from derive._integrals import FIXED_STEP, Origin, r, u

# The integrands are singular at u = ±iπ/2, and a Gaussian's grows beyond ±iπ/4. This rule trades time against
# an error of about 1e-10, which the tests check on thin cells.
_NODES, _PANEL_WIDTH = 10, sp.Rational(3, 2)
_MOST_PANELS = 512  # enough for any cell that floats can hold; it ends the loop for an infinite range
# This is added to α² + sinh² u, near whose zero the numerator is only rounding. P changes by as much.
_FLOOR = sp.Rational(1, 10**12)
# The range of L outside which no built-in law has any mass, and the number of panels in it.
_LENGTHS = 1e-24, 1e6, 700
_MIXTURE_STEP = 1 / 8  # of the trapezoid rule over a mixture of densities, which it resolves to rounding


def suits_simplices(expression: Any, origin: Origin | None) -> bool:
    """Whether the expression is the escape from a simplex, for a uniform start and a law without drift."""
    if not origin or origin.is_series or not origin.step or not expression.free_symbols:
        return False
    derived = origin.formula._derivation
    if origin.step.is_fixed and not derived.parameters:  # its closed form in one length is faster
        return False
    n = len(derived.step)
    is_simplex = n > 1 and len(derived.outlines()[0].points) == n + 1
    return is_simplex and origin.formula._kind == "escape" and not derived.weight


def simplex_program(expression: Any, origin: Origin, summary: str) -> Program:
    """A function of the expression's symbols, in alphabetical order."""
    assert origin.step
    arguments = alphabetical(expression.free_symbols)
    own, steps = {x.name: x for x in arguments}, Assignments()
    first, *others = origin.formula._derivation.outlines()[0].points
    n, positive = len(first), [x for x in arguments if x.is_positive]
    edges = [[by_name(sp.expand(x), own) for x in minus(point, first)] for point in others]
    if origin.covariance is not None:  # in the coordinates in which the law is isotropic
        edges = _whitened(edges, by_name(sp.ImmutableMatrix(origin.covariance), own), steps, positive)
    corners = [(0,) * n] + [
        tuple(
            x if x.is_Atom else assign(steps, f"{axis}_{k}", x) for axis, x in zip("xyz", edge, strict=False)
        )
        for k, edge in enumerate(edges, 1)
    ]
    scale = by_name(origin.step.scale, own)
    size = sp.Abs(determinant(corners[1:]))
    positive += [x for x in (scale, size) if not x.is_positive]
    scale = scale if scale.is_Atom else assign(steps, "scale", scale)
    terms = []
    for i, apex in enumerate(corners):
        for ends in combinations([k for k in range(n + 1) if k != i], 2):
            rest = [k for k in range(n + 1) if k not in (i, *ends)]
            seen = (x for k in (*ends, *rest) for x in minus(corners[k], apex))
            terms.append(assign(steps, f"edge{ends[0]}{ends[1]}_from{i}", sp.Function("edge")(scale, *seen)))
    total = assign(steps, "total", sp.Add(*terms) / ((n - 1) * sp.pi))
    helpers = {"kernel": _kernel(origin.step.unit, n), "edge": _edge(n, origin.step.is_fixed)}
    return Program(
        summary, arguments, positive, steps, None, if_positive(total - 1, 1, total), helpers=helpers
    )


def _whitened(
    edges: list[list[Any]], covariance: Any, steps: Assignments, positive: list[Any]
) -> list[list[Any]]:
    """The edges times the inverse of the covariance's Cholesky factor. Its minors join `positive`."""
    n = covariance.rows
    positive += [x for k in range(1, n + 1) if not (x := covariance[:k, :k].det()).is_positive]
    factor: dict[tuple[int, int], Any] = {}
    for i in range(n):
        for j in range(i + 1):
            rest = covariance[i, j] - sum(factor[i, k] * factor[j, k] for k in range(j))
            value = sp.sqrt(rest) if i == j else rest / factor[j, j]
            factor[i, j] = value if value.is_Atom else assign(steps, f"cholesky{i + 1}{j + 1}", value)
    whitened: list[list[Any]] = [[] for _ in edges]
    for edge, found in zip(edges, whitened, strict=True):
        for i, x in enumerate(edge):
            found.append((x - sum(factor[i, k] * found[k] for k in range(i))) / factor[i, i])
    return whitened


@cache
def _edge(n: int, has_kink: bool) -> Program:
    """The integral along the edge from p to q, seen from the origin. A tetrahedron's fourth vertex is w."""
    scale, kernel, steps = sp.Symbol("scale", real=True), sp.Function("kernel"), Assignments()
    p, q, w = (sp.symbols([name + axis for axis in "xyz"[:n]], real=True) for name in "pqw")

    def vector(name: str, values: Any) -> list[Any]:
        return [assign(steps, name + axis, x) for axis, x in zip("xyz", values, strict=False)]

    def norm(name: str, values: Any) -> Any:
        return assign(steps, name, sp.sqrt(dot(values, values)))

    edge = vector("e", minus(q, p))
    length = norm("length", edge)
    tangent = vector("tangent_", (x / length for x in edge))
    before, after = (assign(steps, name, dot(x, tangent)) for name, x in (("t_p", p), ("t_q", q)))
    foot = vector("foot_", minus(p, (before * x for x in tangent)))
    height = norm("c", foot)
    distance = assign(steps, "distance", height / scale)
    ends = [assign(steps, name, sp.asinh(t / height)) for name, t in (("u_p", before), ("u_q", after))]
    faces = []
    if n == 3:
        # Seen along the edge, it is the point (c, 0), and w is (across, above). The triangle runs from there
        # to w, and the parallelogram along −w. Projecting w first keeps the digits of a needle.
        along = assign(steps, "t_w", dot(w, tangent))
        rest = vector("rest_", minus(w, (along * x for x in tangent)))
        across = assign(steps, "across", dot(rest, foot) / height)
        above = norm("above", vector("normal_", (x / height for x in cross([rest, foot]))))
        for k, inward in enumerate((height - across, across), 1):
            size = norm(f"size{k}", (inward, above))
            alpha, eta = assign(steps, f"alpha{k}", inward / size), assign(steps, f"eta{k}", above / size)
            square = assign(steps, f"square{k}", alpha**2 + _FLOOR)
            plane = assign(steps, f"plane{k}", alpha * kernel(distance * eta))
            faces.append((plane, assign(steps, f"tilt{k}", alpha * eta), square))
    if has_kink:  # where r is the step's length
        half = assign(steps, "u_kink", sp.acosh(sp.Max(1, 1 / distance, evaluate=False)))
        ends[1:1] = [assign(steps, name, clipped(x, *ends)) for name, x in (("u_in", -half), ("u_out", half))]

    nodes, weights = leggauss(_NODES)
    node, weight, index = sp.symbols("nodes weights k", cls=sp.Dummy, real=True)
    rule = {node: ((nodes + 1) / 2).tolist(), weight: (weights / 2).tolist()}
    sums, result = [], sp.S.Zero
    for k, (start, end) in enumerate(pairwise(ends), 1):
        suffix = str(k) * has_kink
        needed = sp.ceiling(clipped((end - start) / _PANEL_WIDTH, 0, _MOST_PANELS), evaluate=False)
        panels = assign(steps, f"panels{suffix}", needed)
        width = assign(steps, f"width{suffix}", (end - start) / sp.Max(panels, 1, evaluate=False))
        inner: Assignments = []
        growth = assign(inner, "exp_u", sp.exp(start + width * (PANEL + node)))
        cosh = assign(inner, "cosh_u", (growth + 1 / growth) / 2)
        value = assign(inner, "value", kernel(distance * cosh))
        term = value / cosh
        if faces:
            square = assign(inner, "sinh_squared", assign(inner, "sinh_u", growth - cosh) ** 2)
            term = sp.Add(*((plane * cosh - tilt * value) / (x + square) for plane, tilt, x in faces))
        sums.append(
            Sum(sp.Dummy(f"total{suffix}", real=True), _NODES, index, rule, inner, weight * term, panels)
        )
        result += width * sums[-1].symbol
    summary = "The integral along the edge from p to q, seen from a vertex at the origin."
    summary += " The fourth vertex is w." * (n == 3)
    summary += " The position along the edge is t = c sinh u, with c the distance of its line."
    return Program(summary, (scale, *p, *q, *(w if n == 3 else ())), [], steps, None, result, sums)


@cache
def _kernel(length: Any, n: int) -> Program:
    summary = (
        "The escape probability along a direction in which the longest chord is x times the law's scale."
        if n == 2
        else "The escape probability, were the longest chords bounded by a plane at x times the law's scale."
    )
    return fitted_program(lambda x: kernel_values(length, n, x), summary)


def _for_unit_step(n: int, x: Array) -> Array:
    """F in 2D, or G in 3D, for a step of length 1."""
    y = 1 / np.maximum(x, 1)
    found: Array = y * (2 - y) if n == 2 else np.where(x < 1, 1 - x / 4, y * (3 / 2 - y * (1 - y / 4)))
    return found


def kernel_values(length: Any, n: int, x: Array) -> Array:
    """F in 2D, or G in 3D, for a `LengthDensity` at unit scale: the mean of that of a fixed step.

    The panels of the Gauss rule over log L end at every x, where the integrands have their kinks.
    """
    if length is FIXED_STEP:
        return _for_unit_step(n, x)
    ends = np.log(np.unique([*np.geomspace(*_LENGTHS), *x[(x > _LENGTHS[0]) & (x < _LENGTHS[1])]]))
    nodes, weights = leggauss(8)
    lengths = np.exp(ends[:-1, None] + np.diff(ends)[:, None] * (nodes + 1) / 2).ravel()
    masses = (np.diff(ends)[:, None] * weights / 2).ravel() * lengths
    density = length.density(n)
    if isinstance(density, sp.Integral):
        grid = np.arange(-90, 90, _MIXTURE_STEP)
        at = sp.lambdify((r, u), density.function, "numpy")
        masses *= _MIXTURE_STEP * sum(at(lengths, v) for v in grid)
    else:
        masses *= sp.lambdify(r, density, "numpy")(lengths)
    return np.array([masses @ _for_unit_step(n, place / lengths) for place in x])
