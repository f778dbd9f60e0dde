"""Many transitions at once, under one Gaussian that is wide beside the cells.

Whitened, the Gaussian is a product over the axes, and on a bounded range each factor has low rank:
G(y − x) = Σ a_k(x) b_k(y). So a cell enters only through its integrals of products of the a_k or b_k, and
the transitions are one matrix product. Walls fold each factor, so a wide step costs no images.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from ..._base import Bools, Floats, Ints
from ..._geometry import Batch, Walls, determinants
from ..kernels.densities import DensityLaw
from ..kernels.laws import PreparedLaw
from ..rules.gauss import simplex_rule

# In standard deviations, by dimension. Past these the rules or the ranks cost more than pairs of facets.
_LARGEST_CELL = {1: 12.0, 2: 12.0, 3: 9.0}
_WIDEST_SOURCES = {1: 40.0, 2: 24.0, 3: 12.0}
_NARROW_DOMAIN = 5.0  # between closer walls, a step reaches three or more images along each axis


@dataclass(frozen=True)
class WideGaussian:
    """One Gaussian for all cells: its `whitening` (n, n) and `shift` (n,), and the walls that fold it."""

    whitening: Floats
    shift: Floats
    walls: Walls | None

    @classmethod
    def of(cls, law: PreparedLaw, walls: Walls | None) -> WideGaussian | None:
        """The method for that law, if it is one Gaussian whose axes are those of any walls."""
        if isinstance(law, DensityLaw) or law.profile.name != "gaussian" or law.timed:
            return None
        if law.labels().any() or not law.scale[0]:
            return None
        matrix = law[:1].whitening()[0]
        if walls is not None:
            if np.count_nonzero(matrix) > len(matrix):
                return None
            matrix = np.diag(np.abs(matrix).sum(axis=0))
        return cls(matrix, np.zeros(len(matrix)) if law.shift is None else law.shift[0], walls)

    def serves(self, cells: Batch) -> Bools:
        """Which cells are small enough beside the step."""
        return 2 * cells.balls[1] * np.linalg.norm(self.whitening, 2) <= _LARGEST_CELL[cells.dimension]

    def spans(self, centres: Floats) -> bool:
        """Whether sources at these places (m, n) lie close enough together to be taken at once."""
        return bool(
            (np.abs(self.whitening) @ np.ptp(centres, axis=0)).max() <= _WIDEST_SOURCES[len(self.shift)]
        )

    def fills_domain(self) -> bool:
        """Whether the step is so wide that folding beats summing even one cell's images."""
        if self.walls is None:
            return False
        return bool((self.whitening @ np.ptp(self.walls.corners, axis=0)).max() < _NARROW_DOMAIN)

    def transitions(self, source: Batch, target: Batch, atol: float) -> Floats:
        """The probabilities (sources, targets) to within `atol`, and their sums over the targets too."""
        return _transitions(source, target, self.whitening, self.shift, self.walls, atol)


def _transitions(
    source: Batch, target: Batch, matrix: Floats, shift: Floats, walls: Walls | None, atol: float
) -> Floats:
    accuracy, origin = max(atol / 15, 1e-15), source.boxes[0].min(axis=0)
    same = source is target and not shift.any()
    corners = [
        np.vstack([(b.points - origin).reshape(-1, len(origin)) for b in c.blocks]) @ matrix.T
        for c in (source, target)
    ]
    ranges = np.array([[points.min(axis=0), points.max(axis=0)] for points in corners]).transpose(2, 0, 1)
    factors, strengths = [], []
    for axis, ends in enumerate(ranges):
        counts = [int(np.ptp(side) * math.sqrt(-math.log(accuracy) / 2)) + 14 for side in ends]
        nodes = [chebyshev.chebpts1(count) for count in counts]
        x, y = (side.mean() + np.ptp(side) / 2 * t for side, t in zip(ends, nodes, strict=True))
        kernel = _kernel(x + matrix[axis] @ shift, y, walls, axis, matrix[axis, axis], origin[axis])
        left, values, right = np.linalg.svd(kernel, full_matrices=False)
        rank = max(1, np.count_nonzero(values > accuracy * values[0]))
        strengths.append(values[:rank] / max(values[0], 1e-300))
        factors.append(
            [
                np.linalg.solve(
                    chebyshev.chebvander(t, len(t) - 1), vectors[:, :rank] * np.sqrt(values[:rank])
                )
                for t, vectors in zip(nodes, (left, right.T), strict=True)
            ]
        )
    kept = np.nonzero(np.asarray(math.prod(np.ix_(*strengths))) >= min(accuracy, strengths[0][0]))
    ours = _moments(source, matrix, origin, ranges[:, 0], [f[0] for f in factors], kept, accuracy)
    if same:
        products = ours @ ours.T
    else:
        parts = np.array_split(np.arange(len(target)), math.ceil(len(target) / 2048))
        theirs = (
            _moments(target.take(p), matrix, origin, ranges[:, 1], [f[1] for f in factors], kept, accuracy)
            for p in parts
        )
        products = np.hstack([ours @ part.T for part in theirs])
    return np.asarray(products * (abs(np.linalg.det(matrix)) / source.volumes[:, None]))


