"""The two forms in which the integrators see a law, and which of them each public law takes."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from ..._base import Floats, Ints, numbered
from ..._laws import Density, FixedStep, Flight, Gaussian, Law, Radial, VelocityJump, Wiener, known_breaks
from .densities import DensityLaw
from .locating import from_distribution, from_function
from .profiles import Profile, built_in_profile
from .radial import tabulated


@dataclass(frozen=True)
class ProfileLaw:
    """Laws of the form t (shift + scale root z), with z isotropic and its length drawn from `profile`.

    `scale` has the shape (...) of the laws, `shift` is (..., n), and `root` (..., n, n) has norm 1.
    The time t is exponential if `timed`, and 1 otherwise. A void has an infinite scale.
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
    ) -> ProfileLaw:
        """Give the parameters one shape, and leave out a shift or root that does nothing."""
        n = profile.n
        if shift is None and root is None:
            return cls(profile, np.asarray(scale))
        shape = np.broadcast_shapes(np.shape(scale), () if shift is None else shift.shape[:-1])
        shift = np.broadcast_to(shift, (*shape, n)) if shift is not None and shift.any() else None
        plain = root is None or (root == np.eye(n)).all()
        root = None if plain or root is None else np.broadcast_to(root, (*shape, n, n))
        return cls(profile, np.broadcast_to(scale, shape), shift, root, timed)

    def __getitem__(self, rows: Any) -> ProfileLaw:
        """The laws at those positions in the flattened array of laws."""
        n = self.profile.n
        shift = None if self.shift is None else self.shift.reshape(-1, n)[rows]
        root = None if self.root is None else self.root.reshape(-1, n, n)[rows]
        return ProfileLaw(self.profile, self.scale.reshape(-1)[rows], shift, root, self.timed)

    @property
    def family(self) -> str:
        """What decides the route: "timed", "shifted" or "centred"."""
        return "centred" if self.shift is None else "timed" if self.timed else "shifted"

    def extent(self, probability: Floats) -> tuple[Floats, Floats, Floats]:
        """For m laws: but for that probability, the step is within `radius` (m,) of a box (lower, upper)."""
        scale = np.where(np.isinf(self.scale), 0, self.scale)  # from a void, no step lands anywhere
        if self.shift is None:
            zero = np.zeros((len(scale), self.profile.n))
            return zero, zero, scale * self.profile.reach(probability)
        if not self.timed:
            return self.shift, self.shift, scale * self.profile.reach(probability)
        end = -np.log(probability / 2)[:, None] * self.shift
        radius = scale * built_in_profile("velocity_jump", self.profile.n).reach(probability / 2)
        return np.minimum(end, 0), np.maximum(end, 0), radius

    def labels(self) -> Ints:
        """For m laws, numbers that are equal where the laws are."""
        parts = [x.reshape(len(self.scale), -1) for x in (self.scale, self.shift, self.root) if x is not None]
        table = np.hstack(parts)
        if (table == table[0]).all():
            return np.zeros(len(table), np.intp)
        return numbered(table)[1]

    def stretches(self) -> Floats:
        """For m laws, the largest entry (m,) of their `whitening`; infinite for one without a spread."""
        largest = 1.0 if self.root is None else np.abs(np.linalg.inv(self.root)).max(axis=(1, 2))
        stretches: Floats = np.full(len(self.scale), np.inf)
        np.divide(largest, self.scale, out=stretches, where=self.scale > 0)
        return stretches

    def whitening(self) -> Floats:
        """For m laws, the maps (m, n, n) under which the step less its shift is z."""
        unit = np.eye(self.profile.n) if self.root is None else np.linalg.inv(self.root)
        return unit / self.scale[:, None, None]


PreparedLaw = ProfileLaw | DensityLaw


def prepare(law: Law, n: int) -> PreparedLaw:
    """A law that suits n dimensions, in the integrators' terms."""
    match law:
        case Wiener():
            shift = None if law.drift is None else law.drift * law.dt[..., None]
            return _built_in("gaussian", n, np.sqrt(law.dt), shift=shift)
        case Gaussian():
            root = _cholesky(law.cov)
            scale = np.linalg.norm(root, 2, axis=(-2, -1))
            return _built_in("gaussian", n, scale, shift=law.mean, root=root / scale[..., None, None])
        case VelocityJump():
            rate = np.where(law.rate > 0, law.rate, np.nan)
            scale = np.where(law.rate > 0, law.sigma / rate, np.inf)
            # The shift decides, since a drift leaves none in a void, or where it underflows.
            shift = None if law.drift is None else np.nan_to_num(law.drift / rate[..., None])
            if shift is None or not shift.any():
                return _built_in("velocity_jump", n, np.broadcast_to(scale, law._shape))
            return _built_in("gaussian", n, scale, shift=shift, timed=True)
        case Flight():
            return _built_in(
                "flight" if law.space in (None, n) else "projected_flight", n, law.mean_free_path
            )
        case FixedStep():
            return _built_in("fixed_step", n, law.length)
    if ("prepared", n) not in law._memo:  # a user's density is surveyed once
        law._memo["prepared", n] = _surveyed(law, n)
    prepared: PreparedLaw = law._memo["prepared", n]
    return prepared


def _built_in(name: str, n: int, scale: Floats, **rest: Any) -> ProfileLaw:
    return ProfileLaw.broadcast(built_in_profile(name, n), scale, **rest)


def _surveyed(law: Law, n: int) -> PreparedLaw:
    """A user's `Radial` or `Density`, prepared. SciPy's multivariate normal becomes a `Gaussian`."""
    if isinstance(law, Radial):
        return ProfileLaw(tabulated(lambda r: law._density(r, n), n, law._radii), np.ones(()))
    assert isinstance(law, Density)
    if law.bounds is not None:
        return from_function(getattr(law._frozen, "pdf", law.pdf), law.bounds, known_breaks(law.pdf))
    if type(law.pdf).__name__ == "multivariate_normal_frozen":
        return prepare(Gaussian(law.pdf.cov, mean=law.pdf.mean), n)
    return from_distribution(law._frozen, known_breaks(law.pdf))


def _cholesky(covariance: Floats) -> Floats:
    """Roots R with R Rᵀ = covariance (..., n, n) and det R > 0, accurate however nearly singular that is."""
    n = covariance.shape[-1]
    cov = ((covariance + covariance.mT) / 2).reshape(-1, n, n)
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
            root[row, :, column] = rest[k] / rest[k, k] * math.sqrt(rest[k, k])
            rest = rest - np.outer(rest[k], rest[k]) / rest[k, k]
    root[:, :, -1] *= np.linalg.slogdet(root).sign[:, None]
    return root.reshape(covariance.shape)
