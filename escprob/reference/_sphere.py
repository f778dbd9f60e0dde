"""The overlap's mean over a sphere of steps as a function of the radius, at the working precision.

`derive._integrals.sphere` derives each edge's term and defines the symbols. Here the edges' own numbers
are put in, and the terms are summed over the ranges of the radius that they share.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from gmpy2 import atan, const_pi, inf, mpfr, mpq, sqrt

from derive._exact import Combination, Edge, Rationals, dot, overlay
from derive._integrals import edge_antiderivatives

ONE = ("one", 0)


@dataclass(frozen=True)
class Part:
    """Σ terms[factor, k] factor r^k, from `lower` to `upper`. `line` is ℓ, or 0 if t is unused."""

    lower: Any
    upper: Any
    line: Any
    terms: Combination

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


def spherical_mean(edges: Sequence[Edge], centre: Rationals, scale: Any, constant: int) -> list[Part]:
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


def _edge_terms(edge: Edge, centre: Rationals, scale: Any) -> Iterator[tuple[Any, Any, Any, Combination]]:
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
            for table, formula in zip(tables, edge_antiderivatives(len(centre), a, b, c), strict=True):
                for key, number, (i, j, k, m) in formula:
                    if key[0] in ratios:
                        table[key] += value * number * h**i * s**j * y0**k * line**m
        if len(centre) == 1:
            yield 0, mpfr(0), h, {(ONE, key[-1]): value for key, value in whole.items()}
            continue
        for sign, (t, radius) in zip((-1, 1), ends, strict=True):
            factors = {name: sign * _factor(name, ratio, t, radius) for name, ratio in ratios.items()}
            for lower, table in ((mpfr(0), whole), (h, cap)):
                terms: Combination = defaultdict(int)
                for (name, i, j, k), value in table.items():
                    terms[ONE, k] += value * factors[name] * t**i * radius**j
                yield 0, lower, radius, terms
        crossed = {((name, ratios[name]), k): -value for (name, _, _, k), value in cut.items()}
        yield line, ends[0][1], ends[1][1], crossed
