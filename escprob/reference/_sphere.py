"""The mean of the overlap volume over a sphere of steps, in closed form, as a function of its radius r.

The cone from the centre to a wall meets the sphere in a region bounded by a great arc for each edge
and by the small circle in which the wall's plane cuts it. Stokes' theorem turns the integral of the
wall's jump over that region into one term for each edge. Take coordinates in which the edge lies at
x = s, z = h, at distance ℓ from the centre, with y = t along it. While the sphere does not cut the
edge, its term is a Laurent polynomial in r. While it does, at t = √(r² − ℓ²), the term also holds t
and the angles φ = atan(t/s), χ = atan(ht/(sr)) and ψ = atan(t/ℓ).
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import sympy as sp
from gmpy2 import atan, const_pi, inf, mpfr, mpq, sqrt

from derive._polytope import dot
from derive._walls import Edge, Terms, Vector, overlay

ONE = ("one", 0)
_H, _S, _Y0, _LINE, _T, _END, _R, _PHI, _CHI, _PSI = sp.symbols("h s y0 l t R r phi chi psi")
_FACTORS = {1: "one", _T: "t", _PHI: "phi", _CHI: "chi", _PSI: "psi"}


@dataclass(frozen=True)
class Part:
    """Σ terms[factor, k] factor r^k, from `lower` to `upper`. `line` is ℓ, or 0 if t is unused."""

    lower: Any
    upper: Any
    line: Any
    terms: Terms

    @cached_property
    def _rows(self) -> tuple[int, list[tuple[str, Any, list[Any]]]]:
        """The lowest power, and for each factor its coefficients from the highest power down."""
        powers = [k for _, k in self.terms]
        powers = list(range(max(powers), min(powers) - 1, -1))
        factors = dict.fromkeys(factor for factor, _ in self.terms)
        return powers[-1], [(x[0], x[1], [self.terms.get((x, k), 0) for k in powers]) for x in factors]

    def __call__(self, radius: Any, t: Any) -> Any:
        total, (lowest, rows) = 0, self._rows
        for name, ratio, coefficients in rows:
            value = 0
            for coefficient in coefficients:
                value = value * radius + coefficient
            total += value * _factor(name, ratio, t, radius)
        return total * radius**lowest


def everywhere() -> Part:
    return Part(mpfr(0), inf(), 0, {(ONE, 0): mpfr(1)})


def spherical_mean(edges: Sequence[Edge], centre: Vector, scale: Any, constant: int) -> list[Part]:
    """Parts that add up to constant + scale × (the mean of g at distance r from the centre)."""
    n = len(centre)
    scale = scale / (2 if n == 1 else 2 * (n - 1) * const_pi())
    lines = defaultdict(list, {0: [(mpfr(0), inf(), {(ONE, 0): mpfr(constant)})]})
    for edge in edges:
        for line, lower, upper, terms in _edge_terms(edge, centre, scale):
            lines[line].append((lower, upper, terms))
    return [Part(a, b, line, terms) for line, parts in lines.items() for a, b, terms in overlay(parts)]


def _factor(name: str, ratio: Any, t: Any, radius: Any) -> Any:
    if name in ("one", "t"):
        return t if name == "t" else 1
    return atan(ratio * t / radius if name == "chi" else ratio * t)


def _edge_terms(edge: Edge, centre: Vector, scale: Any) -> Iterator[tuple[Any, Any, Any, Terms]]:
    """(ℓ or 0, lower, upper, terms) for one edge, mirrored so that s, t and h are not negative."""
    squares = [mpq(dot(axis, axis) or 1) for axis in edge.axes]
    x, y, z = (dot(axis, centre) for axis in edge.axes)
    side, height = edge.side - x, edge.offset - z
    if not height:  # the cone is flat
        return
    # Radii are roots of exact squares, so that equal ones are equal to the last bit.
    line_square = side**2 / squares[0] + height**2 / squares[2]
    s, h, line = (sqrt(mpfr(q)) for q in (side**2 / squares[0], height**2 / squares[2], line_square))
    norms = [sqrt(mpfr(square)) for square in squares]
    flip_x, flip_z = -1 if side < 0 else 1, -1 if height < 0 else 1
    ratios = {"one": 0, "t": 0, "psi": 1 / line} | ({"phi": 1 / s, "chi": h / s} if side else {})
    for flip_y in (1, -1)[: len(centre)]:
        start, end = sorted(max(flip_y * (bound - y), 0) for bound in edge.span)
        if start == end and len(centre) > 1:
            continue
        ends = [(t / norms[1], sqrt(mpfr(line_square + t**2 / squares[1]))) for t in (start, end)]
        y0 = -flip_y * y / norms[1]
        whole, cap, cut = tables = [defaultdict[Any, Any](int) for _ in range(3)]
        for (a, b, c), value in edge.jump.items():
            value *= (flip_x * norms[0]) ** a * (flip_y * norms[1]) ** b * (flip_z * norms[2]) ** c
            value *= -flip_x * flip_z * scale
            for table, formula in zip(tables, _formulas(len(centre), a, b, c), strict=True):
                for key, number, (i, j, k, m) in formula:
                    if key[0] in ratios:
                        table[key] += value * number * h**i * s**j * y0**k * line**m
        if len(centre) == 1:
            yield 0, mpfr(0), h, {(ONE, key[-1]): value for key, value in whole.items()}
            continue
        for sign, (t, radius) in zip((-1, 1), ends, strict=True):
            factors = {name: sign * _factor(name, ratio, t, radius) for name, ratio in ratios.items()}
            for lower, table in ((mpfr(0), whole), (h, cap)):
                terms: Terms = defaultdict(int)
                for (name, i, j, k), value in table.items():
                    terms[ONE, k] += value * factors[name] * t**i * radius**j
                yield 0, lower, radius, terms
        crossed = {((name, ratios[name]), k): -value for (name, _, _, k), value in cut.items()}
        yield line, ends[0][1], ends[1][1], crossed


@cache
def _formulas(n: int, a: int, b: int, c: int) -> list[list[tuple[Any, Any, Any]]]:
    """Antiderivatives along an edge for the jump (x − s)^a (y − y0)^b (z − h)^c.

    They are: the one at an end of the edge, at distance R; what that gains once r > h; and the one where
    the sphere cuts the edge. A term is ((factor, powers of t, R, r), number, powers of (h, s, y0, ℓ)).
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


def _terms(formula: Any) -> Iterator[tuple[Any, Any, Any]]:
    for monomial, number in sp.expand(formula).as_coefficients_dict().items():
        if number:
            powers = monomial.as_powers_dict()
            factor = next((v for v in (_PHI, _CHI, _PSI, _T) if powers[v]), 1)
            t, end, radius, *rest = (int(powers[v]) for v in (_T, _END, _R, _H, _S, _Y0, _LINE))
            yield (_FACTORS[factor], t - (factor == _T), end, radius), mpq(number.p, number.q), rest
