"""A problem's cells and laws as the flat arrays that the scalar kernels take."""

import numpy as np

from ..._base import Floats, Ints, enumerated, numbered
from ..._geometry import Batch, determinants
from ..kernels.laws import ProfileLaw
from ..kernels.scalar.cells import MANY, VIEW, Pairs, Surface

_FACET_PAIRS_AT_ONCE = 1 << 20  # in one call, which Ctrl-C cannot interrupt: a second or so


def in_space(points: Floats, corners: int) -> Floats:
    """Simplices (m, k, n) as (m, corners, 3). Added corners repeat the first; added coordinates are 0."""
    padded = np.zeros((len(points), corners, 3))
    padded[:, :, : points.shape[2]] = points[:, :1]
    padded[:, : points.shape[1], : points.shape[2]] = points
    return padded


def views_of(law: ProfileLaw) -> Floats:
    """A `View` (m, VIEW) for each law. Those without a spread are in no pair, and get any."""
    n, views = law.profile.n, np.zeros((len(law.scale), VIEW))
    moving = ProfileLaw(law.profile, np.where(law.scale > 0, law.scale, 1), law.shift, law.root)
    whitening = moving.whitening()
    views[:, :9].reshape(-1, 3, 3)[:, :n, :n] = whitening
    if law.shift is not None:
        views[:, 9 : 9 + n] = law.shift / moving.scale[:, None] if law.timed else law.shift
    views[:, 12] = 1 / determinants(whitening)
    return views


def surface_of(cells: Batch, labels: Ints, first_number: int = 0) -> Surface:
    """The cells' facets.

    Cells of one label share a face, and its number, where they have the same corners.
    """
    corners, owners, places, signs = cells.facets(labels)
    count, n = len(corners), cells.dimension
    numbers = np.zeros((count, 7), np.int64)
    numbers[:, 6] = np.arange(count)
    if n == 3:
        vertices = numbered(np.column_stack([corners.reshape(-1, 3), np.repeat(labels[owners], 3)]))[
            1
        ].reshape(-1, 3)
        ends = np.sort(vertices[:, [[1, 2], [2, 0], [0, 1]]], axis=2)
        edges = np.unique(ends[..., 0] * vertices.size + ends[..., 1], return_inverse=True)[1].reshape(-1, 3)
        # One range of numbers serves all faces: the facets, then at most 3 × count vertices, then the edges.
        numbers[:, :3], numbers[:, 3:6] = count + vertices, 4 * count + edges
    balls = np.zeros((count, 4))
    balls[:, :n] = centres = corners.mean(axis=1)
    balls[:, 3] = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)
    starts = np.append(0, np.cumsum(cells.facet_counts)).astype(np.int64)
    return Surface(
        starts,
        places.astype(np.int64),
        signs,
        in_space(corners, 3).ravel(),
        (numbers + first_number).ravel(),
        balls.ravel(),
    )


def in_calls(counts: Ints, pairs: Pairs) -> tuple[Ints, list[tuple[slice, Pairs]]]:
    """Rows with `counts` pairs of facets each, in parts of bounded work: each part's row, and the calls."""
    rows: Ints = np.arange(len(counts))
    if counts.max() > MANY:
        parts = np.minimum(-(-counts // _FACET_PAIRS_AT_ONCE), pairs.last - pairs.first)
        rows, k = enumerated(parts)
        whole = Pairs(*(x[rows] for x in pairs[:-1]), pairs.mirrored)  # type: ignore[call-arg]
        first, last = (whole.first + (whole.last - whole.first) * (k + end) // parts[rows] for end in (0, 1))
        pairs, counts = whole._replace(first=first, last=last), (counts // parts)[rows]
    stops = np.flatnonzero(np.diff(np.cumsum(counts) // _FACET_PAIRS_AT_ONCE)) + 1
    slices = [slice(a, b) for a, b in zip([0, *stops], [*stops, len(rows)], strict=True)]
    return rows, [(part, Pairs(*(x[part] for x in pairs[:-1]), pairs.mirrored)) for part in slices]  # type: ignore[call-arg]
