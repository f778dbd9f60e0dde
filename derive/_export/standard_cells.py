"""A simplex or a parallelepiped against itself, with a uniform start and under a law without drift.

These are the cells of most meshes, so they have fast methods of their own: `simplices` for the escape from a
simplex, and `sweeps` for the rest. Both work from the cell's edges, and not from the expectation's
expression.
"""

from itertools import combinations, product
from typing import Any

import sympy as sp

from derive._exact import determinant, dot, minus
from derive._export.simplices import along_edges
from derive._export.statements import Assignments, Program, assign, if_positive
from derive._export.sweeps import over_bases
from derive._formula import Formula, alphabetical, by_name
from derive._integrals import Origin


def spanning_edges(formula: Formula) -> tuple[list[tuple[Any, ...]], bool] | None:
    """The n edges from one vertex, and whether the cell is their simplex rather than their parallelepiped."""
    source, target = (cell.points for cell in formula._derivation.outlines())
    n = len(source[0])
    is_convex = bool(formula._derivation.bounds)
    if n == 1 or set(source) != set(target) or not is_convex:
        return None
    others = [tuple(map(sp.expand, minus(point, source[0]))) for point in source[1:]]
    if len(others) == n:
        return others, True
    for edges in combinations(others, n) if len(source) == 2**n else ():
        sums = {tuple(dot(x, taken) for x in zip(*edges, strict=True)) for taken in product((0, 1), repeat=n)}
        if sums >= set(others):
            return list(edges), False
    return None


def is_standard(expression: Any, origin: Origin | None) -> bool:
    """Whether the expression is an expectation for which these methods are the fastest."""
    if not origin or origin.is_series or not origin.step or not expression.free_symbols:
        return False
    derived = origin.formula._derivation
    if derived.weight or origin.formula._kind == "overlap" or not (found := spanning_edges(origin.formula)):
        return False
    if found[1] and origin.formula._kind == "escape":
        return bool(derived.parameters) or not origin.step.is_fixed  # a fixed step alone has a closed form
    # A sweep does not follow a fixed step's kink. Boxes along the axes have closed forms, or their mixture.
    return (
        bool(derived.parameters)
        and not origin.step.is_fixed
        and not (derived.boxes and origin.covariance is None)
    )


def standard_program(expression: Any, origin: Origin, summary: str) -> Program:
    """A function of the expression's symbols, in alphabetical order."""
    found, arguments = spanning_edges(origin.formula), alphabetical(expression.free_symbols)
    assert found
    assert origin.step
    own, steps = {x.name: x for x in arguments}, Assignments()
    edges, is_simplex = [[by_name(x, own) for x in edge] for edge in found[0]], found[1]
    n, positive = len(edges), [x for x in arguments if x.is_positive]
    scale = by_name(origin.step.scale, own)
    positive += [x for x in (scale, sp.Abs(determinant(edges))) if not x.is_positive]
    if origin.covariance is not None:  # in the coordinates in which the law is isotropic
        edges = _whitened(edges, by_name(sp.ImmutableMatrix(origin.covariance), own), steps, positive)
    corners = [(0,) * n] + [
        tuple(
            x if x.is_Atom else assign(steps, f"{axis}_{k}", x) for axis, x in zip("xyz", edge, strict=False)
        )
        for k, edge in enumerate(edges, 1)
    ]
    scale = scale if scale.is_Atom else assign(steps, "scale", scale)
    leaves = origin.formula._kind == "escape"
    if is_simplex and leaves:
        terms, helpers = along_edges(corners, scale, origin.step, steps)
    else:
        terms, helpers = over_bases(corners, scale, origin.step, steps, is_simplex=is_simplex, leaves=leaves)
    total = assign(steps, "total", terms / ((n - 1) * sp.pi))  # the terms cover half of all directions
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
            # MATLAB also evaluates invalid arguments, and the root must stay real for them.
            value = sp.sqrt(sp.Abs(rest)) if i == j else rest / factor[j, j]
            factor[i, j] = value if value.is_Atom else assign(steps, f"cholesky{i + 1}{j + 1}", value)
    whitened: list[list[Any]] = [[] for _ in edges]
    for edge, found in zip(edges, whitened, strict=True):
        for i, x in enumerate(edge):
            found.append((x - sum(factor[i, k] * found[k] for k in range(i))) / factor[i, i])
    return whitened
