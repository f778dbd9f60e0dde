"""The mean of the overlap volume over a sphere of steps of radius r, edge by edge.

The cone from the sphere's centre to a seam meets the sphere in a patch bounded by a great arc for each
edge, and by the small circle in which the seam's plane cuts it. Stokes' theorem turns the integral of the
seam's jump over that patch into one term for each edge. Take coordinates in which the edge lies at
x = s, z = h, at distance ℓ from the centre, with y = t along it. While the sphere does not cut the
edge, its term is a Laurent polynomial in r. While it does, at t = √(r² − ℓ²), the term also holds t
and the angles φ = atan(t/s), χ = atan(ht/(sr)) and ψ = atan(t/ℓ).
"""

from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import sympy as sp
from gmpy2 import mpq

_H, _S, _Y0, _LINE, _T, _END, _R, _PHI, _CHI, _PSI = sp.symbols("h s y0 l t R r phi chi psi")
_FACTORS = {1: "one", _T: "t", _PHI: "phi", _CHI: "chi", _PSI: "psi"}


class EdgeTerm(NamedTuple):
    """`number` times a factor and powers. R is the distance from the centre to the edge's end."""

    varying: tuple[str, int, int, int]  # "one", "t", "phi", "chi" or "psi"; the powers of t, R and r
    number: Any
    fixed: tuple[int, ...]  # the powers of h, s, y0 and ℓ


@cache
def edge_antiderivatives(n: int, a: int, b: int, c: int) -> list[list[EdgeTerm]]:
    """Antiderivatives along an edge for the jump (x − s)^a (y − y0)^b (z − h)^c.

    They are: the one at an end of the edge, at distance R; what that gains once r > h; and the one where
    the sphere cuts the edge.
    """
    x, y, z = unit = sp.symbols("x y z")
    jump = sp.expand((_R * x - _S) ** a * (_R * y - _Y0) ** b * (_R * z - _H) ** c)
    whole, cap, crossing = jump.subs(z, 1), sp.S.Zero, sp.S.Zero
    if n == 2:
        mean, periodic = _around(jump, z, y, 1)
        whole = mean * _PSI + periodic.subs({z: _LINE / _END, y: _T / _END})
    if n == 3:
        # On the sphere, Δ_S P = ΔP − k(k + 1) P for P of degree k; so jump = mean − Δ_S potential.
        potential, mean = sp.S.Zero, jump
        for k in (3, 2, 1):
            top = sum(
                v * x**i * y**j * z**m for (i, j, m), v in sp.Poly(mean, *unit).terms() if i + j + m == k
            )
            potential += top / sp.S(k * (k + 1))
            mean = sp.expand(mean - top + sum(sp.diff(top, v, 2) for v in unit) / sp.S(k * (k + 1)))
        dx, dy, dz = (potential.diff(v) for v in unit)
        outward = ((_H * dx - _S * dz) / _LINE).subs({x: _S * x / _LINE, z: _H * x / _LINE})
        arc, periodic = _around(outward, x, y, 1)
        whole = mean * (_PHI - _CHI) - arc * _PSI - periodic.subs({x: _LINE / _END, y: _T / _END})
        poleward = (dz - z * (x * dx + y * dy + z * dz)).subs(z, _H / _R)
        circle, periodic = _around(poleward, x, y, 1 - (_H / _R) ** 2)
        cap = (mean * (_H / _R - 1) - circle) * _PHI
        crossing = -periodic.subs({x: _S / _R, y: _T / _R})
    cut = sp.expand((whole + cap).subs(_END, _R) + crossing).subs(_T**2, _R**2 - _LINE**2)
    return [list(_terms(formula)) for formula in (whole, cap, cut)]


def _around(quadratic: Any, x: Any, y: Any, square: Any) -> tuple[Any, Any]:
    """On the circle x² + y² = square: the mean, and the rest's antiderivative in the angle, of mean zero."""
    term = sp.Poly(quadratic, x, y).nth
    periodic = term(1, 0) * y - term(0, 1) * x + (term(2, 0) - term(0, 2)) * x * y / 2
    return term(0, 0) + (term(2, 0) + term(0, 2)) * square / 2, periodic + term(1, 1) * (y**2 - x**2) / 4


def _terms(formula: Any) -> Iterator[EdgeTerm]:
    for monomial, number in sp.expand(formula).as_coefficients_dict().items():
        if number:
            powers = monomial.as_powers_dict()
            factor = next((v for v in (_PHI, _CHI, _PSI, _T) if powers[v]), 1)
            t, end, radius, *rest = (int(powers[v]) for v in (_T, _END, _R, _H, _S, _Y0, _LINE))
            varying = _FACTORS[factor], t - (factor == _T), end, radius
            yield EdgeTerm(varying, mpq(number.p, number.q), tuple(rest))
