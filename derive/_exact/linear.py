"""Small vectors and matrices over any field."""

from collections.abc import Iterable, Sequence

from derive._exact.numbers import Number, Vector, quotient


def dot(left: Iterable[Number], right: Iterable[Number]) -> Number:
    return sum(a * b for a, b in zip(left, right, strict=True))


def minus(left: Iterable[Number], right: Iterable[Number]) -> Vector:
    return tuple(a - b for a, b in zip(left, right, strict=True))


def negate(vector: Iterable[Number]) -> Vector:
    return tuple(-x for x in vector)


def along(start: Vector, direction: Vector, amount: Number) -> Vector:
    """start + amount × direction."""
    return tuple(x + amount * y for x, y in zip(start, direction, strict=True))


def determinant(rows: Sequence[Sequence[Number]]) -> Number:
    """The determinant, by cofactors and so without division."""
    if len(rows) < 2:
        return rows[0][0] if rows else 1
    if len(rows) == 2:
        return rows[0][0] * rows[1][1] - rows[0][1] * rows[1][0]
    return dot(rows[0], cross(rows[1:]))


def cross(rows: Sequence[Sequence[Number]]) -> Vector:
    """The vector c, orthogonal to n - 1 rows of length n, with ``c · x = det(x, *rows)``."""
    minors = (determinant([(*row[:i], *row[i + 1 :]) for row in rows]) for i in range(len(rows) + 1))
    return tuple(-minor if i % 2 else minor for i, minor in enumerate(minors))


def adjugate(axes: Sequence[Sequence[Number]]) -> list[Vector]:
    """The rows that give a vector's coordinates along the axes, times the axes' determinant."""
    rows = (cross([*axes[:i], *axes[i + 1 :]]) for i in range(len(axes)))
    return [negate(row) if i % 2 else row for i, row in enumerate(rows)]


def solve(columns: Sequence[Sequence[Number]], right: Sequence[Number]) -> list[Number] | None:
    """Weights with which the columns add up to `right`, or None. Those of dependent columns are 0."""
    rows = [list(row) for row in zip(*columns, right, strict=True)]
    pivots: dict[int, list[Number]] = {}
    for k in range(len(columns)):  # Gauss–Jordan elimination
        if (i := next((i for i, row in enumerate(rows) if row[k]), None)) is not None:
            scale = quotient(1, rows[i][k])
            pivot = [x * scale for x in rows.pop(i)]
            for row in (*rows, *pivots.values()):
                if factor := row[k]:
                    row[:] = [x - factor * y if y else x for x, y in zip(row, pivot, strict=True)]
            pivots[k] = pivot
    if any(row[-1] for row in rows):
        return None
    return [pivots[k][-1] if k in pivots else 0 for k in range(len(columns))]
