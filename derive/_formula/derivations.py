"""From two cells, whose vertices may hold symbols, to regions in local variables.

Rational cells need no change of variables. Axis-aligned boxes have conditions that are linear in
the step and their bounds together. Any other symbolic pair must be one affine image of a rational
pair, up to a shift of the target.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, product
from typing import Any

import sympy as sp

from derive._exact import (
    Convex,
    Polytope,
    Region,
    Vector,
    cross,
    determinant,
    dot,
    find_regions,
    hull,
    minus,
    negate,
    primitive,
)
from derive._formula.vertices import STEP, Vertices, alphabetical, by_name, convex_cell, read_vertices
from derive._text import to_fraction

Intervals = tuple[tuple[Any, Any], ...]


@dataclass(frozen=True)
class Derivation:
    """The overlap volume, as `jacobian` times a piecewise polynomial in local variables.

    The first local variables are the step in the cells' own frame, and carry the step's names.
    """

    step: tuple[Any, ...]
    local: dict[Any, Any]  # each local variable, in terms of the step and the parameters
    regions: list[Region]
    bounds: dict[Vector, list[Any]]  # the local overlap is where normal · x <= each bound
    volume: Any  # the source's, in local variables
    given: tuple[Any, ...] = ()  # what is taken to be positive, in local variables
    parameters: tuple[Any, ...] = ()
    jacobian: Any = sp.S.One
    frame: tuple[Any, ...] | None = None  # the step in terms of the local step, if they differ
    boxes: tuple[Intervals, Intervals] | None = None  # if both cells are axis-aligned boxes

    def actual(self, expression: Any) -> Any:
        """A local expression in terms of the step and the parameters."""
        return expression.xreplace({symbol: value for symbol, value in self.local.items() if symbol != value})

    def assumed(self) -> list[Any]:
        """The expressions in the parameters that must be positive for the cells to exist."""
        return [x for x in dict.fromkeys((*map(self.actual, self.given), self.jacobian)) if x.free_symbols]

    def terms(self) -> list[Any]:
        """The expressions besides the step in which two boxes' conditions are linear."""
        return list(self.local.values())[len(self.step) :]

    def placement(self) -> list[tuple[Any, ...]]:
        """The step as a function of the local one: the image of each local axis, then that of the origin."""
        frame, origin = self.frame or self.step, dict.fromkeys(self.step, sp.S.Zero)
        return [
            *(tuple(x.diff(u) for x in frame) for u in self.step),
            tuple(x.xreplace(origin) for x in frame),
        ]

    def cells(self) -> tuple[Polytope, Polytope]:
        """The source and the target in local variables, where those are rational."""
        forms: tuple[list[Vector], list[Vector]] = [], []
        for normal, bounds in self.bounds.items():
            for bound in bounds:  # the target's bounds move with the step
                offset = to_fraction(bound.as_coeff_Add()[0])
                forms[bound.has(*self.step)].append(primitive((*negate(normal), offset)))
        source, target = (Convex.space(len(self.step)).where(*cell) for cell in forms)
        assert source is not None
        assert target is not None
        return hull(source.vertices()), hull(target.vertices())


def derivation(source: Any, target: Any, progress: bool) -> Derivation:
    """The derivation for two cells as users give them. A target of None is the source."""
    first = read_vertices(source)
    second = first if target is None else read_vertices(target)
    if len(first[0]) != len(second[0]):
        raise ValueError(f"the source is {len(first[0])}D and the target {len(second[0])}D; they must match")
    # Symbols of one name are one symbol, with the assumptions of the first vertex that has it.
    named = {x.name: x for point in reversed(first + second) for y in point for x in y.atoms(sp.Symbol)}
    for symbol in STEP:
        if symbol.name in named:
            raise ValueError(f"the symbol {symbol} names the step; give the vertices' symbol another name")
    first, second = ([tuple(by_name(x, named) for x in point) for point in cell] for cell in (first, second))

    ours, theirs = _intervals(first), _intervals(second)
    boxes = (ours, theirs) if ours and theirs else None
    if all(x.is_Rational for point in first + second for x in point):
        found = _rational(convex_cell(first, first), convex_cell(second, second), progress)
    else:
        found = _boxes(*boxes) if boxes else _affine(first, second, progress)
    return replace(found, parameters=alphabetical(named.values()), boxes=boxes)


def _rational(source: Polytope, target: Polytope, progress: bool) -> Derivation:
    step = STEP[: source.dimension]
    bounds = {facet.normal: [sp.Rational(facet.offset)] for facet in source.facets}
    for facet in target.facets:
        bounds.setdefault(facet.normal, []).append(sp.Rational(facet.offset) - dot(facet.normal, step))
    found = find_regions(source, target, progress)
    return Derivation(step, {x: x for x in step}, found, bounds, sp.Rational(source.volume))


def _intervals(vertices: Vertices) -> Intervals | None:
    """The (lower, upper) bounds on each axis, if the vertices are the corners of an axis-aligned box."""
    corners = list(dict.fromkeys(tuple(map(sp.expand, point)) for point in vertices))
    axes = [list(dict.fromkeys(column)) for column in zip(*corners, strict=True)]
    if len(corners) != 2 ** len(axes) or any(len(axis) != 2 for axis in axes):
        return None

    def descends(extent: Any) -> bool:
        # A segment runs the way it is written. A box's corners come in any order, so there a side
        # such as w is a length, and only one such as b - a goes by the order.
        real = extent.xreplace({x: sp.Dummy(real=True) for x in extent.free_symbols if not x.is_real})
        if real.is_nonnegative or real.is_nonpositive:
            return bool(real.is_nonpositive)
        return len(axes) > 1 and all(x < 0 for x in extent.as_coefficients_dict().values())

    return tuple((b, a) if descends(b - a) else (a, b) for a, b in axes)


