"""Many transitions at once, by a low-rank expansion of one Gaussian that is wide compared with the cells.

In whitened coordinates the Gaussian is a product over the axes, and on a bounded range each factor has low
rank: G(y − x) = Σ a_k(x) b_k(y). So a cell enters only through its moments, the integrals of products of the
a_k or the b_k, and all transitions come from one matrix product. The images behind walls are summed within
each one-dimensional factor, so walls add little cost however wide the step is.

A transition is the target's volume times a mean of the kernel, so its error is at most that volume times the
kernel's. The kernel's error has three sources, which share the tolerance equally: each axis' series, whose
error is measured on a finer grid; the products that are left out, each bounded by its largest value; and the
Gauss rules in the cells.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from ..._base import EPS, ROUNDING, Bools, Floats, Ints, Result, one_blas_thread, simplex_rule
from ..._geometry import Batch, Walls, determinants
from ..densities import DensityLaw
from ..kernels.laws import PreparedLaw

# Lengths in standard deviations, by dimension. Larger cells need Gauss rules of too high an order. A wider
# group of sources needs higher ranks, and is split. Within these limits the predicted time decides.
_LARGEST_CELL = {1: 12.0, 2: 12.0, 3: 9.0}
_WIDEST_SOURCES = {1: 40.0, 2: 24.0, 3: 12.0}
_NARROW_DOMAIN = 5.0  # between closer walls, a step reaches three or more images along each axis
_UNIFORM_DOMAIN = 1 / 3  # between closer walls, the sum over all images is constant to 1e-19
_KERNEL_REACH = 9  # beyond this the Gaussian is below 3e-18 of its peak
_COARSEST = 1e-4  # the largest error, relative to the kernel's peak, at which first-order bounds are trusted
# A Gauss rule's error is bounded as for a segment as long as the cell's diameter. Most chords of a simplex
# are much shorter, which lowers the error by at least this factor per further dimension (`make calibrate`).
_SIMPLEX_GAIN = 4
_HIGHEST_ORDER = 40  # enough for _LARGEST_CELL at the precision of float64
_BATCH_SIZE = 2048  # targets, or Gauss nodes, in one array
_EXTRA_TERMS = 14  # Chebyshev terms beyond the asymptotic count, which short ranges need

# The model of the time on one core. It is a least-squares fit to 248 runs of `_moments` on grids of each
# element, for deviations of 0.15 to 3 edges, and predicted nine in ten of them within a factor of 2.2.
_CALL_SECONDS = 3e-3
_CELL_SECONDS = 3.3e-6
_TERM_SECONDS = 2.9e-9  # per Gauss node and Chebyshev term
_PRODUCT_SECONDS = 1e-10  # per Gauss node and product of the axes' factors
_RANK_PER_TERM, _EXTRA_RANK = 0.72, 7  # an axis' rank, from the asymptotic count of its Chebyshev terms
# Estimates for the final matrix product: per entry, and per entry and product.
_ENTRY_SECONDS, _ENTRY_PRODUCT_SECONDS = 1e-7, 2e-11


@dataclass(frozen=True)
class WideGaussian:
    """One Gaussian for all cells: its `whitening` (n, n) and `shift` (n,), and any walls around them."""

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
        """Which cells are small enough, compared with the step, for the Gauss rules."""
        return 2 * cells.balls[1] * np.linalg.norm(self.whitening, 2) <= _LARGEST_CELL[cells.dimension]

    def spans(self, centres: Floats) -> bool:
        """Whether sources at these places (m, n) lie close enough together to share one expansion."""
        return bool(
            (np.abs(self.whitening) @ np.ptp(centres, axis=0)).max() <= _WIDEST_SOURCES[len(self.shift)]
        )

    def fills_domain(self) -> bool:
        """Whether the step is so wide that this method beats summing the images of even a single cell."""
        if self.walls is None:
            return False
        return bool((self.whitening @ np.ptp(self.walls.corners, axis=0)).max() < _NARROW_DOMAIN)

    def seconds(self, cells: Batch, sources: Ints, targets: Ints, atol: float, symmetric: bool) -> float:
        """The predicted time of `transitions` between those cells.

        If `symmetric`, only half of the targets that are not sources are needed, on average.
        """
        accuracy = self._expected_accuracy(cells.volumes[np.append(sources, targets)], atol)
        boxes = (cells.boxes[:, side] for side in (sources, targets if len(targets) else sources))
        ours, theirs = (np.abs(self.whitening) @ np.ptp(box, axis=(0, 1)) for box in boxes)
        ranks = _ranks(np.minimum(ours, theirs), accuracy)
        seconds = _CALL_SECONDS + self._moment_seconds(cells, sources, ours, ranks, accuracy)
        share = (len(sources) / max(1, len(targets)) + 1) / 2 if symmetric else 1
        if self.shift.any() or not np.array_equal(np.sort(sources), targets):
            seconds += share * self._moment_seconds(cells, targets, theirs, ranks, accuracy)
        entries = share * len(sources) * len(targets)
        return float(seconds + entries * (_ENTRY_SECONDS + _ENTRY_PRODUCT_SECONDS * ranks.prod()))

    def least_seconds(self, cells: Batch, sources: Ints, atol: float) -> float:
        """A lower bound on `seconds`, however those sources are grouped: that of their own moments."""
        accuracy = self._expected_accuracy(cells.volumes[sources], atol)
        lengths = (np.ptp(cells.boxes[:, sources], axis=0) @ np.abs(self.whitening).T).min(axis=0)
        ranks = _ranks(lengths, accuracy)
        return _CALL_SECONDS + self._moment_seconds(cells, sources, lengths, ranks, accuracy)

    def _expected_accuracy(self, volumes: Floats, atol: float) -> float:
        """About the relative accuracy that `transitions` will need of the kernel, ignoring any walls."""
        peak = abs(np.linalg.det(self.whitening)) / (2 * math.pi) ** (len(self.shift) / 2)
        return _relative_accuracy(atol / 2, peak * volumes)

    def _moment_seconds(
        self, cells: Batch, which: Ints, lengths: Floats, ranks: Floats, accuracy: float
    ) -> float:
        """The predicted time of `_moments`, for cells within a whitened box of those side lengths (n,)."""
        n = cells.dimension
        diameters = 2 * cells.balls[1][which] * np.linalg.norm(self.whitening, 2)
        orders = _orders(diameters, accuracy / 2 * _SIMPLEX_GAIN ** (n - 1))[0]
        # A cell's fan has a simplex on every facet except the n or so that meet at its apex.
        nodes = (cells.facet_counts[which] - n) @ orders.astype(float) ** n
        terms = (_asymptotic_terms(lengths, accuracy) + _EXTRA_TERMS).sum()
        return float(
            _CELL_SECONDS * len(which) + nodes * (_TERM_SECONDS * terms + _PRODUCT_SECONDS * ranks.prod())
        )

    def _peak(self, axis: int) -> float:
        """The highest value of an axis' kernel: that of a step from a wall to itself."""
        wall = 0.0 if self.walls is None else self.walls.corners[0, axis]
        return _kernel(self.walls, axis, self.whitening[axis, axis], wall, 0, np.zeros(1), np.zeros(1)).item()

    @one_blas_thread()
    def transitions(self, source: Batch, target: Batch, atol: float) -> Result:
        """The probabilities (sources, targets) and their errors, within `atol` for the largest target."""
        matrix, origin = self.whitening, source.boxes[0].min(axis=0)
        stretch = abs(np.linalg.det(matrix))
        corners = [
            np.vstack([(b.points - origin).reshape(-1, len(origin)) for b in c.blocks]) @ matrix.T
            for c in (source, target)
        ]
        ranges = np.array([[points.min(axis=0), points.max(axis=0)] for points in corners]).transpose(2, 0, 1)
        kernels = [
            functools.partial(_kernel, self.walls, k, matrix[k, k], origin[k], matrix[k] @ self.shift)
            for k in range(len(matrix))
        ]
        # From here on, errors are relative to the product of the axes' peaks.
        peaks = [self._peak(k) for k in range(len(matrix))]
        weights = math.prod(peaks) * stretch * target.volumes
        accuracy = _relative_accuracy(atol, weights)

        factors = [
            _Factor.of(*parts, accuracy / len(matrix)) for parts in zip(kernels, ranges, peaks, strict=True)
        ]
        sizes = np.asarray(math.prod(np.ix_(*(factor.sizes for factor in factors))))
        # Leave out the smallest products, as many as together stay below `accuracy`.
        rising = np.sort(sizes, axis=None)
        least = rising[min(int(np.searchsorted(np.cumsum(rising), accuracy)), len(rising) - 1)]
        kept = np.nonzero(sizes >= least)
        kernel_error = (
            sum(factor.error for factor in factors) + sizes[sizes < least].sum() + ROUNDING * sizes.sum()
        )

        def moments(cells: Batch, side: int) -> Result:
            series = [factor.series[side] for factor in factors]
            return _moments(cells, matrix, origin, ranges[:, side], series, kept, accuracy / 2)

        ours, our_errors = moments(source, 0)
        if source is target and not self.shift.any():
            products, their_errors = ours @ ours.T, our_errors
        else:
            parts = np.array_split(np.arange(len(target)), math.ceil(len(target) / _BATCH_SIZE))
            found = [
                (ours @ theirs.T, errors) for theirs, errors in (moments(target.take(p), 1) for p in parts)
            ]
            products, their_errors = (np.hstack(column) for column in zip(*found, strict=True))
        products *= stretch / source.volumes[:, None]
        faces = 2 * len(matrix)  # each may sweep a cell's defect, as in `conditioning.shape_error`
        our_errors, their_errors = our_errors + faces * source.defects, their_errors + faces * target.defects
        errors = our_errors[:, None] + (their_errors + kernel_error)
        errors *= weights
        return products, errors


