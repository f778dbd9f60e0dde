"""Coordinates for a mesh that lies in a plane or on a line of a larger space."""

import numpy as np

from .._base import Floats, InputError
from .connectivity import Run
from .points import read_points

# A coordinate is dropped if it varies by less than this fraction of the mesh's width.
_CONSTANT = 1e-9
# How far a point may lie off a tilted plane, as a fraction of the points' standard deviation within it. Files
# often hold single precision, and a bulge this small changes lengths only by its square.
_LARGEST_BULGE = 4e-6
_ROUNDED_BULGE = 1e-14  # allowed in addition, as a fraction of the largest coordinate


def own_coordinates(points: Floats, runs: list[Run], dimension: int) -> Floats:
    """The points with as many coordinates as the cells have dimensions. Unused points become 0."""
    used = np.zeros(len(points), dtype=bool)
    for run in runs:
        if not isinstance(run, list):
            used[run] = True
    own = np.zeros((len(points), dimension))
    if used.any():
        own[used] = _flatten(read_points(points[used], "the mesh's points"), dimension)
    return own


def _flatten(points: Floats, dimension: int) -> Floats:
    """Coordinates within the plane or line that holds the points."""
    n = points.shape[1]
    if n < dimension:
        raise InputError(f"the cells are {dimension}D, but the points have only {n} coordinate(s)")
    if n == dimension:
        return points
    extent = np.ptp(points, axis=0)
    axes = np.sort(np.argsort(-extent, kind="stable")[:dimension])
    if (np.delete(extent, axes) <= _CONSTANT * extent[axes].min()).all():
        return points[:, axes]
    local = points - points.mean(axis=0)
    spread, directions = np.linalg.svd(local, full_matrices=False)[1:]
    basis = directions[:dimension]
    bulge = np.abs(local - local @ basis.T @ basis).max()
    deviation = spread[dimension - 1] / np.sqrt(len(points))
    if bulge > _LARGEST_BULGE * deviation + _ROUNDED_BULGE * np.abs(points).max():
        shape, home = (
            ("curved line", "on one straight line") if dimension == 1 else ("curved surface", "in one plane")
        )
        raise InputError(
            f"the mesh is a {shape}, {bulge:.3g} away from lying {home}, so straight steps would leave it:"
            " flatten it, or mesh the region that it bounds. Gmsh saves that only if it has a physical group"
        )
    # The new axes are the old ones nearest to the plane, projected onto it and made orthonormal.
    axes = np.sort(np.argsort(-(basis**2).sum(axis=0).round(9), kind="stable")[:dimension])
    turn, upper = np.linalg.qr(basis[:, axes])
    frame = basis.T @ (turn * np.sign(np.diagonal(upper)))
    return np.asarray((points - points[0]) @ frame + points[0] @ frame)
