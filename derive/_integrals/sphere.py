"""The mean of the overlap volume over a sphere of steps of radius r, edge by edge.

The cone from the sphere's centre to a seam meets the sphere in a patch bounded by a great arc for each
edge, and by the small circle in which the seam's plane cuts it. Stokes' theorem turns the integral of the
seam's jump over that patch into one term for each edge. Take coordinates in which the edge lies at
x = s, z = h, at distance ℓ from the centre, with y = t along it. While the sphere does not cut the
edge, its term is a Laurent polynomial in r. While it does, at t = √(r² − ℓ²), the term also holds t
and the angles φ = atan(t/s), χ = atan(ht/(sr)) and ψ = atan(t/ℓ).

`edge_antiderivatives` derives those terms, and `mean_over_spheres` puts the edges' numbers in. It does so
exactly for `isotropic`, and at the working precision for the reference.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import Any, NamedTuple

import sympy as sp
from gmpy2 import inf, mpq

from derive._exact import Combination, Edge, Vector, dot, overlay

_H, _S, _Y0, _LINE, _T, _END, _R, _PHI, _CHI, _PSI = sp.symbols("h s y0 l t R r phi chi psi")
_FACTORS = {1: "one", _T: "t", _PHI: "phi", _CHI: "chi", _PSI: "psi"}


ONE = ("one", 0)


class Arithmetic(NamedTuple):
    """The operations beyond + − × / that the mean needs of a type of number. `root` takes exact input."""

    root: Callable[[Any], Any]
    arctangent: Callable[[Any], Any]
    pi: Any


class Shell(NamedTuple):
    """Σ terms[factor, k] factor r^k, for r² from `inner` to `outer`. `line` is ℓ², or 0 if t is unused.

    A factor is a name and a ratio, for `factor_value`.
    """

    inner: Any
    outer: Any
    line: Any
    terms: Combination


class EdgeTerm(NamedTuple):
    """`number` times a factor and powers. R is the distance from the centre to the edge's end."""

    varying: tuple[str, int, int, int]  # "one", "t", "phi", "chi" or "psi"; the powers of t, R and r
    number: Any
    fixed: tuple[int, ...]  # the powers of h, s, y0 and ℓ


@cache
def edge_antiderivatives(n: int, a: int, b: int, c: int) -> list[list[EdgeTerm]]:
    """Antiderivatives along an edge for the jump (x − s)^a (y − y0)^b (z − h)^c.

    There are three lists of terms: the value at an end of the edge, at the distance R; the correction to
    that value once r > h; and the value at the point where the sphere cuts the edge.
    """
    x, y, z = unit = sp.symbols("x y z")
    jump = sp.expand((_R * x - _S) ** a * (_R * y - _Y0) ** b * (_R * z - _H) ** c)
    whole, cap, crossing = jump.subs(z, 1), sp.S.Zero, sp.S.Zero
    if n == 2:
        mean, periodic = around(jump, z, y, 1)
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
        arc, periodic = around(outward, x, y, 1)
        whole = mean * (_PHI - _CHI) - arc * _PSI - periodic.subs({x: _LINE / _END, y: _T / _END})
        poleward = (dz - z * (x * dx + y * dy + z * dz)).subs(z, _H / _R)
        circle, periodic = around(poleward, x, y, 1 - (_H / _R) ** 2)
        cap = (mean * (_H / _R - 1) - circle) * _PHI
        crossing = -periodic.subs({x: _S / _R, y: _T / _R})
    cut = sp.expand((whole + cap).subs(_END, _R) + crossing).subs(_T**2, _R**2 - _LINE**2)
    return [list(_terms(formula)) for formula in (whole, cap, cut)]


def around(quadratic: Any, x: Any, y: Any, square: Any) -> tuple[Any, Any]:
    """A quadratic's mean on the circle x² + y² = square, and the periodic antiderivative of the remainder."""
    term = sp.Poly(quadratic, x, y).nth
    periodic = term(1, 0) * y - term(0, 1) * x + (term(2, 0) - term(0, 2)) * x * y / 2
    return term(0, 0) + (term(2, 0) + term(0, 2)) * square / 2, periodic + term(1, 1) * (y**2 - x**2) / 4


def in_the_angle(quadratic: Any, x: Any, y: Any) -> Callable[[Any], Any]:
    """The antiderivative of a quadratic in the angle whose cosine is x and whose sine is y."""
    mean, periodic = around(quadratic, x, y, 1)
    return lambda angle: (
        mean * angle + periodic.xreplace({x: sp.cos(angle, evaluate=False), y: sp.sin(angle, evaluate=False)})
    )


def only_between(mean: Any, length: Any, nearest: Any, farthest: Any) -> Any:
    """A mean overlap at one length, made exactly 0 outside the range of squared distances between the cells.

    Its terms cancel there, so in floats they would leave noise of either sign.
    """
    within = sp.Le(length**2, farthest)
    if nearest != 0:
        within = sp.And(sp.Ge(length**2, nearest), within)
    return sp.Piecewise((sp.Max(0, mean, evaluate=False), within), (0, True), evaluate=False)


