"""The regions of the five standard cells as cones from the origin, for the float64 integrator.

A cell's overlap with itself is polynomial on cones, each over a wall where it vanishes. At the step s w,
with w on the wall, the stay probability is a short sum Σ P_j(s) q_j(w): the law meets only the P_j.
"""

import sympy as sp

from derive._polytope import REFERENCE_CELLS, hull
from derive._regions import evaluate, regions

KINDS = ("segment", "triangle", "square", "tetrahedron", "cube")
_s = sp.Symbol("s")

Wall = list[tuple[int, ...]]


def cones(kind: str) -> tuple[list[sp.Expr], list[tuple[Wall, list[sp.Expr]]], tuple[sp.Symbol, ...]]:
    """The P_j in s; each wall's corners with its q_j; and the symbols of w."""
    cell = hull(REFERENCE_CELLS[kind])
    w = sp.symbols(f"w:{cell.dimension}")
    walls, polynomials = [], []
    for region in regions(cell, cell):
        cone = hull(region.vertices)
        for facet in (facet for facet in cone.facets if facet.offset):
            stay = evaluate(region.polynomial, [_s * x for x in w]) / cell.volume
            plane = sp.Matrix(facet.normal).dot(w) - facet.offset
            on_wall = stay.subs(sp.solve(plane, min(plane.free_symbols, key=str), dict=True)[0])
            walls.append([tuple(int(x) for x in cone.vertices[i]) for i in facet.vertices])
            polynomials.append(sp.Poly(on_wall, *w))
    # One column of powers of s for each monomial of each wall: the rank is the number of terms.
    columns = [(k, term) for k, polynomial in enumerate(polynomials) for term in polynomial.terms()[::-1]]
    powers = sp.Matrix([_s**k for k in range(cell.dimension + 1)])
    table = sp.Matrix([[sp.expand(c).coeff(_s, k) for _, (_, c) in columns] for k in range(len(powers))])
    radial, mixing = table.rank_decomposition()
    weights = [[sp.S.Zero] * radial.cols for _ in walls]
    for column, (k, (exponents, _)) in enumerate(columns):
        for j in range(radial.cols):
            weights[k][j] += mixing[j, column] * sp.Monomial(exponents, w).as_expr()
    return list(powers.T * radial), list(zip(walls, weights, strict=True)), w


def source() -> str:
    """The body of escprob/generated/_cones.py."""
    lines = [
        '"""The standard cells\' regions as cones over walls."""',
        "",
        "# fmt: off",
        "# kind: (rates, walls), in local coordinates. The stay probability at s w is Σ_j P_j(s) q_j(w),",
        "# where P_j(1) = 0 and −P_j′(s) = Σ_k rates[j][k] (1 − s)**k. A wall is its corners,",
        "# counter-clockwise from outside, and each q_j as a symmetric form in (1, w).",
        "from typing import Any",
        "",
        "CONES: dict[str, tuple[Any, list[Any]]] = {",
    ]
    for kind in KINDS:
        radial, walls, w = cones(kind)
        rates = [sp.Poly(-p.diff(_s).subs(_s, 1 - _s), _s).all_coeffs()[::-1] for p in radial]
        lines += [
            f'    "{kind}": (',
            f"        {tuple(tuple(map(float, row)) for row in rates)},",
            "        [",
        ]
        for corners, weights in walls:
            lines += ["            (", f"                {corners},", "                ["]
            for q in weights:
                one = sp.Dummy()
                form = sp.hessian(sp.expand(one**2 * q.subs({x: x / one for x in w})), (one, *w)) / 2
                rows = [[float(x) if x % 1 else int(x) for x in row] for row in form.tolist()]
                lines.append(f"                    {rows},")
            lines += ["                ],", "            ),"]
        lines += ["        ],", "    ),"]
    return "\n".join([*lines, "}", ""])
