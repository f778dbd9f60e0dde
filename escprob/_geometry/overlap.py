"""The overlap (covariogram) and escape volumes for given steps, exact up to rounding, for any cells."""

from collections.abc import Iterator
from math import factorial

import numpy as np

from .._base import ROUNDING, Bools, Floats, Ints, chunks, require_finite
from .blocks import Block, whitening
from .clipping import intersect
from .compensated import transform, two_sum
from .standard import FACETS, ONE_PER_FACE, SIMPLICES
from .tilings import tiling
from .vectors import cross, determinants, dot, magnitudes, normals, perpendicular

_MOST_PLANES = 12  # each plane multiplies the pieces, so a convex target with more is tiled first
_BOXES_AT_ONCE = 1 << 22  # pairs of boxes that are compared in one array, which bounds the memory
# Rounding errors scale with the cell that is clipped. If the source is this many times larger than the
# target, they change roles.
_SWAP_RATIO = 64
# A cell that fills less than one part in this many of its bounding box is whitened. That is slower, but
# otherwise about that factor of accuracy would be lost.
_SLIVER_RATIO = 256
# Escape comes from the swept boundary while that sweeps at most this multiple of the cell's volume, and
# otherwise from 1 − overlap. The first cancels for long steps and the second for short ones. Between these
# two limits both are accurate, and clipping is the faster one only for a cell of few facets.
_MOST_SWEPT_FEW_FACETS, _MOST_SWEPT_MANY_FACETS = 1 / 64, 16
_NEGLIGIBLE_SHARE = ROUNDING / 64  # of a cell's volume: a smaller simplex of its tiling is flat
# Fractions of a cell's volume that the rounding of the clipped pieces can leave where cells only touch, and
# can take from an escape that is certain.
_TOUCHING, _CERTAIN = 8 * ROUNDING, 4 * ROUNDING
_NEGLIGIBLE_FLUX = 1e-30  # of a facet's area: below this, the facet is parallel to the step
_LARGEST_SQUARES = 1e150  # steps whose squares add up to more may overflow in a formula


def overlap_volume(source: Block, target: Block, steps: Floats, *, snap: bool = True) -> Floats:
    """vol(K ∩ (L − d)) for each row of steps (m, n), summed from positive pieces. One cell broadcasts.

    With `snap`, an overlap at the zero step that is within rounding of 0 is returned as 0, so that cells that
    only touch give exactly 0.
    """
    steps = np.broadcast_to(
        steps, (*np.broadcast_shapes(len(source), len(target), len(steps)), steps.shape[1])
    )
    if source.dimension == 1:
        # [a, b] ∩ [c − step, d − step] is as long as the least of b − a, d − c, d − a − step, b − c + step.
        (a, b), (c, d) = source.points[:, :, 0].T, target.points[:, :, 0].T
        (right, right_error), (left, left_error) = two_sum(d, -a), two_sum(b, -c)
        ends = np.minimum((right - steps[:, 0]) + right_error, (left + steps[:, 0]) + left_error)
        return np.clip(ends, 0, np.minimum(source.volumes, target.volumes))
    (low, high), (bottom, top) = _box(source.points), _box(target.points)
    near = ((steps >= bottom - high) & (steps <= top - low)).all(axis=1)
    swap = source.volumes > _SWAP_RATIO * target.volumes
    volumes = np.zeros(len(steps))
    for cut, cutter, sign, chosen in ((source, target, 1, near & ~swap), (target, source, -1, near & swap)):
        found = np.flatnonzero(chosen)
        for part in chunks(len(found), len(cut.facets) * len(cutter.facets)):
            rows = found[part]
            cells = _rows(cut, rows)
            fractions = _overlap_fraction(cells, _rows(cutter, rows), sign * steps[rows])
            if snap:
                fractions[(fractions < _TOUCHING) & ~steps[rows].any(axis=1)] = 0
            volumes[rows] = cells.volumes * fractions
    return volumes


