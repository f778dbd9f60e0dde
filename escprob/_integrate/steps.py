"""The one form in which the integrators see an isotropic or Gaussian law."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from .._blocks import Floats, Ints
from .._results import InputError
from .profiles import Profile, built_in


@dataclass(frozen=True)
class Steps:
    """Laws of the form t (shift + scale root z), with z isotropic and its length drawn from `profile`.

    `scale` has the shape (...) of the laws, `shift` is (..., n), and `root` (..., n, n) has norm 1.
    The time t is exponential if `timed`, and 1 otherwise.
    """

    profile: Profile
    scale: Floats
    shift: Floats | None = None
    root: Floats | None = None
    timed: bool = False

    @classmethod
    def broadcast(
        cls,
        profile: Profile,
        scale: Floats,
        shift: Floats | None = None,
        root: Floats | None = None,
        timed: bool = False,
    ) -> Steps:
        """Give the parameters one shape, and leave out a shift or root that does nothing."""
        n = profile.n
        if shift is None and root is None:
            return cls(profile, np.asarray(scale))
        shape = np.broadcast_shapes(np.shape(scale), () if shift is None else shift.shape[:-1])
        shift = np.broadcast_to(shift, (*shape, n)) if shift is not None and shift.any() else None
        plain = root is None or (root == np.eye(n)).all()
        root = None if plain or root is None else np.broadcast_to(root, (*shape, n, n))
        return cls(profile, np.broadcast_to(scale, shape), shift, root, timed)

    def __getitem__(self, rows: Any) -> Steps:
        """The laws at those positions in the flattened array of laws."""
        n = self.profile.n
        shift = None if self.shift is None else self.shift.reshape(-1, n)[rows]
        root = None if self.root is None else self.root.reshape(-1, n, n)[rows]
        return Steps(self.profile, self.scale.reshape(-1)[rows], shift, root, self.timed)

    def extent(self, probability: Floats) -> tuple[Floats, Floats, Floats]:
        """For m laws: but for that probability, the step is within `radius` (m,) of a box (lower, upper)."""
        if self.shift is None:
            zero = np.zeros((len(self.scale), self.profile.n))
            return zero, zero, self.scale * self.profile.reach(probability)
        if not self.timed:
            return self.shift, self.shift, self.scale * self.profile.reach(probability)
        end = -np.log(probability / 2)[:, None] * self.shift
        radius = self.scale * built_in("velocity_jump", self.profile.n).reach(probability / 2)
        return np.minimum(end, 0), np.maximum(end, 0), radius

    def labels(self) -> Ints:
        """For m laws, numbers that are equal where the laws are."""
        parts = [x.reshape(len(self.scale), -1) for x in (self.scale, self.shift, self.root) if x is not None]
        table = np.hstack(parts)
        if (table == table[0]).all():
            return np.zeros(len(table), np.intp)
        return np.unique(table, axis=0, return_inverse=True)[1].ravel()

    def whitening(self) -> Floats:
        """For m laws, the maps (m, n, n) under which the step less its shift is z."""
        unit = np.eye(self.profile.n) if self.root is None else np.linalg.inv(self.root)
        return unit / self.scale[:, None, None]


def cholesky(cov: Floats) -> Floats:
    """A root R with R Rᵀ = cov and det R > 0, accurate however nearly singular `cov` (..., n, n) is."""
    n = cov.shape[-1]
    if not 1 <= n <= 3:
        raise InputError(f"cov is {n} by {n}, but cells have 1, 2 or 3 dimensions")
    deviation = np.sqrt(np.abs(np.einsum("...ii->...i", cov)))
    size = deviation[..., :, None] * deviation[..., None, :]
    if (np.abs(cov - cov.mT) > 1e-12 * size).any():
        raise InputError("cov is not symmetric; give (cov + cov.T) / 2 if that is what you mean")
    cov = ((cov + cov.mT) / 2).reshape(-1, n, n)
    spectrum = np.linalg.eigvalsh(cov)
    easy = spectrum[:, 0] > 1e-2 * spectrum[:, -1]
    root = np.zeros_like(cov)
    root[easy] = np.linalg.cholesky(cov[easy])
    # Elsewhere the pivots cancel, so eliminate in rationals. With the largest pivot first, whitening
    # stretches along the axes, and rounding in a long direction stays out of the short ones.
    for row in np.flatnonzero(~easy):
        rest = np.array([[Fraction(x) for x in line] for line in cov[row]])
        for column in range(n):
            k = np.argmax(rest.diagonal())
            if rest[k, k] <= 0:
                raise InputError(
                    "cov is not positive definite; for a nearly degenerate step add a little to its diagonal"
                )
            root[row, :, column] = rest[k] / rest[k, k] * math.sqrt(rest[k, k])
            rest = rest - np.outer(rest[k], rest[k]) / rest[k, k]
    root[:, :, -1] *= np.linalg.slogdet(root).sign[:, None]
    return root.reshape(size.shape)
