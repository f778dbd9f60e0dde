"""Making a traced matrix obey reciprocity, wᵢ Pᵢⱼ = wⱼ Pⱼᵢ, where the physics does.

w is the volume times the collision rate, or the volume alone for a law that draws the whole step. Rows i and
j estimate the same flow independently, and their noise would leave a closed box with an uneven density.

1. The two estimates are averaged, with inverse-variance weights. These come from each row's resolution and
   not from the entry's own error, which is correlated with its value and would bias the mean.
2. The rows then no longer add up to 1. A symmetric diagonal scaling, xᵢ Pᵢⱼ xⱼ, restores that (Sinkhorn and
   Knopp), and cannot make an entry negative. The leakage gets the factor xᵢ, and the diagonal √xᵢ. A higher
   power would put more of the other entries' noise into the diagonal, and a lower one slows the iteration.

Voids, and cells in which particles stop at once, have no such relation. Their rows are left alone.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._base import Bools, Floats, Ints, summed

_WEIGHT_RANGE = 1e100  # a cell whose w is smaller than the largest by more than this counts as a void
_ROW_SUM_ERROR = 1e-14  # a few roundings of a long row's sum
_MAX_SCALINGS = 300  # each reduces the error to 5/7, unless steps hardly ever end near where they start
_CHUNK_ENTRIES = 1 << 18  # to bound the memory of temporary arrays


@dataclass
class SparseRows:
    """A square matrix in CSR form, with each entry's error and moments as in `Entries`."""

    starts: Ints
    columns: Ints
    values: Floats
    errors: Floats
    moments: Floats

    def __len__(self) -> int:
        return len(self.starts) - 1

    def chunks(self) -> Iterator[tuple[slice, Ints, Ints]]:
        """Slices of the entries, with the row and the column of each."""
        cuts = np.searchsorted(self.starts, np.arange(_CHUNK_ENTRIES, self.starts[-1], _CHUNK_ENTRIES))
        for first, last in zip([0, *cuts], [*cuts, len(self)], strict=True):
            part = slice(self.starts[first], self.starts[last])
            rows = np.repeat(np.arange(first, last), np.diff(self.starts[first : last + 1]))
            yield part, rows, self.columns[part]


def make_reciprocal(matrix: SparseRows, leakage: Floats, weights: Floats, resolutions: Floats) -> None:
    """Change the matrix and the leakage (boundaries, N) in place. `weights` may be 0 or infinite."""
    largest = weights[np.isfinite(weights)].max(initial=0)
    paired = np.isfinite(weights) & (weights > largest / _WEIGHT_RANGE)
    if paired.sum() < 2:
        return
    weights = np.where(paired, weights / largest, 1)
    mirrors = _add_mirror_entries(matrix)
    traced = matrix.values.copy() if matrix.moments.size else None
    places = _mean_places(matrix, mirrors, weights, paired) if matrix.moments.size else None
    moved_variances = _average(matrix, mirrors, weights, np.maximum(resolutions, 1 / _WEIGHT_RANGE), paired)
    del mirrors
    _restore_row_sums(matrix, leakage, paired, moved_variances)
    if traced is not None and places is not None:
        _move_moments(matrix, matrix.values - traced, places)


def diagonal_share(stay: Floats) -> Floats:
    """The share of a row's excess that stage 2 takes from its diagonal entry, `stay`."""
    return stay / (2 - stay)


