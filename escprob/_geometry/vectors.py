"""Products of short vectors, many at once, written out by component: NumPy's own are slow for these.

Cells keep their components on the last axis. The integrators' kernels keep them on the first, and say so
with `axis=0`.
"""

from typing import Literal

import numpy as np

from .._base import Floats


def _components(vectors: Floats, axis: int) -> Floats:
    return vectors if axis == 0 else vectors.transpose(-1, *range(vectors.ndim - 1))


def dot(a: Floats, b: Floats, axis: Literal[0, -1] = -1) -> Floats:
    """Dot products."""
    a, b = _components(a, axis), _components(b, axis)
    total: Floats = a[0] * b[0]
    for k in range(1, len(a)):
        total += a[k] * b[k]
    return total


def norm(a: Floats, axis: Literal[0, -1] = -1) -> Floats:
    """Lengths."""
    return np.sqrt(dot(a, a, axis))


def cross(a: Floats, b: Floats, axis: Literal[0, -1] = -1) -> Floats:
    """Cross products. In the plane they have one component."""
    a, b = _components(a, axis), _components(b, axis)
    pairs = ((0, 1),) if len(a) == 2 else ((1, 2), (2, 0), (0, 1))
    products = [a[i] * b[j] - a[j] * b[i] for i, j in pairs]
    return np.array(products) if axis == 0 else np.stack(products, axis=-1)


def perpendicular(edges: Floats) -> Floats:
    """The normal (..., n) of n − 1 edges (..., n − 1, n). Its length is their parallelotope's area."""
    n = edges.shape[-1]
    if n == 1:
        return np.ones((*edges.shape[:-2], 1))
    if n == 2:
        return np.stack([edges[..., 0, 1], -edges[..., 0, 0]], axis=-1)
    return cross(edges[..., 0, :], edges[..., 1, :])


def normals(corners: Floats) -> Floats:
    """Outward normals (..., n) of facets (..., n, n), of length (n − 1)! times the area; n > 1."""
    return perpendicular(corners[..., 1:, :] - corners[..., :1, :])


def determinants(rows: Floats) -> Floats:
    """Determinants of matrices (..., n, n)."""
    return dot(rows[..., 0, :], perpendicular(rows[..., 1:, :]))


def magnitudes(points: Floats) -> Floats:
    """The largest absolute coordinate on each axis: (..., k, n) -> (..., n)."""
    largest: Floats = np.abs(np.moveaxis(points, -2, 0), order="C").max(axis=0)
    return largest