@dataclass(frozen=True)
class _Factor:
    """One axis' kernel as Σ a_k(x) b_k(y), with the Chebyshev `series` (terms, k) of the a_k and of the b_k.

    `sizes` (k,) holds each product's largest value, and `error` bounds the sum's, both relative to the
    kernel's peak.
    """

    series: list[Floats]
    sizes: Floats
    error: float

    @classmethod
    def of(
        cls, kernel: Callable[[Floats, Floats], Floats], ranges: Floats, peak: float, accuracy: float
    ) -> _Factor:
        """Interpolate on the ranges (2, 2) of x and y, and truncate the singular value decomposition."""

        def sampled(counts: list[int]) -> tuple[list[Floats], Floats]:
            nodes: list[Floats] = [chebyshev.chebpts1(count) for count in counts]
            return nodes, kernel(*(x.mean() + np.ptp(x) / 2 * t for x, t in zip(ranges, nodes, strict=True)))

        counts = [int(count) + _EXTRA_TERMS for count in _asymptotic_terms(np.ptp(ranges, axis=1), accuracy)]
        nodes, values = sampled(counts)
        left, strengths, right = np.linalg.svd(values, full_matrices=False)
        rank = max(1, np.count_nonzero(strengths > max(accuracy * peak / 4, EPS * strengths[0])))
        series = [
            np.linalg.solve(
                chebyshev.chebvander(t, len(t) - 1), vectors[:, :rank] * np.sqrt(strengths[:rank])
            )
            for t, vectors in zip(nodes, (left, right.T), strict=True)
        ]
        # Sampled at twice as many Chebyshev points as it has terms, a polynomial reaches at least 1/√2 of its
        # maximum. For two variables that gives the factor 2.
        nodes, values = sampled([2 * count for count in counts])
        a, b = (chebyshev.chebvander(t, len(x) - 1) @ x for t, x in zip(nodes, series, strict=True))
        sizes = np.abs(a).max(axis=0) * np.abs(b).max(axis=0)
        return cls(series, sizes / peak, float(2 * np.abs(a @ b.T - values).max() / peak))