def _add_mirror_entries(matrix: SparseRows) -> Ints:
    """Give the matrix a diagonal and a symmetric pattern, with zeros. Returns the index of each (j, i)."""
    from scipy.sparse import csr_array, eye_array

    shape = (len(matrix),) * 2
    pattern = csr_array((np.ones(len(matrix.columns), np.int8), matrix.columns, matrix.starts), shape=shape)
    union = pattern + (2 * pattern.T + 2 * eye_array(len(matrix), dtype=np.int8)).tocsr()
    union.sort_indices()
    is_old, matrix.starts, matrix.columns = (union.data & 1).view(bool), union.indptr, union.indices
    del pattern, union
    for name in ("values", "errors", "moments"):
        old = getattr(matrix, name)
        new = np.zeros((len(is_old), *old.shape[1:]))
        if old.size:
            new[is_old] = old
        setattr(matrix, name, new)
    del old
    order = np.arange(len(is_old), dtype=matrix.columns.dtype)
    return np.asarray(csr_array((order, matrix.columns, matrix.starts), shape=shape).tocsc().data)


def _average(
    matrix: SparseRows, mirrors: Ints, weights: Floats, resolutions: Floats, paired: Bools
) -> Floats:
    """Stage 1, with its errors. Returns the variances (N,) of the factors of stage 2.

    The diagonal's error is set to what it will be after stage 2. There the share `diagonal_share` of a
    row's change is taken back from its diagonal.
    """
    count, values, errors = len(matrix), matrix.values, matrix.errors
    # By row: the variance that other rows bring in; and with β the share of an entry that they replace, the
    # sums of P, and of 1, β and β² times the entry's own variance.
    imported, averaged, own_0, own_1, own_2 = sums = np.zeros((5, count))
    diagonal = np.empty(count, np.intp)
    for part, rows, columns in matrix.chunks():
        diagonal[rows[rows == columns]] = part.start + np.flatnonzero(rows == columns)
        upper = np.flatnonzero((rows < columns) & paired[rows] & paired[columns])
        # Each pair of entries is a column of these arrays (2, k). Reversing them gives the other of the pair.
        at, cells = (
            np.array([part.start + upper, mirrors[part][upper]]),
            np.array([rows[upper], columns[upper]]),
        )
        ratios = weights[cells[::-1]] / weights[cells]
        ours, theirs = values[at], values[at[::-1]] * ratios
        # A row that has missed an entry is wrong by all of it, which can be as much as the row resolves.
        # The other row's value serves for the sums over a row, but the entry itself allows for its error too.
        spreads, worst = (
            np.where(ours > 0, errors[at], np.minimum(resolutions[cells], missed))
            for missed in (theirs, np.hypot(theirs, errors[at[::-1]] * ratios))
        )
        noise = weights[cells] * resolutions[cells]
        noise /= noise.max(axis=0)
        betas = noise * noise / (noise * noise).sum(axis=0)
        brought = betas * ratios * spreads[::-1]
        values[at] = betas[::-1] * ours + betas * theirs
        errors[at] = np.hypot(betas[::-1] * worst, brought)
        terms = brought**2, values[at], spreads**2, betas * spreads**2, (betas * spreads) ** 2
        for total, term in zip(sums, terms, strict=True):
            total += summed(cells.ravel(), term.ravel(), count)
    stay = values[diagonal]
    # The diagonal's own noise is minus that of the rest of its row, of which the mean share β is replaced.
    # The entries count by their variances. The leakage counts by its probability, with β = 0.
    beta = own_1 / np.maximum(own_0, 1e-300) * np.minimum(averaged / np.maximum(1 - stay, 1e-300), 1)
    uneven = np.maximum(own_2 - 2 * beta * own_1 + beta**2 * own_0, 0)  # Σ (β − mean β)² × variance
    theta = diagonal_share(stay)
    errors[diagonal] = np.hypot((1 - theta * beta) * errors[diagonal], theta * np.sqrt(imported + uneven))
    return np.asarray((imported + uneven) / (1 - stay / 2) ** 2)


