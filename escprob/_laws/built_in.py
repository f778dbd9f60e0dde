"""The built-in step laws."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from .._base import Bools, Floats, InputError
from .covariance import check_covariance, principal_axes
from .draws import SELDOM, directions, directions_from, normals_from
from .law import Law


class Wiener(Law):
    """Brownian motion over a time `dt`: the step is N(drift dt, dt I). `drift` has shape (..., n)."""

    _ranks: ClassVar = {"dt": 0, "drift": 1}
    dt: Floats
    drift: Floats | None

    def __init__(self, dt: Any, *, drift: Any = None) -> None:
        super().__init__(dt=dt, drift=drift)
        self._require("dt", positive=False)

    def _sample(self, count: int, n: int, rng: np.random.Generator) -> Floats:
        steps = rng.standard_normal((count, n))
        steps *= np.sqrt(self.dt)
        return steps if self.drift is None else steps + self.drift * self.dt

    def _velocities(self, uniforms: Iterator[Floats], count: int, n: int, rng: np.random.Generator) -> Floats:
        return _plus(self.drift, self.dt) + np.sqrt(self.dt) * normals_from(uniforms, n)

    def _speeds(self, n: int) -> Floats:
        return np.asarray(_largest(self.drift) * self.dt + SELDOM * np.sqrt(self.dt))


class Gaussian(Law):
    """The step is N(mean, cov). `cov` is positive definite, of shape (..., n, n); `mean` is (..., n)."""

    _ranks: ClassVar = {"cov": 2, "mean": 1}
    cov: Floats
    mean: Floats | None

    def __init__(self, cov: Any, *, mean: Any = None) -> None:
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

    def _velocities(self, uniforms: Iterator[Floats], count: int, n: int, rng: np.random.Generator) -> Floats:
        return _plus(self.mean) + self._axes @ normals_from(uniforms, n)

    def _speeds(self, n: int) -> Floats:
        return np.asarray(_largest(self.mean) + SELDOM * np.sqrt(self.cov.max(axis=(-2, -1))))


class VelocityJump(Law):
    """One leg of a velocity-jump process: v t, with t exponential of that rate and v ~ N(drift, sigma² I).

    A rate of 0 is a void: the particle flies on for ever.
    """

    _ranks: ClassVar = {"rate": 0, "sigma": 0, "drift": 1}
    rate: Floats
    sigma: Floats
    drift: Floats | None

    def __init__(self, rate: Any, *, sigma: Any = 1, drift: Any = None) -> None:
        super().__init__(rate=rate, sigma=sigma, drift=drift)
        self._require("rate", positive=False)
        self._require("sigma", positive=True)

    @property
    def _voids(self) -> Bools:
        return np.broadcast_to(self.rate == 0, self._shape)

    def _sample(self, count: int, n: int, rng: np.random.Generator) -> Floats:
        velocities = rng.normal(0 if self.drift is None else self.drift, self.sigma, (count, n))
        return velocities * rng.exponential(1 / self.rate, (count, 1))

    def _velocities(self, uniforms: Iterator[Floats], count: int, n: int, rng: np.random.Generator) -> Floats:
        return _plus(self.drift) + self.sigma * normals_from(uniforms, n)

    @property
    def _rates(self) -> Floats:
        return self.rate

    def _speeds(self, n: int) -> Floats:
        """A particle is seldom both fast and late to collide, so half as many deviations do."""
        return np.asarray(_largest(self.drift) + SELDOM / 2 * self.sigma)


class Flight(Law):
    """A uniform direction and an exponential length: the first flight of a transport code.

    The direction is drawn in the cell's own dimension. With `space=3` it is drawn in space, so that a
    segment is a slab and a polygon an infinite prism.

    An infinite mean free path is a void: the particle flies on for ever.
    """

    _ranks: ClassVar = {"mean_free_path": 0}
    mean_free_path: Floats
    space: int | None

    def __init__(self, mean_free_path: Any, *, space: int | None = None) -> None:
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

    @property
    def _rates(self) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            return np.asarray(1 / np.abs(self.mean_free_path))

    def _speeds(self, n: int) -> Floats:
        return np.ones(())


class FixedStep(Law):
    """A uniform direction and a fixed length."""

    _ranks: ClassVar = {"length": 0}
    length: Floats

    def __init__(self, length: Any) -> None:
        super().__init__(length=length)
        self._require("length", positive=False)

    def _sample(self, count: int, n: int, rng: np.random.Generator) -> Floats:
        return directions(count, n, rng) * self.length

    def _velocities(self, uniforms: Iterator[Floats], count: int, n: int, rng: np.random.Generator) -> Floats:
        return directions_from(uniforms, n, n) * self.length

    def _speeds(self, n: int) -> Floats:
        return self.length


def _plus(drift: Floats | None, time: Any = 1) -> Floats:
    """What a single law's drift adds to vectors (n, count)."""
    return np.zeros(()) if drift is None else drift[:, None] * time


def _largest(drift: Floats | None) -> Floats:
    """The size of each drift's largest component."""
    return np.zeros(()) if drift is None else np.abs(drift).max(axis=-1)
