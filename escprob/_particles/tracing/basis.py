"""Each cell's volume in space, and its orthonormal linear basis φ = L⁻¹ (x − c).

c is the centroid, and L the lower Cholesky factor of the covariance of a uniform point. In an axisymmetric
mesh, a point that is uniform in space has a density proportional to r.
"""

from collections.abc import Iterator

import numpy as np

from ..._base import Floats, Ints, chunks, inlined
from ..._base.triples import Array, Vector, mapped, minus, triangle_at, vector_at
from ..._geometry import Batch, determinants, tiling

BASIS_FIELDS = 12  # the centroid, and then the rows of L⁻¹, all padded with zeros to three dimensions


@inlined
def basis_at(bases: Array, cell: int, point: Vector) -> Vector:
    """(φ₁, φ₂, φ₃) of a cell at a point."""
    return basis_slope(bases, cell, minus(point, vector_at(bases, BASIS_FIELDS * cell)))


@inlined
def basis_slope(bases: Array, cell: int, velocity: Vector) -> Vector:
    """The rate at which (φ₁, φ₂, φ₃) of a cell change along a path."""
    return mapped(triangle_at(bases, BASIS_FIELDS * cell + 3), velocity)


def tiles_of(cells: Batch) -> Iterator[tuple[Ints, Floats, Floats]]:
    """In chunks: cells (m,), simplices (m, p, n + 1, n) that tile them, and their shares (m, p) by volume."""
    for block in cells.blocks:
        for rows in chunks(len(block), len(block.facets)):
            part = block[rows]
            tiles = tiling(part, part.points)
            sizes = np.abs(determinants(tiles[:, :, 1:] - tiles[:, :, :1]))
            yield part.index, tiles, sizes / sizes.sum(axis=1, keepdims=True)


def ring_volumes(cells: Batch, axis: float) -> Floats:
    """The volumes of cells that are turned about an axis, by Pappus's theorem."""
    radii = np.empty(len(cells))
    for index, tiles, shares in tiles_of(cells):
        radii[index] = (shares * (tiles[..., 0].mean(axis=2) - axis)).sum(axis=1)
    return np.asarray(2 * np.pi * radii * cells.volumes)


def bases_of(cells: Batch, axis: float | None) -> Floats:
    """The bases (m, BASIS_FIELDS) of cells, which are turned about an axis unless that is None.

    A linear density on a simplex is a mixture of Dirichlet distributions, one for each vertex k, with the
    parameter 2 there and 1 elsewhere. Its share pₖ is proportional to the density at that vertex. If the
    vertices yₖ add up to S, the mean is Σ pₖ (S + yₖ) / (n + 2), and the second moment is
    Σ [(1 + pₖ) yₖ yₖᵀ + pₖ (S + yₖ) (S + yₖ)ᵀ] / ((n + 2) (n + 3)).
    """
    n, bases = cells.dimension, np.zeros((len(cells), 4, 3))
    for index, tiles, shares in tiles_of(cells):
        densities = np.ones(tiles.shape[:3]) if axis is None else np.maximum(tiles[..., 0] - axis, 0)
        masses = (shares[:, :, None] * densities)[..., None]
        masses /= masses.sum(axis=(1, 2), keepdims=True)
        centroids = (masses * (tiles.sum(axis=2, keepdims=True) + tiles)).sum(axis=(1, 2)) / (n + 2)
        vertices = tiles - centroids[:, None, None]
        terms = [
            np.sqrt(masses.sum(axis=2, keepdims=True) + masses) * vertices,
            np.sqrt(masses) * (vertices.sum(axis=2, keepdims=True) + vertices),
        ]
        # QR gives the Cholesky factor without squaring the condition number, which matters in slivers.
        upper = np.linalg.qr(np.concatenate(terms, axis=1).reshape(len(index), -1, n), mode="r")
        upper *= np.sign(np.diagonal(upper, axis1=1, axis2=2))[:, :, None] / np.sqrt((n + 2) * (n + 3))
        bases[index, 0, :n], bases[index, 1 : n + 1, :n] = centroids, np.linalg.inv(upper).transpose(0, 2, 1)
    return bases.reshape(len(cells), BASIS_FIELDS)
