"""The regions of the standard cells as cones from the origin, for the float64 integrator.

A cell's overlap with itself (its covariogram) is a polynomial on each of several cones, and vanishes on their
bases. At the step s w, with w on a base, the stay probability separates into a short sum Σ P_j(s) q_j(w). The
radial integral against a law therefore involves only the P_j.
"""

from typing import Any

import sympy as sp

from derive._exact import REFERENCE_CELLS, evaluate, find_regions, hull

_s = sp.Symbol("s")

Base = list[tuple[int, ...]]


def standard_cones(kind: str) -> tuple[list[sp.Expr], list[tuple[Base, list[sp.Expr]]], sp.Symbol, Any]:
    """The P_j; each base's corners with its q_j; the symbol s; and the symbols of w."""
    cell = hull(REFERENCE_CELLS[kind])
    w = sp.symbols(f"w:{cell.dimension}")
    bases, polynomials = [], []
    for region in find_regions(cell, cell):
        cone = hull(region.vertices)
        for facet in (facet for facet in cone.facets if facet.offset):
            stay = evaluate(region.polynomial, [_s * x for x in w]) / cell.volume
            plane = sp.Matrix(facet.normal).dot(w) - facet.offset
            on_base = stay.subs(sp.solve(plane, min(plane.free_symbols, key=str), dict=True)[0])
            bases.append([tuple(int(x) for x in cone.vertices[i]) for i in facet.vertices])
            polynomials.append(sp.Poly(on_base, *w))
    # Each monomial in w on each base gives a column of coefficients of s. A rank decomposition of that
    # table gives the fewest P_j.
    columns = [(k, term) for k, polynomial in enumerate(polynomials) for term in polynomial.terms()[::-1]]
    powers = sp.Matrix([_s**k for k in range(cell.dimension + 1)])
    table = sp.Matrix([[sp.expand(c).coeff(_s, k) for _, (_, c) in columns] for k in range(len(powers))])
    radial, mixing = table.rank_decomposition()
    weights = [[sp.S.Zero] * radial.cols for _ in bases]
    for column, (k, (exponents, _)) in enumerate(columns):
        for j in range(radial.cols):
            weights[k][j] += mixing[j, column] * sp.Monomial(exponents, w).as_expr()
    return list(powers.T * radial), list(zip(bases, weights, strict=True)), _s, w
