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
from math import comb
from typing import Any, NamedTuple

import sympy as sp
from gmpy2 import inf, mpq

from derive._exact import Combination, Edge, Vector, dot, overlay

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

    varying: tuple[str, int, int]  # "one", "t", "phi", "chi" or "psi"; the powers of R and r
    number: Any
    fixed: tuple[int, int, int]  # the powers of h, s and ℓ


@cache
def edge_antiderivatives(n: int, a: int, b: int, c: int) -> list[list[EdgeTerm]]:
    """Antiderivatives along an edge for the jump x^a y^b z^c, in coordinates about the sphere's centre.

    There are three lists of terms: the value at an end of the edge, at the distance R; the correction to
    that value once r > h; and the value at the point where the sphere cuts the edge.
    """
    whole, cap, cut = tables = [defaultdict[Any, Any](int) for _ in range(3)]
    degree = a + b + c

    def along_great_arc(weight: Any, i: int, j: int, h: int, s: int) -> None:
        """Add the antiderivative of cos^i ψ sin^j ψ (h / ℓ)^h (s / ℓ)^s, where cos ψ = ℓ / R."""
        for (k, m, _), number in _on_circle(i, j).items():
            name, power = ("psi", 0) if m is None else (("one", "t")[m], k + m)
            whole[name, -power, degree, h, s, k - h - s] += weight * number

    def along_small_circle(weight: Any, i: int, j: int, h: int) -> None:
        """Add the antiderivative in φ of x^i y^j (h / r)^h, where (x, y) = (s, t) / r."""
        for (k, m, q), number in _on_circle(i, j).items():
            table, name = (cap, "phi") if m is None else (cut, ("one", "t")[m])
            for p in range(q + 1):  # the circle's squared radius is 1 − (h / r)²
                key = name, 0, degree - k - (m or 0) - h - 2 * p, h + 2 * p, k, 0
                table[key] += weight * number * comb(q, p) * (-1) ** p

    if n == 1:
        whole["one", 0, degree, 0, 0, 0] = mpq(1)
    elif n == 2:
        along_great_arc(1, c, b, 0, 0)
    else:
        mean, potential = _potential(a, b, c)
        whole["phi", 0, degree, 0, 0, 0], whole["chi", 0, degree, 0, 0, 0] = mean, -mean
        cap["phi", 0, degree - 1, 1, 0, 0], cap["phi", 0, degree, 0, 0, 0] = mean, -mean
        # Each monomial's flux: its derivative across the arc's plane, and towards the pole on the circle.
        for (i, j, k), value in potential.items():
            if i:
                along_great_arc(-i * value, i + k - 1, j, k + 1, i - 1)
            if k:
                along_great_arc(k * value, i + k - 1, j, k - 1, i + 1)
                along_small_circle(-k * value, i, j, k - 1)
            along_small_circle((i + j + k) * value, i, j, k + 1)
    for (name, end, radius, *fixed), value in (*whole.items(), *cap.items()):
        cut[name, 0, end + radius, *fixed] += value
    return [[EdgeTerm(key[:3], value, key[3:]) for key, value in table.items() if value] for table in tables]


@cache
def _potential(a: int, b: int, c: int) -> tuple[Any, Combination]:
    """The mean of x^a y^b z^c on the unit sphere, and a polynomial V with x^a y^b z^c = mean − Δ_S V there.

    On the sphere, Δ_S P = ΔP − k(k + 1) P for P of degree k, which gives a recurrence in the degree.
    """
    powers, degree = (a, b, c), a + b + c
    if not degree:
        return mpq(1), {}
    share = mpq(1, degree * (degree + 1))
    mean, potential = mpq(0), defaultdict[Any, Any](int, {powers: share})
    for axis, k in enumerate(powers):
        if k > 1:
            lower_mean, lower = _potential(*(m - 2 * (i == axis) for i, m in enumerate(powers)))
            mean += share * k * (k - 1) * lower_mean
            for key, value in lower.items():
                potential[key] += share * k * (k - 1) * value
    return mean, potential