def escape_volume(block: Block, steps: Floats) -> Floats:
    """vol(K minus (K − d)) for each row of steps (m, n), keeping its relative accuracy when it is tiny."""
    return escape_fraction(block, steps) * block.volumes


def escape_fraction(block: Block, steps: Floats) -> Floats:
    """`escape_volume` as a fraction of each cell's volume."""
    steps = np.broadcast_to(steps, (*np.broadcast_shapes(len(block), len(steps)), block.dimension))
    if block.kind != "general":
        return _standard_escape(block, steps)
    require_finite(steps, "the steps")
    fractions = np.ones(len(steps))
    low, high = _box(block.points)
    near = np.flatnonzero((np.abs(steps) < high - low).all(axis=1))
    most = _MOST_SWEPT_FEW_FACETS if len(block.facets) <= _MOST_PLANES else _MOST_SWEPT_MANY_FACETS
    for part in chunks(len(near), len(block.facets) ** 2):
        fractions[near[part]] = _swept_fraction(_rows(block, near[part]), steps[near[part]], most)
    if len(rest := np.flatnonzero(np.isnan(fractions))):
        cells = _rows(block, rest)
        fractions[rest] = 1 - overlap_volume(cells, cells, steps[rest]) / cells.volumes
    return np.where(fractions < 1 - _CERTAIN, fractions, 1)


def _standard_escape(block: Block, steps: Floats) -> Floats:
    """The generated formula, at the steps in each cell's own frame."""
    from .. import generated

    formula, matrix = getattr(generated, f"{block.kind}_escape"), _frame(block)
    edges = _into(matrix, block.points[:, 1 : block.dimension + 1], block.points[:, 0])
    inverse = np.linalg.inv(edges).transpose(0, 2, 1)
    fractions = np.empty(len(steps))
    with np.errstate(over="ignore", invalid="ignore"):
        for rows in chunks(len(steps), 2):
            # The steps are checked chunk by chunk, while they are in the cache.
            if huge := not np.vdot(steps[rows], steps[rows]) < _LARGEST_SQUARES:
                require_finite(steps[rows], "the steps")
            mine = rows if len(block) > 1 else slice(None)
            moves = steps[rows] if matrix is None else _into(matrix[mine], steps[rows, None])[:, 0]
            local = inverse[0] @ moves.T if len(block) == 1 else dot(inverse[rows], moves[:, None]).T
            fractions[rows] = found = formula(*local)
            if huge:  # a step too long for float64 has escaped
                fractions[rows] = np.fmin(found, 1)
    return fractions


def _rows(block: Block, rows: Ints) -> Block:
    return block if len(block) == 1 else block[rows]


def _box(points: Floats) -> tuple[Floats, Floats]:
    stacked = np.ascontiguousarray(np.moveaxis(points, -2, 0))
    return stacked.min(axis=0), stacked.max(axis=0)


def _frame(block: Block) -> Floats | None:
    """Matrices (m, n, n) that whiten the slivers, against cancellation; None if there is no sliver."""
    low, high = _box(block.points)
    thin = _SLIVER_RATIO * block.volumes < (high - low).prod(axis=1)
    if not thin.any():
        return None
    matrix = np.tile(np.eye(block.dimension), (len(block), 1, 1))
    matrix[thin] = whitening(block.points[thin])
    return matrix


def _into(matrix: Floats | None, points: Floats, origin: Floats | None = None) -> Floats:
    """(points − origin) @ matrix, for points (m, k, n). None stands for the identity, and for 0."""
    origin = np.zeros((1, points.shape[2])) if origin is None else origin
    return points - origin[:, None] if matrix is None else transform(points, origin, matrix)


def _simplices(block: Block, local: Floats) -> tuple[Floats, Floats]:
    """Positively oriented simplices (m, p, n + 1, n) that tile the cells, and their shares (m, p)."""
    corners = tiling(block, local)
    sizes = determinants(corners[:, :, 1:] - corners[:, :, :1])
    corners[sizes < 0, :2] = corners[sizes < 0, 1::-1]
    shares = np.abs(sizes) / np.abs(sizes).sum(axis=1, keepdims=True)
    flat = shares < _NEGLIGIBLE_SHARE
    corners[flat], shares[flat] = 0, 0  # a flat simplex has no well-defined planes
    return corners, shares


