"""Uniform directions and normal vectors: drawn at random, or as smooth functions of uniform numbers."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._base import Floats

MAX_DEVIATIONS = 5.0  # about one normal number in two million lies further from the mean


def directions(count: int, n: int, rng: np.random.Generator) -> Floats:
    """Uniform unit vectors, shape (count, n)."""
    vectors = rng.standard_normal((count, n))
    vectors /= np.sqrt(np.einsum("ij,ij->i", vectors, vectors))[:, None]
    return vectors


def directions_from(uniforms: Iterator[Floats], space: int, n: int) -> Floats:
    """Uniform unit vectors (space, count), of which a mesh sees the first n components."""
    first = next(uniforms)
    if space == 1:
        return np.where(first < 0.5, -1.0, 1.0)[None]
    if n == 1:  # a slab sees only the cosine
        return np.array([2 * first - 1, 2 * np.sqrt(first * (1 - first)), 0 * first])
    angle = 2 * np.pi * first
    if space == 2:
        return np.array([np.cos(angle), np.sin(angle)])
    second = next(uniforms)
    across = 2 * np.sqrt(second * (1 - second))  # by Archimedes, the height on a sphere is uniform
    return np.array([across * np.cos(angle), across * np.sin(angle), 2 * second - 1])


def normals_from(uniforms: Iterator[Floats], n: int) -> Floats:
    """Standard normal vectors (n, count)."""
    from scipy.special import ndtri

    if n == 2:  # Box–Muller: a path depends most on its direction, which thus needs only one number
        return np.asarray(directions_from(uniforms, 2, 2) * np.sqrt(-2 * np.log(next(uniforms))))
    return np.array([ndtri(next(uniforms)) for _ in range(n)])
