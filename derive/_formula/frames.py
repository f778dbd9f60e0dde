"""Two cells as one affine image of a pair with numbers for vertices, up to a shift of the target.

An affine map only scales the overlap, so the regions of that pair serve for all values of the symbols.
"""

from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import sympy as sp

from derive._exact import Point, adjugate, determinant, dot, is_rational, minus
from derive._formula.number_fields import NotAlgebraic, Tower, symbolic
from derive._formula.outlines import Outline
from derive._formula.vertices import STEP
from derive._formula.weights import POSITION


class Frame(NamedTuple):
    """The source and the target in local coordinates, and how the local step relates to the actual one."""

    cells: tuple[list[Point], list[Point]]
    local_step: tuple[Any, ...]  # in terms of the actual step
    actual_step: tuple[Any, ...]  # in terms of the local step, which has the same symbols
    jacobian: Any
    positions: tuple[list[Any], ...]  # in the source and in the target: the actual one, in terms of the local


def common_frame(source: Outline, target: Outline) -> Frame | None:
    """A frame in which the cells have no symbols, or None if there is none or none is needed.

    The frame of n of the source's edges is taken where it removes symbols, or makes the cells rational.
    """
    n, step = source.dimension, STEP[: source.dimension]
    shapes = [[tuple(map(sp.expand, minus(p, x.points[0]))) for p in x.points] for x in (source, target)]
    rigid = _in_numbers(shapes)
    only_shifted = rigid and (all(map(is_rational, _flat(rigid))) or not _is_rational_image(rigid))
    if only_shifted:
        if _in_numbers([source.points, target.points]):
            return None
        edges = sp.eye(n).tolist()
    else:
        edges = _independent(shapes[0][1:], n)
    size = min(determinant(edges), sp.factor(_tidy(determinant(edges))), key=sp.count_ops)
    inverse = adjugate(edges)

    def coordinates(vector: Iterable[Any]) -> tuple[Any, ...]:
        if size.is_number:  # without roots in the denominator, and multiplied out
            return tuple(sp.expand(dot(row, vector) * sp.radsimp(1 / size)) for row in inverse)
        return tuple(dot(row, vector) / size for row in inverse)

    local = ((map(_tidy, coordinates(point)) for point in cell) for cell in shapes)
    cells = rigid if only_shifted else _in_numbers(local)
    if cells is None:
        return None
    # Align the local target with the source, so that the result does not depend on the vertices' order.
    offset, rows = minus(min(cells[1]), min(cells[0])), list(zip(*edges, strict=True))
    shift = [
        sp.expand(q - p + dot(map(symbolic, offset), row))
        for p, q, row in zip(source.points[0], target.points[0], rows, strict=True)
    ]
    position = [x + dot(row, POSITION[:n]) for x, row in zip(source.points[0], rows, strict=True)]
    return Frame(
        (cells[0], [minus(point, offset) for point in cells[1]]),
        coordinates(minus(step, shift)),
        tuple(dot(row, step) + x for row, x in zip(rows, shift, strict=True)),
        sp.Abs(size),
        (position, [x + y for x, y in zip(position, shift, strict=True)]),
    )


def _in_numbers(cells: Iterable[Iterable[Iterable[Any]]]) -> list[list[Point]] | None:
    """The cells' points in one number field, or None if a coordinate is not an algebraic number."""
    tower = Tower()
    try:
        return [tower.points(points) for points in cells]
    except NotAlgebraic:
        return None


def _flat(cells: list[list[Point]]) -> list[Any]:
    return [x for cell in cells for point in cell for x in point]


def _is_rational_image(cells: list[list[Point]]) -> bool:
    """Whether all these vectors are rational combinations of n of the first cell's."""
    edges = next((x for x in combinations(cells[0][1:], len(cells[0][0])) if determinant(x)), None)
    if edges is None:
        return False
    size, inverse = determinant(edges), adjugate(edges)
    return all(is_rational(dot(row, point) / size) for cell in cells for point in cell for row in inverse)


def _independent(edges: Sequence[tuple[Any, ...]], n: int) -> Sequence[tuple[Any, ...]]:
    """The first n edges that are independent."""
    for chosen in combinations(edges, n):
        if _tidy(determinant(chosen)) != 0:
            return chosen
    raise ValueError(f"the cell is flat, whatever its symbols stand for; give vertices that span {n}D")


def _tidy(expression: Any) -> Any:
    """In lowest terms, and with trigonometric identities applied if it holds any function."""
    expression = sp.cancel(expression)
    return sp.trigsimp(expression) if expression.atoms(sp.Function) else expression
