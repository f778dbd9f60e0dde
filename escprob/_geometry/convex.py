"""From a list of vertices to a convex cell of a known kind, up to the rounding of the coordinates."""

from itertools import combinations, permutations

import numpy as np

from .._base import EPS, ROUNDING, Floats, InputError, Ints, numbered, warn
from .blocks import LARGEST_DEFECT, WHITENED_ROUNDING, Block, is_affine, is_flat, make_block, whitening
from .compensated import transform
from .standard import KIND_WITH, SIMPLICES, reference_corners
from .vectors import dot, magnitudes, normals


def flat_error(n: int) -> InputError:
    """The error for a cell without volume."""
    measure, where = {
        1: ("length", "at one point"),
        2: ("area", "on one line"),
        3: ("volume", "in one plane"),
    }[n]
    advice = f"give at least {n + 1} that do not" + (f", or {n - 1} coordinate(s) for each" if n > 1 else "")
    return InputError(
        f"the cell is flat (zero {measure}): its vertices lie {where}, up to rounding; {advice}"
    )


def standard_block(points: Floats) -> Block | None:
    """The standard cell with exactly these vertices (k, n), in any order, if there is one."""
    k, n = points.shape
    if k == n + 1:
        return make_block(SIMPLICES[n], points[None])
    if (kind := KIND_WITH.get((k, n))) is None:
        return None
    # Any corner of a parallelotope or a prism can be the origin, but not a pyramid's apex.
    choices = combinations if k == 2**n else permutations
    frames = np.array(
        [
            (first, *axes)
            for first in range(1 + (kind == "pyramid"))
            for axes in choices(np.delete(range(k), first), n)
        ]
    )
    # Each frame predicts all the corners. The vertices nearest to those give an order to try.
    local = points - points[frames[:, :1]]
    ideal = reference_corners(kind) @ np.take_along_axis(local, frames[:, 1:, None], axis=1)
    unit = np.maximum(magnitudes(points), np.finfo(float).tiny)
    orders = (np.abs(ideal[:, :, None] - local[:, None]) / unit).max(axis=3).argmin(axis=2)
    orders = orders[(np.sort(orders, axis=1) == np.arange(k)).all(axis=1)]
    orders = orders[is_affine(kind, points[orders])]
    return make_block(kind, points[orders[:1]]) if len(orders) else None


def convex_block(points: Floats, checked: bool = False) -> Block:
    """The hull of points (k, n), which must all lie on its boundary. `checked` skips that test."""
    n = points.shape[1]
    distinct = points[numbered(points)[0]]
    if len(distinct) <= n:
        raise flat_error(n)
    if n == 1 and len(distinct) > 2:
        ends = np.array([points.min(), points.max()])
        depth = np.abs(points - ends).min(axis=1)
        if depth.max() > ROUNDING * np.abs(ends).max() and not checked:
            raise _inside_error(points, int(depth.argmax()))
        distinct = ends[:, None]
    block = standard_block(distinct) or _hull_block(points, checked)
    if is_flat(block)[0]:
        raise flat_error(n)
    return block


def _inside_error(points: Floats, i: int) -> InputError:
    advice = {
        1: "give only the two ends. For a cell with a dent in 2D or 3D, use Polygon or Polyhedron",
        2: "leave it out, or for a cell with a dent use Polygon(ring)",
        3: "leave it out, or for a cell with a dent use Polyhedron(points, faces)",
    }
    return InputError(
        f"vertex {i}, {points[i].tolist()}, lies strictly inside the hull of the others, but a Cell is"
        f" convex: {advice[points.shape[1]]}"
    )


def _hull_block(points: Floats, checked: bool) -> Block:
    """The hull, computed in whitened coordinates, without corners that are due only to rounding."""
    from scipy.spatial import ConvexHull, QhullError

    n = points.shape[1]
    try:
        matrix = whitening(points[None])
        if not EPS * (magnitudes(points) @ np.abs(matrix[0])).max() < 1:
            raise flat_error(n)
        local = transform(points[None], points[:1], matrix)[0]
        hull = ConvexHull(local)
    except (np.linalg.LinAlgError, QhullError):
        raise flat_error(n) from None

    # The rounding error along each axis, as a vector in the whitened coordinates.
    rounding_error = ROUNDING * magnitudes(points)[:, None] * matrix[0]
    stretch = np.abs(hull.equations[:, :n] @ matrix[0].T).sum(axis=1)
    inside_depth = WHITENED_ROUNDING + ROUNDING * np.abs(points).max() * stretch
    for i in np.setdiff1d(np.arange(len(points)), hull.vertices):
        if (hull.equations @ np.append(local[i], 1) < -inside_depth).all() and not checked:
            raise _inside_error(points, int(i))

    def tolerance(directions: Floats) -> Floats:
        """How far rounding may have moved a point along each of those unit vectors."""
        return np.asarray(np.minimum(np.abs(directions @ rounding_error.T).sum(axis=-1), LARGEST_DEFECT))

    corners: Ints = np.sort(hull.vertices)
    # A vertex is not a corner if it lies within rounding of the hull of the others.
    for i in corners:
        others = corners[corners != i]
        outward = hull.equations[(hull.simplices == i).any(axis=1), :n].mean(axis=0)
        if len(others) <= n or ((local[i] - local[others]) @ outward).min() > tolerance(outward):
            continue
        try:
            planes = ConvexHull(local[others]).equations
        except QhullError:  # the others are flat, so this is a corner
            continue
        if (planes @ np.append(local[i], 1) <= tolerance(planes[:, :n])).all():
            corners = others
    hull = ConvexHull(local[corners])
    if n == 3 and not checked:
        _warn_of_dents(points, local, hull.equations, inside_depth.max())
    if block := standard_block(points[corners]):
        return block
    facets = hull.simplices.astype(np.intp)
    inward = dot(normals(hull.points[facets]), hull.equations[:, :n]) < 0
    facets[inward] = facets[inward, ::-1]
    return make_block("general", points[None, corners], facets)


def _warn_of_dents(points: Floats, local: Floats, planes: Floats, tolerance: float) -> None:
    """A point in the middle of a face is usually the inner corner of a dent, as in an L-shaped prism."""
    for i, point in enumerate(local):
        touched = planes[np.abs(planes @ np.append(point, 1)) <= tolerance, :3]
        if len(touched) and np.ptp(touched, axis=0).max() <= 8 * tolerance:
            warn(
                f"vertex {i}, {points[i].tolist()}, lies inside a face of the hull of the others, and a "
                "Cell is that hull: for a cell with a dent use Polyhedron(points, faces), or else leave the "
                "vertex out"
            )
            return