def _boxes(source: Intervals, target: Intervals) -> Derivation:
    """Each monomial in the bounds becomes a local variable, so that all conditions are linear.

    The regions then lie in the space of the step and those variables, and list no vertices.
    """
    step = STEP[: len(source)]
    monomials = {m for pair in source + target for x in pair for m in x.as_coefficients_dict()} - {1}
    standing_for = {m: sp.Symbol(f"_{i}", real=True) for i, m in enumerate(sorted(monomials, key=str))}
    local = {x: x for x in step} | {symbol: m for m, symbol in standing_for.items()}

    def linear(x: Any) -> Any:
        return sp.Add(*(c * standing_for.get(m, m) for m, c in x.as_coefficients_dict().items()))

    def form(x: Any) -> Vector:
        coefficients = x.as_coefficients_dict()
        return primitive([to_fraction(coefficients.get(symbol, 0)) for symbol in (*local, sp.S.One)])

    sides = [linear(upper - lower) for lower, upper in source + target]
    signs = [x if m.is_positive else -x for m, x in standing_for.items() if m.is_positive or m.is_negative]
    domain = Convex.space(len(local)).where(*map(form, sides + signs))
    if domain is None:
        claims = " and ".join(f"{a} < {b}" for a, b in source + target if (b - a).free_symbols)
        raise ValueError(f"the cells need {claims}, which cannot all hold; give each lower bound first")

    bounds: dict[Vector, list[Any]] = {}
    choices = []
    for x, (a, b), (c, d) in zip(step, source, target, strict=True):
        axis = tuple(int(x == y) for y in step)
        lower, upper = [-linear(a), x - linear(c)], [linear(b), linear(d) - x]
        bounds |= {negate(axis): lower, axis: upper}
        # One case for each choice of the bound that binds, below and above: its width, then its margins.
        choices.append(
            [
                (lower[i] + upper[j], lower[1 - i] - lower[i], upper[1 - j] - upper[j])
                for i in (0, 1)
                for j in (0, 1)
            ]
        )
    found = []
    for cases in product(*choices):
        if convex := domain.where(*(form(x) for case in cases for x in case)):
            volume = sp.Poly(sp.Mul(*(case[0] for case in cases)), *local)
            polynomial = {powers: to_fraction(c) for powers, c in volume.terms()}
            found.append(Region(polynomial, tuple(f for f in convex.facets() if f not in domain.forms), ()))
    return Derivation(step, local, found, bounds, sp.Mul(*sides[: len(step)]), tuple(sides + signs))


def _affine(source: Vertices, target: Vertices, progress: bool) -> Derivation:
    """Both cells in the frame of n of the source's edges, where they must be rational up to a shift."""
    n = len(source[0])
    ours, theirs = ([tuple(map(sp.expand, minus(p, cell[0]))) for p in cell] for cell in (source, target))
    rigid = all(x.is_Rational for point in ours + theirs for x in point)
    edges = sp.eye(n).tolist() if rigid else _frame(ours[1:], n)
    size = min(determinant(edges), sp.factor(_tidy(determinant(edges))), key=sp.count_ops)
    # Cramer's rule: up to its sign, each dual over `size` is a row of the frame's inverse.
    duals = [cross([*edges[:i], *edges[i + 1 :]]) for i in range(n)]

    def coordinates(vector: Iterable[Any]) -> tuple[Any, ...]:
        if size.is_number:  # without roots in the denominator, and multiplied out
            return tuple(
                sp.expand((-1) ** i * dot(dual, vector) * sp.radsimp(1 / size))
                for i, dual in enumerate(duals)
            )
        return tuple((-1) ** i * dot(dual, vector) / size for i, dual in enumerate(duals))

    cells = [[tuple(map(_tidy, coordinates(point))) for point in cell] for cell in (ours, theirs)]
    if stray := [x for cell in cells for point in cell for x in point if not x.is_Rational]:
        names = ", ".join(sorted({str(symbol) for x in stray for symbol in x.free_symbols}))
        raise ValueError(
            f"the regions' shape depends on {names or f'the irrational number {stray[0]}'}; give rational "
            "values there. Symbols may stand in segments, in axis-aligned boxes, in a shift of the target, "
            "and in one affine map of both cells, such as a simplex or parallelepiped against itself"
        )
    # Line the local target up with the source, so that the order of its vertices leaves no trace.
    offset = minus(min(cells[1]), min(cells[0]))
    shift = [
        sp.expand(q - p + dot(offset, row))
        for p, q, row in zip(source[0], target[0], zip(*edges, strict=True), strict=True)
    ]
    aligned = [minus(point, offset) for point in cells[1]]
    found = _rational(convex_cell(cells[0], source), convex_cell(aligned, target), progress)
    return replace(
        found,
        local=dict(zip(found.step, coordinates(minus(found.step, shift)), strict=True)),
        jacobian=sp.Abs(size),
        frame=tuple(dot(row, found.step) + x for row, x in zip(zip(*edges, strict=True), shift, strict=True)),
    )


def _frame(edges: Sequence[tuple[Any, ...]], n: int) -> Sequence[tuple[Any, ...]]:
    """The first n edges that are independent."""
    for chosen in combinations(edges, n):
        if _tidy(determinant(chosen)) != 0:
            return chosen
    raise ValueError(f"the cell is flat, whatever its symbols stand for; give vertices that span {n}D")


def _tidy(expression: Any) -> Any:
    """In lowest terms, and with trigonometric identities applied if it holds any function."""
    expression = sp.cancel(expression)
    return (
        expression
        if all(x.is_Symbol for x in expression.atoms(sp.Symbol, sp.Function))
        else sp.trigsimp(expression)
    )