def _relative_accuracy(atol: float, weights: Floats) -> float:
    """The error allowed to each of the three sources of error, for targets of those volumes × the peak."""
    return min(max(atol / max(float(weights.max()), math.ulp(0)) / 3, EPS), _COARSEST)


def _asymptotic_terms(lengths: Floats, accuracy: float) -> Floats:
    """The Chebyshev terms of a unit Gaussian on long ranges L, where they decay like exp(−2 k² / L²)."""
    return lengths * math.sqrt(-math.log(accuracy) / 2)


def _ranks(lengths: Floats, accuracy: float) -> Floats:
    """The predicted rank of each axis' kernel, from the shorter of its two ranges."""
    return _RANK_PER_TERM * _asymptotic_terms(lengths, accuracy) + _EXTRA_RANK


def _kernel(
    walls: Walls | None, axis: int, stretch: float, origin: float, shift: float, x: Floats, y: Floats
) -> Floats:
    """The unit Gaussian density (len(x), len(y)) from x + shift to y, summed over the images of y.

    x, y and `shift` are whitened: the coordinate `origin` is 0, and lengths are multiplied by `stretch`.
    """
    x, maps = x + shift, np.array([[1.0], [0.0]])
    if walls is not None and walls.kinds[axis] != "open":
        if (side := np.ptp(walls.corners[:, axis]) * stretch) < _UNIFORM_DOMAIN:
            return np.full((len(x), len(y)), 1 / side)
        reach = np.array([x.min() - _KERNEL_REACH, x.max() + _KERNEL_REACH])
        maps = walls.along(axis, *(reach / stretch + origin))
        maps[1] = (maps[1] + (maps[0] - 1) * origin) * stretch
    images = (np.exp(-((sign * y + offset - x[:, None]) ** 2) / 2) for sign, offset in maps.T)
    return np.asarray(sum(images) / math.sqrt(2 * math.pi))