def _terms(formula: Any) -> Iterator[EdgeTerm]:
    """An antiderivative's monomials, in the form in which `_edge_shells` puts numbers in."""
    for monomial, number in sp.expand(formula).as_coefficients_dict().items():
        if number:
            powers = monomial.as_powers_dict()
            factor = next((v for v in (_PHI, _CHI, _PSI, _T) if powers[v]), 1)
            t, end, radius, *rest = (int(powers[v]) for v in (_T, _END, _R, _H, _S, _Y0, _LINE))
            varying = _FACTORS[factor], t - (factor == _T), end, radius
            yield EdgeTerm(varying, mpq(number.p, number.q), tuple(rest))


def factor_value(name: str, ratio: Any, t: Any, radius: Any, arctangent: Callable[[Any], Any]) -> Any:
    """1, t or an angle, by its name. `ratio` is 1/s for φ, h/s for χ and 1/ℓ for ψ."""
    if name in ("one", "t"):
        return t if name == "t" else 1
    return arctangent(ratio * t / radius if name == "chi" else ratio * t)


def mean_over_spheres(
    edges: Iterable[Edge], centre: Vector, scale: Any, constant: Any, numbers: Arithmetic
) -> list[Shell]:
    """Shells that add up to constant + scale × (the mean of g at the distance r from the centre)."""
    n = len(centre)
    scale = scale / (2 if n == 1 else 2 * (n - 1) * numbers.pi)  # the unit sphere's measure
    lines = defaultdict(list, {0: [(mpq(0), inf(), {(ONE, 0): constant})]})
    for edge in edges:
        for inner, outer, line, terms in _edge_shells(edge, centre, scale, numbers):
            lines[line].append((inner, outer, terms))
    return [Shell(a, b, line, terms) for line, shells in lines.items() for a, b, terms in overlay(shells)]


def _edge_shells(edge: Edge, centre: Vector, scale: Any, numbers: Arithmetic) -> Iterator[Shell]:
    """The terms of one edge, mirrored so that s, t and h are not negative."""
    squares = [dot(axis, axis) or mpq(1) for axis in edge.axes]
    x, y, z = (dot(axis, centre) for axis in edge.axes)
    side, height = edge.side - x, edge.offset - z
    if not height:  # the cone is flat
        return
    side_square, height_square = side**2 / squares[0], height**2 / squares[2]
    line_square = side_square + height_square
    s, h, line, *norms = map(numbers.root, (side_square, height_square, line_square, *squares))
    flip_x, flip_z = -1 if side < 0 else 1, -1 if height < 0 else 1
    ratios = {"one": 0, "t": 0, "psi": 1 / line} | ({"phi": 1 / s, "chi": h / s} if side else {})
    # The edge is cut at its nearest point to the centre, and each half is taken with t >= 0.
    for flip_y in (1, -1)[: len(centre)]:
        start, end = sorted(max(flip_y * (bound - y), mpq(0)) for bound in edge.span)
        if start == end and len(centre) > 1:
            continue
        y0 = -flip_y * y / norms[1]
        fixed = cache(lambda i, j, k, m, y0=y0: h**i * s**j * y0**k * line**m)
        whole, cap, cut = tables = [defaultdict[Any, Any](int) for _ in range(3)]
        for (a, b, c), value in edge.jump.items():
            value *= (flip_x * norms[0]) ** a * (flip_y * norms[1]) ** b * (flip_z * norms[2]) ** c
            value *= -flip_x * flip_z * scale
            for table, formula in zip(tables, edge_antiderivatives(len(centre), a, b, c), strict=True):
                for key, number, powers in formula:
                    if key[0] in ratios and (y0 or not powers[2]):
                        table[key] += value * number * fixed(*powers)
        if len(centre) == 1:
            yield Shell(mpq(0), height_square, 0, {(ONE, key[-1]): value for key, value in whole.items()})
            continue
        # An end contributes while it lies outside the sphere. Once the sphere has passed the nearer end, the
        # point where it cuts the edge takes that end's place.
        reaches = [line_square + t**2 / squares[1] for t in (start, end)]
        for sign, t, reach in zip((-1, 1), (start / norms[1], end / norms[1]), reaches, strict=True):
            radius = numbers.root(reach)
            factors = {
                name: sign * factor_value(name, ratio, t, radius, numbers.arctangent)
                for name, ratio in ratios.items()
            }
            for inner, table in ((mpq(0), whole), (height_square, cap)):
                terms: Combination = defaultdict(int)
                for (name, i, j, k), value in table.items():
                    terms[ONE, k] += value * factors[name] * t**i * radius**j
                yield Shell(inner, reach, 0, terms)
        crossed = {((name, ratios[name]), k): -value for (name, _, _, k), value in cut.items()}
        yield Shell(reaches[0], reaches[1], line_square, crossed)