@cache
def _on_circle(i: int, j: int) -> Combination:
    """The antiderivative of x^i y^j in the polar angle, on the circle x² + y² = Q.

    The key (k, m, q) stands for x^k y^m Q^q with m = 0 or 1, and (0, None, q) for the angle times Q^q. The
    periodic part has the mean 0, so that it does not depend on the direction of the axes.
    """
    if not i + j:
        return {(0, None, 0): mpq(1)}
    # Integration by parts leaves ± x^k y^m / (i + j), and the same integral two degrees lower.
    sign, k, m, count, lower = (
        (1, i - 1, j + 1, i - 1, (i - 2, j)) if i else (-1, 1, j - 1, j - 1, (0, j - 2))
    )
    terms: Combination = defaultdict(int)
    for p in range(m // 2 + 1):
        terms[k + 2 * p, m % 2, m // 2 - p] += mpq(sign * (-1) ** p * comb(m // 2, p), i + j)
    if k % 2 == m % 2 == 0:
        terms[0, 0, (k + m) // 2] -= sign * _on_circle(k, m)[0, None, (k + m) // 2] / (i + j)
    for (k, m, q), value in _on_circle(*lower).items() if count else ():
        terms[k, m, q + 1] += count * value / (i + j)
    return {key: value for key, value in terms.items() if value}


def around(polynomial: Any, x: Any, y: Any, square: Any) -> tuple[Any, Any]:
    """A polynomial's mean on the circle x² + y² = square, and the periodic antiderivative of the rest."""
    mean, periodic = [], []
    for powers, coefficient in sp.Poly(polynomial, x, y).terms():
        for (k, m, q), number in _on_circle(*powers).items():
            term = coefficient * sp.Rational(int(number.numerator), int(number.denominator)) * square**q
            if m is None:
                mean.append(term)
            else:
                periodic.append(term * x**k * y**m)
    return sp.Add(*mean), sp.Add(*periodic)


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
    fixed = cache(lambda i, j, m: h**i * s**j * line**m)
    units = [cache(lambda k, unit=unit: unit**k) for unit in (flip_x * norms[0], norms[1], flip_z * norms[2])]
    # Mirroring y changes the sign of its odd powers, so the even and the odd ones are summed apart.
    by_parity = [[defaultdict[Any, Any](int) for _ in range(3)] for _ in range(2)]
    for (a, b, c), value in _shifted(edge.jump, (-side, y, -height)).items():
        value *= -flip_x * flip_z * scale * units[0](a) * units[1](b) * units[2](c)
        for table, formula in zip(by_parity[b % 2], edge_antiderivatives(len(centre), a, b, c), strict=True):
            for key, number, powers in formula:
                if key[0] in ratios and (side or not powers[1]):
                    table[key] += value * number * fixed(*powers)
    # The edge is cut at its nearest point to the centre, and each half is taken with t >= 0.
    for flip_y in (1, -1)[: len(centre)]:
        start, end = sorted(max(flip_y * (bound - y), mpq(0)) for bound in edge.span)
        if start == end and len(centre) > 1:
            continue
        whole, cap, cut = (
            {key: even.get(key, 0) + flip_y * odd.get(key, 0) for key in even | odd}
            for even, odd in zip(*by_parity, strict=True)
        )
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
                for (name, j, k), value in table.items():
                    terms[ONE, k] += value * factors[name] * radius**j
                yield Shell(inner, reach, 0, terms)
        crossed = {((name, ratios[name]), k): -value for (name, _, k), value in cut.items()}
        yield Shell(reaches[0], reaches[1], line_square, crossed)


def _shifted(polynomial: Combination, offsets: Vector) -> Combination:
    """The polynomial at (x, y, z) + offsets, expanded one variable at a time."""
    for axis, offset in enumerate(offsets):
        if offset:
            terms: Combination = defaultdict(int)
            for powers, value in polynomial.items():
                for k in range(powers[axis], -1, -1):
                    terms[*powers[:axis], k, *powers[axis + 1 :]] += value * comb(powers[axis], k)
                    value = value * offset
            polynomial = {powers: value for powers, value in terms.items() if value}
    return polynomial
