"""Blocks: many cells of one topology in flat arrays. All numerical work is done on these."""

from dataclasses import dataclass, replace
from math import factorial

import numpy as np

from .._base import EPS, ROUNDING, Bools, Floats, Ints, chunks
from .compensated import determinant_sum, two_sum
from .standard import FACETS, MIRRORED, SIZES, reference_corners
from .vectors import determinants, dot, magnitudes, normals, perpendicular

# A cell is recognised as a standard shape if no coordinate deviates by more than ROUNDING times the largest
# one on its axis, nor by more than LARGEST_DEFECT of the cell's own size. The second limit protects slivers.
LARGEST_DEFECT = 1e-8
# Distances below this count as 0 in whitened coordinates, where a cell has unit size. It leaves room for the
# rounding of hulls and plane equations.
WHITENED_ROUNDING = 1e-12
# A volume is recomputed in double-double if its terms exceed it by this factor, which would cost 5 bits.
_CANCELLATION = 32


@dataclass(frozen=True, eq=False)
class Block:
    """m cells of one topology, with k points each, in n dimensions.

    kind: one of STANDARD_KINDS for affine images of that cell, else "general".
    index: (m,) positions in the mesh.
    points: (m, k, n). For a standard kind they are in the order of `reference_corners`, so that
        points[:, 1:n+1] − points[:, :1] is the cell's frame, positively oriented.
    facets: (f, n) the outward boundary simplices, as indices into a cell's points.
    volumes: (m,), to full relative accuracy.
    """

    kind: str
    index: Ints
    points: Floats
    facets: Ints
    volumes: Floats

    @property
    def dimension(self) -> int:
        return int(self.points.shape[2])

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: slice | Ints | Bools) -> "Block":
        return replace(self, index=self.index[rows], points=self.points[rows], volumes=self.volumes[rows])

    def mapped(self, points: Floats) -> "Block":
        """The cells with new points, each an affine image. The maps' determinants must all have one sign."""
        return make_block(self.kind, points, self.facets, self.index)


def make_block(kind: str, points: Floats, facets: Ints | None = None, index: Ints | None = None) -> Block:
    """Measure and orient cells. Standard cells may differ in orientation; general cells must agree."""
    n = points.shape[2]
    if kind == "general":
        assert facets is not None
        volumes = signed_volumes(points, facets)
        if volumes.sum() < 0:
            facets, volumes = facets[:, ::-1], -volumes
    else:
        facets = FACETS[kind]
        volumes = signed_volumes(points, np.arange(1, n + 1)[None])
        if (mirrored := volumes < 0).any():
            points = points.copy()
            for rows in chunks(len(points), 8):
                part, flip = points[rows], mirrored[rows]
                part[flip] = part[flip][:, MIRRORED[kind]]
        volumes = np.abs(volumes) * SIZES.get(kind, 1)
    return Block(kind, np.arange(len(points)) if index is None else index, points, facets, volumes)


def signed_volumes(points: Floats, facets: Ints) -> Floats:
    """The summed volumes (m,) of the fan of simplices from each cell's first point to its facets."""
    n = points.shape[2]
    facets = facets[(facets != 0).all(axis=1)]
    volumes = np.empty(len(points))
    for rows in chunks(len(points), 8 * len(facets)):
        part = points[rows]
        edges = part[:, facets] - part[:, :1, None]
        total = determinants(edges).sum(axis=1)
        cancels = _CANCELLATION * np.abs(total) < magnitudes(edges).prod(axis=2).sum(axis=1)
        if cancels.any():
            total[cancels] = determinant_sum(part[cancels][:, facets], part[cancels, 0])
        volumes[rows] = total / factorial(n)
    return volumes


def is_flat(block: Block) -> Bools:
    """Which cells have no more volume than rounding their coordinates could give them."""
    n = block.dimension
    flat = np.empty(len(block), dtype=bool)
    for rows in chunks(len(block), 2 * len(block.facets)):
        points = block.points[rows]
        # Moving the facets along an axis sweeps their projected area times the distance.
        shadows = np.einsum("mfn->mn", np.abs(normals(points[:, block.facets]))) / factorial(n - 1)
        flat[rows] = block.volumes[rows] <= EPS / 2 * dot(shadows, magnitudes(points))
    return flat


def is_affine(kind: str, points: Floats) -> Bools:
    """Which cells (m, k, n), in the order of `reference_corners`, are of that kind up to rounding."""
    n = points.shape[2]
    found = np.empty(len(points), dtype=bool)
    for rows in chunks(len(points), 8):
        local = points[rows] - points[rows, :1]
        frame = local[:, 1 : n + 1]
        defect = local[:, n + 1 :] - reference_corners(kind)[n + 1 :] @ frame
        close = (magnitudes(defect) <= ROUNDING * magnitudes(points[rows])).all(axis=1)
        limit = LARGEST_DEFECT * np.abs(determinants(frame))
        for axis in range(n):  # Cramer's rule gives the defect in the cell's own frame
            across = perpendicular(np.delete(frame, axis, axis=1))
            close &= np.abs(dot(defect, across[:, None])).max(axis=1) < limit
        found[rows] = close
    return found


def defects(block: Block) -> Floats:
    """How far (m,) each cell's corners deviate from an exact affine image, as a fraction of its width.

    It is 0 for simplices and general cells. The sums are compensated, since the deviation is as small as
    their rounding errors.
    """
    n = block.dimension
    found = np.zeros(len(block))
    for rows in chunks(len(block) if block.kind in SIZES else 0, 8):
        points = block.points[rows]
        edges, errors = two_sum(points, -points[:, :1])
        for k, corner in enumerate(reference_corners(block.kind)[n + 1 :], n + 1):
            defect, rest = edges[:, k], errors[:, k]
            for axis in (np.flatnonzero(corner) + 1).tolist():
                defect, error = two_sum(defect, -edges[:, axis])
                rest = rest + (error - errors[:, axis])
            for axis in range(n) if (defect := defect + rest).any() else ():  # Cramer's rule
                across = perpendicular(np.delete(edges[:, 1 : n + 1], axis, axis=1))
                local = np.abs(dot(defect, across)) / block.volumes[rows] * SIZES[block.kind] / factorial(n)
                found[rows] = np.maximum(found[rows], local)
    return found


def whitening(points: Floats) -> Floats:
    """Matrices (m, n, n), of positive determinant, that give the points (m, k, n) unit covariance."""
    local = points - points[:, :1]
    # If the centred points are Q R, then R⁻¹ takes them to Q, whose columns are orthonormal.
    upper = np.linalg.qr(local - local.mean(axis=1, keepdims=True), mode="r")
    upper *= np.sign(np.diagonal(upper, axis1=1, axis2=2))[:, :, None]
    matrix: Floats = np.linalg.inv(upper) * np.sqrt(points.shape[1])
    return matrix
