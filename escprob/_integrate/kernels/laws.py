"""The two forms in which the integrators take a law, `ProfileLaw` and `DensityLaw`, and `prepare`."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from ..._base import Floats, InputError, Ints, numbered
from ..._laws import BuiltInLaw, Density, Gaussian, Law, Radial, known_breaks
from ..densities import DensityLaw, from_distribution, from_function
from .profiles import Profile, built_in_profile
from .radial import radial_profile

# The ratio of a covariance's eigenvalues above which Cholesky's method in floats loses at most two digits.
_WELL_CONDITIONED = 1e-2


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
        """Broadcast the parameters to one shape, and drop a zero shift or an identity root."""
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
        """The family by which the route is chosen: "timed", "shifted" or "centred"."""
        return "centred" if self.shift is None else "timed" if self.timed else "shifted"

    def extent(self, probability: Floats) -> tuple[Floats, Floats, Floats]:
        """Where the steps of m laws lie, as (lower, upper, radius) of shapes (m, n), (m, n) and (m,).

        A step is farther than `radius` from the box [lower, upper] with at most the given probability.
        """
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
        """An integer for each of m laws. Equal laws get the same one."""
        parts = [x.reshape(len(self.scale), -1) for x in (self.scale, self.shift, self.root) if x is not None]
        table = np.hstack(parts)
        if (table == table[0]).all():
            return np.zeros(len(table), np.intp)
        return numbered(table)[1]

    def stretches(self) -> Floats:
        """The largest entry of `whitening` for each of m laws. It is infinite where the scale is 0."""
        largest = 1.0 if self.root is None else np.abs(np.linalg.inv(self.root)).max(axis=(1, 2))
        stretches: Floats = np.full(len(self.scale), np.inf)
        np.divide(largest, self.scale, out=stretches, where=self.scale > 0)
        return stretches

    def whitening(self) -> Floats:
        """For m laws, the matrices (m, n, n) that map the step minus its shift to z."""
        unit = np.eye(self.profile.n) if self.root is None else np.linalg.inv(self.root)
        return unit / self.scale[:, None, None]


PreparedLaw = ProfileLaw | DensityLaw


def prepare(law: Law, n: int) -> PreparedLaw:
    """Convert a law, which must be valid in n dimensions, to the form that the integrators take."""
    if isinstance(law, BuiltInLaw):
        return _from_definition(law, n)
    if ("prepared", n) not in law._memo:  # a user's density is surveyed once
        law._memo["prepared", n] = _surveyed(law, n)
    prepared: PreparedLaw = law._memo["prepared", n]
    return prepared


def _from_definition(law: BuiltInLaw, n: int) -> ProfileLaw:
    """A built-in law, by the table that is generated from its record in `derive`."""
    from ...generated._laws import DEFINITIONS

    if (definition := DEFINITIONS.get(law._name)) is None:
        raise InputError(f"{law._name} has no generated definition; add its record and run python -m derive")
    values = {name: getattr(law, name) for name in law._given}
    shift = root = None
    with np.errstate(all="ignore"):  # a void has an infinite scale, and no shift
        scale = np.abs(definition.scale(**values), dtype=float)
        if definition.shift and all(values[name] is not None for name in law._ranks):
            as_vectors = {x: values[x] if rank else values[x][..., None] for x, rank in law._ranks.items()}
            shift = np.where(law._voids[..., None], 0, np.nan_to_num(definition.shift(**as_vectors)))
    if definition.covariance:
        root = _cholesky(values[definition.covariance])
        norm = np.linalg.norm(root, 2, axis=(-2, -1))
        scale, root = scale * norm, root / norm[..., None, None]
    # Test the shift and not the drift, since the shift is also 0 in a void and where it underflows.
    timed = definition.timed and shift is not None and bool(shift.any())
    length = definition.length
    if timed:
        length = "gaussian"
    elif definition.projected and values["space"] not in (None, n):
        length = definition.projected
    scale = scale if np.shape(scale) == law._shape else np.broadcast_to(scale, law._shape)
    return ProfileLaw.broadcast(built_in_profile(length, n), scale, shift, root, timed)


def _surveyed(law: Law, n: int) -> PreparedLaw:
    """A user's `Radial` or `Density`, prepared. SciPy's multivariate normal becomes a `Gaussian`."""
    if isinstance(law, Radial):
        return ProfileLaw(radial_profile(lambda r: law._density(r, n), n, law._radii), np.ones(()))
    if not isinstance(law, Density):
        raise InputError(f"there are no integrals under a {type(law).__name__}; use Radial or Density")
    if law.bounds is not None:
        return from_function(getattr(law._frozen, "pdf", law.pdf), law.bounds, known_breaks(law.pdf))
    if type(law.pdf).__name__ == "multivariate_normal_frozen":
        return prepare(Gaussian(law.pdf.cov, mean=law.pdf.mean), n)
    return from_distribution(law._frozen, known_breaks(law.pdf))


def _cholesky(covariance: Floats) -> Floats:
    """Factors R with R Rᵀ = covariance (..., n, n) and det R > 0, accurate even if it is nearly singular."""
    n = covariance.shape[-1]
    cov = ((covariance + covariance.mT) / 2).reshape(-1, n, n)
    spectrum = np.linalg.eigvalsh(cov)
    easy = spectrum[:, 0] > _WELL_CONDITIONED * spectrum[:, -1]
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