def _restore_row_sums(matrix: SparseRows, leakage: Floats, paired: Bools, variances: Floats) -> None:
    """Stage 2. `variances` are those of the scaling factors, and are added to the errors."""
    from scipy.sparse import csr_array

    values, factors = matrix.values, np.ones(len(matrix))
    product = csr_array((values, matrix.columns, matrix.starts), shape=(len(matrix),) * 2)
    stay, leaks = product.diagonal(), leakage.sum(axis=0)

    def row_sums() -> Floats:
        return np.where(
            paired, factors * (product @ factors - stay * factors + leaks) + stay * np.sqrt(factors), 1
        )

    for _ in range(_MAX_SCALINGS):
        sums = row_sums()
        if converged := np.abs(sums - 1).max() < _ROW_SUM_ERROR:
            break
        # A Jacobi step in logarithms. The Jacobian is P with the diagonal 1 − Pᵢᵢ / 2. Divided by that, its
        # eigenvalues lie between 1/3 and 2 for the usual laws, and the best damping is 2 over their sum.
        factors *= np.maximum(sums, 1 / _WEIGHT_RANGE) ** (-6 / 7 / (1 - stay / 2))
    else:
        # There may be no solution, as when every step goes from one half of the mesh to the other. Then the
        # rows are scaled to at most 1, and the diagonal takes the rest.
        factors /= np.maximum(row_sums(), 1) ** 2
    leakage *= factors
    shortfalls = 1 - row_sums()
    for part, rows, columns in matrix.chunks():
        scaled, on_diagonal = values[part], rows == columns
        scaled *= np.where(
            paired[rows], np.where(on_diagonal, np.sqrt(factors[rows]), factors[rows] * factors[columns]), 1
        )
        # The row's sum is fixed, so the factors cannot move an entry that is nearly all of it.
        spreads = scaled * np.sqrt(np.maximum(1 - scaled, 0) * (variances[rows] + variances[columns]))
        matrix.errors[part] = np.hypot(matrix.errors[part], np.where(on_diagonal | ~paired[rows], 0, spreads))
        # A small diagonal would lose its relative accuracy by taking up mere rounding.
        takes = on_diagonal & paired[rows] & ((scaled > 0.5) | (not converged))
        scaled[takes] = np.maximum(scaled[takes] + shortfalls[rows[takes]], 0)


def _mean_places(matrix: SparseRows, mirrors: Ints, weights: Floats, paired: Bools) -> tuple[Floats, Floats]:
    """For each entry, the mean φ (k, n) at the start and at the end of its steps, from both directions."""
    starts, ends = np.zeros((2, len(mirrors), matrix.moments.shape[1] - 1))
    for part, rows, columns in matrix.chunks():
        ours, theirs = ((weights * paired)[cells, None] for cells in (rows, columns))
        forward, reverse = matrix.moments[part], matrix.moments[mirrors[part]]
        flows = np.maximum(ours * forward[:, :1, 0] + theirs * reverse[:, :1, 0], 1e-300)
        starts[part] = (ours * forward[:, 1:, 0] + theirs * reverse[:, 0, 1:]) / flows
        ends[part] = (ours * forward[:, 0, 1:] + theirs * reverse[:, 1:, 0]) / flows
    return starts, ends


def _move_moments(matrix: SparseRows, changes: Floats, places: tuple[Floats, Floats]) -> None:
    """Keep the moments of a uniform start consistent with the changed matrix.

    In a thick cell, probability has moved between staying and crossing a facet. It is taken from where those
    steps start and put where they end, which is a mean free path away. To move it between the centroids would
    spoil the mean step, and with it the diffusion limit.
    """
    (starts, ends), moments = places, matrix.moments
    for part, rows, columns in matrix.chunks():
        change = np.where(rows == columns, 0, changes[part])[:, None]
        moments[part, 0, 1:] += change * ends[part]
        taken = np.column_stack([summed(rows, x, len(matrix)) for x in (change * starts[part]).T])
        thick = np.flatnonzero((rows == columns) & (matrix.values[part] > 0.5))
        moments[part.start + thick, 0, 1:] -= taken[rows[thick]]
    moments[:, 0, 0] = matrix.values
