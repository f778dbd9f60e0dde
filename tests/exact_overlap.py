"""Overlap volumes in rational arithmetic, by a method of their own: signed cones, bisected edge by edge."""

from fractions import Fraction
from math import factorial

from gmpy2 import mpq


def _det(rows):
    if len(rows) == 1:
        return rows[0][0]
    return sum((-1) ** j * x * _det([r[:j] + r[j + 1 :] for r in rows[1:]]) for j, x in enumerate(rows[0]))


def size(simplex):
    """n! times the signed volume."""
    return _det([[x - y for x, y in zip(point, simplex[0], strict=True)] for point in simplex[1:]])


def _cones(cell):
    """The float cell, exactly: simplices with their signed sizes."""
    block = cell._block
    points = [[mpq(x) for x in point] for point in block.points[0].tolist()]
    cones = ([points[0], *(points[i] for i in facet)] for facet in block.facets)
    return [(cone, signed) for cone in cones if (signed := size(cone))]


def _fraction(weights):
    """The fraction of a simplex in which all the affine functions, given at its vertices, are positive."""
    columns = list(zip(*weights, strict=True))
    if any(max(column) <= 0 for column in columns):
        return 0
    for column in columns:
        if min(column) < 0:
            i, j = column.index(min(column)), column.index(max(column))
            t = column[i] / (column[i] - column[j])
            cut = [a + t * (b - a) for a, b in zip(weights[i], weights[j], strict=True)]
            halves = ([cut if v == end else row for v, row in enumerate(weights)] for end in (j, i))
            return t * _fraction(next(halves)) + (1 - t) * _fraction(next(halves))
    return 1


def volume(cell):
    return Fraction(str(sum(signed for _, signed in _cones(cell)))) / factorial(cell.dimension)


def overlap(source, target, step):
    """vol(source ∩ (target − step)) as a Fraction, for cells given as simplices with their signed sizes."""
    total, n = mpq(0), len(step)
    for cone, signed in source:
        moved = [[x + mpq(d) for x, d in zip(point, step, strict=True)] for point in cone]
        for other, sign in target:
            scale = size(other)
            weights = [[size([*other[:i], p, *other[i + 1 :]]) / scale for i in range(n + 1)] for p in moved]
            total += (signed if sign > 0 else -signed) * _fraction(weights)
    return Fraction(str(total)) / factorial(n)


def transition(source, target, step):
    """The conditional transition probability between two float cells, as a Fraction."""
    return overlap(_cones(source), _cones(target), [float(d) for d in step]) / volume(source)