def _planes(corners: Floats) -> tuple[Floats, Floats]:
    """The normals of facets (..., n, n), and weights that bound the rounding of products with them."""
    edges = corners[..., 1:, :] - corners[..., :1, :]
    size = magnitudes(edges)
    others = np.roll(size, 1, axis=-1) * (np.roll(size, 2, axis=-1) if size.shape[-1] == 3 else 1)
    return perpendicular(edges), ROUNDING / 2 * others


def _convex_parts(block: Block, local: Floats) -> tuple[Floats, Ints]:
    """Points (m, q, v, n) of convex parts that tile the cells, and their outward facets (f, n)."""
    if block.kind != "general":
        return local[:, None], block.facets[ONE_PER_FACE.get(block.kind, slice(None))]
    if len(block.facets) <= _MOST_PLANES:
        normal, sensitivity = _planes(local[:, block.facets, None].swapaxes(2, 3))
        rays = local[:, None] - local[:, block.facets[:, :1]]
        if (dot(normal, rays) <= dot(sensitivity, np.abs(rays))).all():
            return local[:, None], block.facets
    return _simplices(block, local)[0], FACETS[SIMPLICES[block.dimension]]


def _meeting(
    first: tuple[Floats, Floats], second: tuple[Floats, Floats], cost: int
) -> Iterator[tuple[Ints, Ints, Ints]]:
    """Chunks of (row, i, j) for which box i of the first (m, p, n) meets box j of the second (m, q, n)."""
    (count, ours, n), theirs = first[0].shape, second[0].shape[1]
    stride = max(1, _BOXES_AT_ONCE // (count * theirs))  # detailed outlines have 1e8 pairs
    for start in range(0, ours, stride):
        meets: Bools = np.ones((), dtype=bool)
        for axis in range(n):
            low, high = (x[:, start : start + stride, None, axis] for x in first)
            meets = meets & (low <= second[1][:, None, :, axis]) & (high >= second[0][:, None, :, axis])
        rows, i, j = np.nonzero(meets)
        yield from ((rows[part], i[part] + start, j[part]) for part in chunks(len(rows), cost))


def _gather(array: Floats, rows: Ints, parts: Ints) -> Floats:
    """array[rows, parts], where a single cell broadcasts. The axes are reversed, so the rows come last."""
    flat = array.reshape(-1, *array.shape[2:])
    return flat.T.take(parts + rows * array.shape[1] if len(array) > 1 else parts, axis=-1)


def _overlap_fraction(source: Block, target: Block, steps: Floats) -> Floats:
    """The overlap as a fraction of the source, by clipping its simplices with the target's convex parts."""
    matrix, origin = _frame(source), source.points[:, 0]
    simplices, shares = _simplices(source, _into(matrix, source.points, origin))
    # A distant target gets an origin of its own, and its offset is subtracted from the step.
    (low, high), (bottom, top) = _box(source.points), _box(target.points)
    distant = (np.maximum(bottom - high, low - top) > high - low).any(axis=1, keepdims=True)
    anchor = np.where(distant, target.points[:, 0], origin)
    distance, error = two_sum(anchor, -origin)
    moves = (_into(matrix, steps[:, None], distance) - _into(matrix, error[:, None]))[:, 0]
    parts, facets = _convex_parts(target, _into(matrix, target.points, anchor))
    normals_, sensitivities = _planes(parts[:, :, facets])
    bases = parts[:, :, facets[:, 0]]

    low, high = _box(simplices)
    fractions = np.zeros(len(steps))
    for rows, i, j in _meeting((low + moves[:, None], high + moves[:, None]), _box(parts), 8 * len(facets)):
        # Each is (n, f, r): components, the part's facets, and the pairs of a simplex and a part.
        normal, sensitivity, base = (_gather(array, rows, j) for array in (normals_, sensitivities, bases))
        rays, move = _gather(simplices, rows, i)[:, None] - base[:, :, None], moves[rows].T
        heights = np.einsum("nfr,nfvr->fvr", normal, rays)
        rounding_error = np.einsum("nfr,nfvr->fvr", sensitivity, np.abs(rays))
        # A vertex within rounding of a plane is snapped onto it, both before and after the step. Cells that
        # only touch then give 0, while even the smallest step across a shared face is resolved.
        off_plane = np.abs(heights) > rounding_error
        heights = heights * off_plane + np.einsum("nfr,nr->fr", normal, move)[:, None]
        step_error = np.einsum("nfr,nr->fr", sensitivity, np.abs(move))[:, None]
        heights *= np.abs(heights) > rounding_error * off_plane + step_error
        _, parents, pieces = intersect(heights, len(facets))
        fractions += np.bincount(rows[parents], pieces * _gather(shares, rows, i)[parents], len(steps))
    return np.minimum(fractions, 1)


def _swept_fraction(block: Block, steps: Floats, most: float) -> Floats:
    """The escape fraction from the volume that the boundary sweeps, which stays accurate for tiny steps.

    A line along the step d crosses the boundary at positions tᵢ, leaving (sᵢ = 1) or entering
    (sᵢ = −1). The length that escapes on it is ½ Σᵢⱼ sᵢ sⱼ (|d| − |tᵢ − tⱼ|)₊. Over all lines, the terms
    i = j give the volume that the facets sweep, and the others correct it near edges and necks.
    Rows that sweep more than `most` times the cell's volume are left as NaN.
    """
    n, matrix = block.dimension, _frame(block)
    local = _into(matrix, block.points, block.points[:, 0])
    corners, moves = local[:, block.facets], _into(matrix, steps[:, None])[:, 0]
    normal = normals(corners)
    length = np.abs(moves).max(axis=1)
    direction = moves / np.where(length > 0, length, 1)[:, None]
    flux = dot(normal, direction[:, None])
    flux *= np.abs(flux) > _NEGLIGIBLE_FLUX * np.abs(normal).max(axis=2)
    swept = np.abs(flux).sum(axis=1) / 2
    scale = 1 if matrix is None else np.diagonal(matrix, axis1=1, axis2=2).prod(axis=1)
    weight = length / (factorial(n - 1) * block.volumes * scale)
    short = weight * swept <= most

    low, high = _box(corners)
    reach = low + np.minimum(moves, 0)[:, None], high + np.maximum(moves, 0)[:, None]
    reach[0][~short] = np.inf  # these rows then meet no facet
    for batch in _meeting(reach, (low, high), 16):
        rows, i, j = batch
        rows, i, j = np.compress((i != j) & (flux[rows, i] != 0) & (flux[rows, j] != 0), batch, axis=1)
        cells, sign, along = rows % len(block), np.sign(flux[rows, j]), direction[rows, None]
        start, screen = corners[cells, i], corners[cells, j]
        rays = start[:, None] - screen[:, :, None]  # (r, corner of j, corner of i, n)
        if n == 2:
            shadow_planes = perpendicular(along[:, None]) * np.array([[1], [-1]])
        else:
            shadow_planes = cross(np.roll(screen, -1, axis=1) - screen, along)
        # Negative where the line meets facet j.
        shadow = dot(rays, shadow_planes[:, :, None]) * sign[:, None, None]
        gap = -dot(rays[:, :1], normal[cells, j, None, None]) / flux[rows, j, None, None]
        # Keep the part of facet i from which j lies ahead by a gap between 0 and the step's length.
        values = np.concatenate([shadow, -gap, gap - length[rows, None, None], gap], axis=1)
        (gaps,), parents, shares = intersect(values.transpose(1, 2, 0), n + 2)
        limit = length[rows[parents]]
        tent = 1 - np.clip(gaps, 0, limit).mean(axis=0) / limit
        swept += np.bincount(rows[parents], (sign * flux[rows, i])[parents] * shares * tent, len(steps))
    return np.where(short, weight * swept, np.nan)
