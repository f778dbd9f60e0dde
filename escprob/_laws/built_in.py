"""The built-in step laws: their parameters and samplers. Their densities are defined in `derive`."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import ClassVar

import numpy as np

from .._base import Bools, Floats, InputError, with_default_settings
from .covariance import check_covariance, principal_axes
from .draws import MAX_DEVIATIONS, directions, directions_from, normals_from
from .law import BuiltInLaw, Numbers, SymmetricForm


class Wiener(BuiltInLaw):
    """Brownian motion over a time `dt`: the step is N(drift dt, dt I).

    Parameters
    ----------
    dt : array_like
        The duration, 0 or more. With 0 there is no step.
    drift : array_like, shape (..., n), optional
        The mean velocity. In 1D a plain number also serves.

    Raises
    ------
    InputError
        If `dt` is negative, a value is not finite, or the parameters do not broadcast.

    Examples
    --------
    >>> import escprob as ep
    >>> ep.escape_probability([[0, 0], [2, 0], [3, 2]], ep.Wiener(dt=[0.01, 0.1, 1])).value.round(4)
    array([0.1478, 0.4082, 0.7957])
    """

    _ranks: ClassVar = {"dt": 0, "drift": 1}
    dt: Floats
    drift: Floats | None

    @with_default_settings
    def __init__(self, dt: Numbers, *, drift: Numbers | None = None) -> None:
        super().__init__(dt=dt, drift=drift)
        self._require("dt", positive=False)

    def _sample(self, count: int, n: int, rng: np.random.Generator) -> Floats:
        steps = rng.standard_normal((count, n))
        steps *= np.sqrt(self.dt)
        return steps if self.drift is None else steps + self.drift * self.dt

    def _velocities(self, uniforms: Iterator[Floats], count: int, n: int, rng: np.random.Generator) -> Floats:
        steps = np.sqrt(self.dt) * normals_from(uniforms, n)
        return steps if self.drift is None else steps + self.drift[:, None] * self.dt

    def _symmetric_form(self, n: int) -> SymmetricForm:
        centres = None if self.drift is None else self.drift * self.dt[..., None]
        return SymmetricForm(Wiener(1), centres, _scaling(np.sqrt(self.dt), n))

    def _speeds(self, n: int) -> Floats:
        return np.asarray(_largest_component(self.drift) * self.dt + MAX_DEVIATIONS * np.sqrt(self.dt))


class Gaussian(BuiltInLaw):
    """A normally distributed step, N(mean, cov).

    Parameters
    ----------
    cov : array_like, shape (..., n, n)
        The covariance: symmetric and positive definite, though it may be nearly singular.
    mean : array_like, shape (..., n), optional
        The mean step. In 1D, plain numbers serve for both.

    Raises
    ------
    InputError
        If `cov` is not symmetric and positive definite, a value is not finite, or the shapes disagree.

    Examples
    --------
    >>> import escprob as ep
    >>> law = ep.Gaussian([[0.1, 0], [0, 0.1]])
    >>> round(ep.escape_probability([[0, 0], [2, 0], [3, 2]], law).value, 6)
    0.408171
    """

    _ranks: ClassVar = {"cov": 2, "mean": 1}
    cov: Floats
    mean: Floats | None

    @with_default_settings
    def __init__(self, cov: Numbers, *, mean: Numbers | None = None) -> None:
        super().__init__(cov=cov, mean=mean)
        if self.mean is not None and self.mean.shape[-1] != self.cov.shape[-1]:
            raise InputError(
                f"mean is for {self.mean.shape[-1]}D but cov is for {self.cov.shape[-1]}D; make them agree"
            )
        check_covariance(self.cov)

    @cached_property
    def _axes(self) -> Floats:
        return principal_axes(self.cov)

    def _sample(self, count: int, n: int, rng: np.random.Generator) -> Floats:
        steps = rng.standard_normal((count, n)) @ self._axes.T
        return steps if self.mean is None else steps + self.mean

    def _symmetric_form(self, n: int) -> SymmetricForm:
        return SymmetricForm(Wiener(1), self.mean, self._axes)

    def _speeds(self, n: int) -> Floats:
        return np.asarray(
            _largest_component(self.mean) + MAX_DEVIATIONS * np.sqrt(self.cov.max(axis=(-2, -1)))
        )


class VelocityJump(BuiltInLaw):
    """One leg of a velocity-jump process: the step is v t, with t exponential and v ~ N(drift, sigma² I).

    Parameters
    ----------
    rate : array_like
        The collision rate, 0 or more, so that t has the mean 1 / rate. A rate of 0 is a void, in which the
        particle flies on for ever.
    sigma : array_like, default 1
        The standard deviation of each component of the velocity, above 0.
    drift : array_like, shape (..., n), optional
        The mean velocity. In 1D a plain number also serves.

    Raises
    ------
    InputError
        If a parameter is out of range or not finite, or the parameters do not broadcast.

    Examples
    --------
    >>> import escprob as ep
    >>> ep.escape_probability([0, 1], ep.VelocityJump(rate=[10, 0], sigma=2)).value.round(4)
    array([0.1542, 1.    ])
    """

    _ranks: ClassVar = {"rate": 0, "sigma": 0, "drift": 1}
    rate: Floats
    sigma: Floats
    drift: Floats | None

    @with_default_settings
    def __init__(self, rate: Numbers, *, sigma: Numbers = 1, drift: Numbers | None = None) -> None:
        super().__init__(rate=rate, sigma=sigma, drift=drift)
        self._require("rate", positive=False)
        self._require("sigma", positive=True)

    @property
    def _voids(self) -> Bools:
        return np.broadcast_to(self.rate == 0, self._shape)

    def _sample(self, count: int, n: int, rng: np.random.Generator) -> Floats:
        velocities = rng.normal(0 if self.drift is None else self.drift, self.sigma, (count, n))
        return velocities * rng.exponential(1 / self.rate, (count, 1))

    def _symmetric_form(self, n: int) -> SymmetricForm:
        return SymmetricForm(Wiener(1), self.drift, _scaling(self.sigma, n))

    @property
    def _rates(self) -> Floats:
        return self.rate

    def _speeds(self, n: int) -> Floats:
        """A particle is seldom both fast and late to collide, so half as many deviations suffice."""
        return np.asarray(_largest_component(self.drift) + MAX_DEVIATIONS / 2 * self.sigma)


class Flight(BuiltInLaw):
    """A uniform direction and an exponential length: the first flight of a transport code.

    Parameters
    ----------
    mean_free_path : array_like
        The mean length, 0 or more. With 0 there is no step. Infinity is a void, in which the particle flies
        on for ever.
    space : int, optional
        The dimension in which the direction is drawn; by default the cell's own. With `space=3`, a segment
        is a slab and a polygon is an infinite prism.

    Raises
    ------
    InputError
        If the mean free path is negative or NaN, or `space` is not 1, 2 or 3. When the law is used, `space`
        must be 3 or the cell's dimension.

    Examples
    --------
    >>> import escprob as ep
    >>> round(ep.escape_probability([0, 1], ep.Flight(1)).value, 6)  # 1 - 1/e
    0.632121
    >>> round(ep.escape_probability([0, 1], ep.Flight(1, space=3)).value, 6)  # 1/2 - E_3(1)
    0.390308
    """

    _ranks: ClassVar = {"mean_free_path": 0}
    _may_be_infinite: ClassVar = ("mean_free_path",)
    mean_free_path: Floats
    space: int | None

    @with_default_settings
    def __init__(self, mean_free_path: Numbers, *, space: int | None = None) -> None:
        if space is not None and (np.ndim(space) or space not in (1, 2, 3)):
            raise InputError(f"space must be 3, or None for the cell's own dimension, not {space!r}")
        super().__init__(mean_free_path=mean_free_path, space=space and int(space))
        self._require("mean_free_path", positive=False)

    @property
    def _voids(self) -> Bools:
        return np.asarray(np.isinf(self.mean_free_path))

    def _check_dimension(self, n: int) -> None:
        if self.space not in (None, n, 3):
            raise InputError(f"space={self.space} does not suit a {n}D cell; give space=3 or leave it out")

    def _sample(self, count: int, n: int, rng: np.random.Generator) -> Floats:
        lengths = rng.exponential(self.mean_free_path, (count, 1))
        return directions(count, self.space or n, rng)[:, :n] * lengths

    def _velocities(self, uniforms: Iterator[Floats], count: int, n: int, rng: np.random.Generator) -> Floats:
        return directions_from(uniforms, self.space or n, n)

    def _symmetric_form(self, n: int) -> SymmetricForm:
        return SymmetricForm(Flight(1, space=self.space), None, np.eye(self.space or n))

    @property
    def _rates(self) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            return np.asarray(1 / np.abs(self.mean_free_path))

    def _speeds(self, n: int) -> Floats:
        return np.ones(())


class FixedStep(BuiltInLaw):
    """A uniform direction and a fixed length.

    Parameters
    ----------
    length : array_like
        The length, 0 or more.

    Raises
    ------
    InputError
        If the length is negative or not finite.

    Examples
    --------
    >>> import escprob as ep
    >>> square = [[0, 0], [1, 0], [1, 1], [0, 1]]
    >>> round(ep.escape_probability(square, ep.FixedStep(1)).value, 6)  # 3 / pi
    0.95493
    """

    _ranks: ClassVar = {"length": 0}
    length: Floats

    @with_default_settings
    def __init__(self, length: Numbers) -> None:
        super().__init__(length=length)
        self._require("length", positive=False)

    def _sample(self, count: int, n: int, rng: np.random.Generator) -> Floats:
        return directions(count, n, rng) * self.length

    def _velocities(self, uniforms: Iterator[Floats], count: int, n: int, rng: np.random.Generator) -> Floats:
        return directions_from(uniforms, n, n) * self.length

    def _symmetric_form(self, n: int) -> SymmetricForm:
        return SymmetricForm(FixedStep(1), None, _scaling(self.length, n))

    def _speeds(self, n: int) -> Floats:
        return self.length


def _scaling(factors: Floats, n: int) -> Floats:
    """The matrices (..., n, n) that multiply by these factors."""
    return factors[..., None, None] * np.eye(n)


def _largest_component(drift: Floats | None) -> Floats:
    """The maximum norm of each drift."""
    return np.zeros(()) if drift is None else np.abs(drift).max(axis=-1)
