"""A problem's cells and laws as the flat arrays that the scalar kernels take."""

import numpy as np

from ..._base import Floats, Ints, enumerated, numbered
from ..._geometry import Batch, determinants
from ..kernels.laws import ProfileLaw
from ..kernels.scalar.cells import BALL, MANY, RADIUS, VIEW, VIEW_NUMBER, VIEW_VECTOR, FacetTable, Pairs
from ..kernels.scalar.cones import EDGES, ITSELF, NUMBERS

_FACET_PAIRS_AT_ONCE = 1 << 20  # Ctrl-C cannot interrupt a compiled call, and this many take about a second


def in_space(points: Floats, corners: int) -> Floats:
    """Simplices (m, k, n) as (m, corners, 3). Added corners repeat the first; added coordinates are 0."""
    padded = np.zeros((len(points), corners, 3))
    padded[:, :, : points.shape[2]] = points[:, :1]
    padded[:, : points.shape[1], : points.shape[2]] = points
    return padded


def packed_views(matrices: Floats, vectors: Floats | None, numbers: Floats) -> Floats:
    """Matrices (m, n, n), vectors (m, n) and numbers (m,), padded to 3D, as one array (m, VIEW)."""
    count, n, _ = matrices.shape
    views = np.zeros((count, VIEW))
    views[:, :VIEW_VECTOR].reshape(-1, 3, 3)[:, :n, :n] = matrices
    if vectors is not None:
        views[:, VIEW_VECTOR : VIEW_VECTOR + n] = vectors
    views[:, VIEW_NUMBER] = numbers
    return views


def views_of(law: ProfileLaw) -> Floats:
    """A `View` (m, VIEW) for each law.

    A law without spread never reaches the kernels. It is given the scale 1, to avoid a division by zero.
    """
    moving = ProfileLaw(law.profile, np.where(law.scale > 0, law.scale, 1), law.shift, law.root)
    whitening = moving.whitening()
    shift = law.shift / moving.scale[:, None] if law.timed and law.shift is not None else law.shift
    return packed_views(whitening, shift, 1 / determinants(whitening))


def facet_table(cells: Batch, labels: Ints, first_number: int = 0) -> FacetTable:
    """The cells' facets, with their faces numbered from `first_number` on.

    Cells have equal `labels` if they have the same law. Only those can share integrals, so a face gets one
    number for each label among the cells that have it.
    """
    corners, owners, places, signs = cells.facets(labels)
    count, n = len(corners), cells.dimension
    numbers = np.zeros((count, NUMBERS), np.int64)
    numbers[:, ITSELF] = np.arange(count)
    if n == 3:
        labelled = np.column_stack([corners.reshape(-1, 3), np.repeat(labels[owners], 3)])
        vertices = numbered(labelled)[1].reshape(-1, 3)
        ends = np.sort(vertices[:, [[1, 2], [2, 0], [0, 1]]], axis=2)
        edges = np.unique(ends[..., 0] * vertices.size + ends[..., 1], return_inverse=True)[1].reshape(-1, 3)
        # One range of numbers serves all faces: the facets, then at most 3 × count vertices, then the edges.
        numbers[:, :EDGES], numbers[:, EDGES:ITSELF] = count + vertices, 4 * count + edges
    balls = np.zeros((count, BALL))
    balls[:, :n] = centres = corners.mean(axis=1)
    balls[:, RADIUS] = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)
    starts = np.append(0, np.cumsum(cells.facet_counts)).astype(np.int64)
    return FacetTable(
        starts,
        places.astype(np.int64),
        signs,
        in_space(corners, 3).ravel(),
        (numbers + first_number).ravel(),
        balls.ravel(),
    )


def in_calls(counts: Ints, pairs: Pairs) -> tuple[Ints, list[tuple[slice, Pairs]]]:
    """Split rows with `counts` pairs of facets each into kernel calls of bounded work.

    A row that is too large for one call is divided by its source's facets. Returns the original row of each
    part, and for each call its slice of the parts and their `Pairs`.
    """
    rows: Ints = np.arange(len(counts))
    if counts.max() > MANY:
        parts = np.minimum(-(-counts // _FACET_PAIRS_AT_ONCE), pairs.last - pairs.first)
        rows, k = enumerated(parts)
        whole = _rows_of(pairs, rows)
        first, last = (whole.first + (whole.last - whole.first) * (k + end) // parts[rows] for end in (0, 1))
        pairs, counts = whole._replace(first=first, last=last), (counts // parts)[rows]
    stops = np.flatnonzero(np.diff(np.cumsum(counts) // _FACET_PAIRS_AT_ONCE)) + 1
    slices = [slice(a, b) for a, b in zip([0, *stops], [*stops, len(rows)], strict=True)]
    return rows, [(part, _rows_of(pairs, part)) for part in slices]


def _rows_of(pairs: Pairs, rows: Ints | slice) -> Pairs:
    return Pairs._make([*(array[rows] for array in pairs[:-1]), pairs.mirrored])