@functools.cache
def _log_error_constants() -> Floats:
    """For each order k from 1, the logarithm of the factor of L²ᵏ in the error bound of `_orders`."""
    orders = range(1, _HIGHEST_ORDER + 1)
    factorials = [3 * math.lgamma(k + 1) - 2 * math.lgamma(2 * k + 1) for k in orders]
    return np.asarray(np.subtract(factorials, [math.log((2 * k + 1) * 2**k) for k in orders]))


def _orders(diameters: Floats, accuracy: float) -> tuple[Ints, Floats]:
    """The least Gauss orders that meet `accuracy` for a unit Gaussian over those lengths, and their errors.

    With k nodes on a length L, the mean is off by k!⁴ L²ᵏ / ((2k + 1) (2k)!³) times the derivative of order
    2k, which is at most (2k)! / (2ᵏ k!) of the peak.
    """
    orders = np.arange(1, _HIGHEST_ORDER + 1)
    logarithms = _log_error_constants()
    chosen = np.searchsorted(np.exp((math.log(accuracy) - logarithms[:-1]) / (2 * orders[:-1])), diameters)
    return orders[chosen], np.exp(logarithms[chosen]) * diameters ** (2 * orders[chosen])


def _moments(
    cells: Batch,
    matrix: Floats,
    origin: Floats,
    ranges: Floats,
    factors: list[Floats],
    kept: tuple[Ints, ...],
    accuracy: float,
) -> Result:
    """Each cell's moments (m, kept), and the relative error (m,) of its Gauss rule.

    `factors` holds each axis' Chebyshev series on its row of `ranges` (n, 2), in the coordinates
    (x − origin) @ matrix.T. `kept` lists, for each axis, which series enters each product.
    """
    n = cells.dimension
    picks = np.ravel_multi_index(kept, [f.shape[1] for f in factors])
    moments, errors = np.empty((len(cells), len(picks))), np.empty(len(cells))
    for shapes in cells.blocks:
        fan = np.insert(shapes.facets[(shapes.facets != 0).all(axis=1)], 0, 0, axis=1)
        local = shapes.points - origin
        sizes = determinants(local[:, fan[:, 1:]] - local[:, :1, None])
        sizes *= (shapes.volumes / sizes.sum(axis=1))[:, None]
        local = local @ matrix.T
        distances = [np.linalg.norm(local - x[:, None], axis=2) for x in local.swapaxes(0, 1)]
        spans = np.array(distances, dtype=float).max(axis=(0, 2))
        local = (local - ranges.mean(axis=1)) / (np.ptp(ranges, axis=1) / 2)
        orders, bounds = _orders(spans, accuracy * _SIMPLEX_GAIN ** (n - 1))
        # A fan in a dented cell has negative simplices too, and their errors do not cancel.
        errors[shapes.index] = bounds / _SIMPLEX_GAIN ** (n - 1) * np.abs(sizes).sum(axis=1) / shapes.volumes
        for order in np.unique(orders):
            nodes, weights = simplex_rule(n, order)
            rows = np.flatnonzero(orders == order)
            batches = min(len(rows), math.ceil(len(rows) * len(fan) * len(nodes) / _BATCH_SIZE))
            for part in np.array_split(rows, batches):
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
    return moments, errors
