"""Double-double arithmetic for determinants and changes of frame, which cancel in slivers."""

import numpy as np

from .._base import Floats

Pair = tuple[Floats, Floats]  # a value and its rounding error


def two_sum(a: Floats, b: Floats) -> Pair:
    """a + b, exactly (Knuth)."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


def _halves(a: Floats) -> Pair:
    """a as the sum of two floats of 26 bits each, whose products are exact (Veltkamp)."""
    scaled = a * (2.0**27 + 1)
    high = scaled - (scaled - a)
    return high, a - high


def _multiply(a: Pair, b: Pair) -> Pair:
    product = a[0] * b[0]
    (p, q), (r, s) = _halves(a[0]), _halves(b[0])
    return product, ((p * r - product) + p * s + q * r) + q * s + (a[0] * b[1] + a[1] * b[0])


def _add(a: Pair, b: Pair) -> Pair:
    total, error = two_sum(a[0], b[0])
    return two_sum(total, error + (a[1] + b[1]))


def _determinant(rows: list[list[Pair]]) -> Pair:
    if len(rows) == 1:
        return rows[0][0]
    total: Pair = (np.zeros(()), np.zeros(()))
    for j, entry in enumerate(rows[0]):
        high, low = _multiply(entry, _determinant([row[:j] + row[j + 1 :] for row in rows[1:]]))
        total = _add(total, (-high, -low) if j % 2 else (high, low))
    return total


def determinant_sum(corners: Floats, apex: Floats) -> Floats:
    """The sum over f of det(corners[:, f] − apex), for corners (m, f, n, n) and apex (m, n)."""
    axes = range(apex.shape[1])
    terms = _determinant([[two_sum(corners[:, :, i, j], -apex[:, j, None]) for j in axes] for i in axes])
    high, low = terms[0][:, 0], terms[1][:, 0]
    for f in range(1, corners.shape[1]):
        high, low = _add((high, low), (terms[0][:, f], terms[1][:, f]))
    return high + low


def transform(points: Floats, origin: Floats, matrix: Floats) -> Floats:
    """(points − origin) @ matrix, rounded once: points (m, k, n), origin (m, n), matrix (m, n, n)."""
    zero = np.zeros(())
    total: Pair = (zero, zero)
    for j in range(points.shape[-1]):
        offset = two_sum(points[:, :, j, None], -origin[:, j, None, None])
        total = _add(total, _multiply(offset, (matrix[:, None, j], zero)))
    return total[0]