def _kernel(x: Floats, y: Floats, walls: Walls | None, axis: int, stretch: float, origin: float) -> Floats:
    """The unit Gaussian from x to y and its images, on an axis that is stretched about an origin."""
    maps = np.array([[1.0], [0.0]])
    if walls is not None and walls.kinds[axis] != "open":
        if (side := np.ptp(walls.corners[:, axis]) * stretch) < 1 / 3:  # it is uniform to 1e-19
            return np.full((len(x), len(y)), 1 / side)
        maps = walls.along(axis, *(np.array([x.min() - 9, x.max() + 9]) / stretch + origin))
        maps[1] = (maps[1] + (maps[0] - 1) * origin) * stretch
    images = (np.exp(-((sign * y + offset - x[:, None]) ** 2) / 2) for sign, offset in maps.T)
    return np.asarray(sum(images) / math.sqrt(2 * math.pi))


def _orders(diameters: Floats, accuracy: float) -> Ints:
    """The Gauss orders whose error bound for a unit Gaussian over those lengths is below `accuracy`."""
    limits = [
        (accuracy * (2 * k + 1) * math.factorial(2 * k) ** 2 * 2**k / math.factorial(k) ** 3) ** (1 / (2 * k))
        for k in range(1, 41)
    ]
    return np.searchsorted(limits, diameters) + 1


def _moments(
    cells: Batch,
    matrix: Floats,
    origin: Floats,
    ranges: Floats,
    factors: list[Floats],
    kept: tuple[Ints, ...],
    accuracy: float,
) -> Floats:
    """Each cell's integrals (m, kept) of the products of one Chebyshev series an axis."""
    n = cells.dimension
    picks = np.ravel_multi_index(kept, [f.shape[1] for f in factors])
    moments = np.empty((len(cells), len(picks)))
    for shapes in cells.blocks:
        fan = np.insert(shapes.facets[(shapes.facets != 0).all(axis=1)], 0, 0, axis=1)
        local = shapes.points - origin
        sizes = determinants(local[:, fan[:, 1:]] - local[:, :1, None])
        sizes *= (shapes.volumes / sizes.sum(axis=1))[:, None]
        local = local @ matrix.T
        spans = np.array(
            [np.linalg.norm(local - x[:, None], axis=2) for x in local.swapaxes(0, 1)], dtype=float
        ).max(axis=(0, 2))
        local = (local - ranges.mean(axis=1)) / (np.ptp(ranges, axis=1) / 2)
        orders = _orders(spans, accuracy * 4 ** (n - 1))  # little of a simplex is as long as its diameter
        for order in np.unique(orders):
            nodes, weights = simplex_rule(n, order)
            rows = np.flatnonzero(orders == order)
            for part in np.array_split(
                rows, min(len(rows), math.ceil(len(rows) * len(fan) * len(nodes) / 2048))
            ):
                points = (nodes @ local[part][:, fan]).reshape(-1, n).T
                series = [
                    (f.T @ chebyshev.chebvander(x, len(f) - 1).T).reshape(f.shape[1], len(part), -1)
                    for x, f in zip(points, factors, strict=True)
                ]
                series[-1] *= (sizes[part, :, None] * weights).reshape(len(part), -1)
                for k, row in enumerate(shapes.index[part]):
                    *leading, last = (values[:, k] for values in series)
                    product = functools.reduce(
                        lambda a, b: a[:, None] * b, leading or [np.ones(last.shape[1])]
                    )
                    moments[row] = (product.reshape(-1, last.shape[1]) @ last.T).take(picks)
    return moments
