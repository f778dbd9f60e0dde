"""The built-in step laws, and the protocol that every law follows.

A law does two things: it draws steps (`_sample`), and it describes itself to the integrators (`_steps`).
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from ._blocks import Bools, Floats
from ._results import InputError

if TYPE_CHECKING:
    from ._integrate.densities import Located
    from ._integrate.steps import Steps


class Law(ABC):
    """The distribution of one step. Immutable; array parameters make it an array of laws."""

    _ranks: ClassVar[dict[str, int]] = {}  # the numeric parameters: 0 a number, 1 a vector, 2 a matrix
    _given: dict[str, Any]  # the arguments as typed, which `reference` reads exactly
    _shape: tuple[int, ...]

    def __init__(self, **arguments: Any) -> None:
        given, values = dict(arguments), dict(arguments)
        shapes = {}
        for name, rank in self._ranks.items():
            if arguments[name] is not None or rank != 1:
                values[name] = floats(name, arguments[name], rank)
                shapes[name] = values[name].shape[: values[name].ndim - rank]
                given[name] = _snapshot(arguments[name])
        try:
            shape = np.broadcast_shapes(*shapes.values())
        except ValueError:
            found = " and ".join(f"{name} for {shape} laws" for name, shape in shapes.items() if shape)
            raise InputError(f"the parameters do not broadcast: {found}; give them one length") from None
        self.__dict__.update(values, _given=given, _shape=shape)

    @abstractmethod
    def _sample(self, count: int, n: int, rng: np.random.Generator) -> Floats:
        """Steps of a single law, shape (count, n)."""

    @abstractmethod
    def _steps(self, n: int) -> Steps | Located:
        """The law in n dimensions, in the integrators' terms."""

    def _check_dimension(self, n: int) -> None:
        for name, rank in self._ranks.items():
            value = getattr(self, name)
            if rank and value is not None and value.shape[-1] != n:
                raise InputError(
                    f"{name} is for {value.shape[-1]}D but the cell is {n}D; "
                    f"give {name} the shape (..., {', '.join([str(n)] * rank)})"
                )

    def _replace(self, **arguments: Any) -> Self:
        return type(self)(**self._given | arguments)

    def _at(self, index: tuple[int, ...]) -> Self:
        """One law out of an array of them."""
        picked = {}
        for name, rank in self._ranks.items():
            if (value := getattr(self, name)) is not None:
                typed = np.array(self._given[name], dtype=object).reshape(value.shape)
                picked[name] = np.broadcast_to(typed, self._shape + value.shape[value.ndim - rank :])[index]
        return self._replace(**picked) if self._shape else self

    def _require(self, name: str, *, positive: bool) -> None:
        value = getattr(self, name)
        if (wrong := value <= 0 if positive else value < 0).any():
            bound = "above 0" if positive else "0 or more"
            raise InputError(f"{name} must be {bound}, but {_first(name, value, wrong)}")

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a {type(self).__name__} cannot be changed; make a new one")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self), self._given)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and all(
            np.array_equal(getattr(self, name), getattr(other, name)) for name in self._given
        )

    def __hash__(self) -> int:
        return hash((type(self), self._shape))

    def __repr__(self) -> str:
        def show(value: Any) -> str:
            if isinstance(value, np.ndarray):
                return repr(value.tolist()) if value.size <= 9 else f"<array of shape {value.shape}>"
            return repr(value)

        shown = (f"{name}={show(v)}" for name in self._given if (v := getattr(self, name)) is not None)
        return f"{type(self).__name__}({', '.join(shown)})"


def as_law(law: Any, n: int) -> Law:
    """A law that suits cells of dimension n, or an error."""
    if not isinstance(law, Law):
        raise InputError(
            f"{law!r:.60} is not a step law; give one such as Wiener(dt=0.1), Flight(1.0) or Density(pdf)"
        )
    law._check_dimension(n)
    return law


def _rebuild(kind: type[Law], arguments: dict[str, Any]) -> Law:
    return kind(**arguments)


def _snapshot(value: Any) -> Any:
    """A copy that later changes to the caller's list or array do not reach."""
    if isinstance(value, list | tuple):
        return [_snapshot(item) for item in value]
    return np.array(value) if np.ndim(value) or isinstance(value, np.ndarray) else value


def _first(name: str, value: Floats, wrong: Bools) -> str:
    at = np.unravel_index(np.argmax(wrong), wrong.shape)
    return f"{name}{list(map(int, at)) if at else ''} is {value[at]:g}"


def floats(name: str, value: Any, rank: int = 0, *, finite: bool = True) -> Floats:
    """A parameter as a read-only float array of at least that rank; text such as "1/3" is read."""
    try:
        array = np.asarray(value)
        if array.dtype.kind in "OU":
            from derive._text import to_fraction

            items = np.asarray(value, dtype=object).flat
            exact = [item if isinstance(item, float) else to_fraction(item) for item in items]
            array = np.reshape([float(item) for item in exact], array.shape)
        if array.dtype.kind not in "iuf":
            raise ValueError
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{name} must be a real number or a regular array of them, not {value!r:.60}"
        ) from None
    array = np.array(array, dtype=float, ndmin=rank if array.ndim == 0 else 0)
    if rank == 2 and (array.ndim < 2 or array.shape[-1] != array.shape[-2]):
        raise InputError(f"{name} must be a square matrix, not of shape {array.shape}; try np.diag")
    if (wrong := ~np.isfinite(array) if finite else np.isnan(array)).any():
        raise InputError(f"{name} must be finite, but {_first(name, array, wrong)}")
    array.flags.writeable = False
    return array


def directions(count: int, n: int, rng: np.random.Generator) -> Floats:
    """Uniform unit vectors, shape (count, n)."""
    vectors = rng.standard_normal((count, n))
    vectors /= np.sqrt(np.einsum("ij,ij->i", vectors, vectors))[:, None]
    return vectors


def _isotropic(name: str, n: int, scale: Floats, **rest: Any) -> Steps:
    from ._integrate.profiles import built_in
    from ._integrate.steps import Steps

    return Steps.broadcast(built_in(name, n), scale, **rest)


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

    def _steps(self, n: int) -> Steps:
        shift = None if self.drift is None else self.drift * self.dt[..., None]
        return _isotropic("gaussian", n, np.sqrt(self.dt), shift=shift)


class Gaussian(Law):
    """The step is N(mean, cov). `cov` is positive definite, of shape (..., n, n); `mean` is (..., n)."""

    _ranks: ClassVar = {"cov": 2, "mean": 1}
    cov: Floats
    mean: Floats | None
    _root: Floats

    def __init__(self, cov: Any, *, mean: Any = None) -> None:
        from ._integrate.steps import cholesky

        super().__init__(cov=cov, mean=mean)
        if self.mean is not None and self.mean.shape[-1] != self.cov.shape[-1]:
            raise InputError(
                f"mean is for {self.mean.shape[-1]}D but cov is for {self.cov.shape[-1]}D; make them agree"
            )
        self.__dict__["_root"] = cholesky(self.cov)

    def _sample(self, count: int, n: int, rng: np.random.Generator) -> Floats:
        steps = rng.standard_normal((count, n)) @ self._root.T
        return steps if self.mean is None else steps + self.mean

    def _steps(self, n: int) -> Steps:
        scale = np.linalg.norm(self._root, 2, axis=(-2, -1))
        return _isotropic("gaussian", n, scale, shift=self.mean, root=self._root / scale[..., None, None])


class VelocityJump(Law):
    """One leg of a velocity-jump process: v t, with t exponential of that rate and v ~ N(drift, sigma² I)."""

    _ranks: ClassVar = {"rate": 0, "sigma": 0, "drift": 1}
    rate: Floats
    sigma: Floats
    drift: Floats | None

    def __init__(self, rate: Any, *, sigma: Any = 1, drift: Any = None) -> None:
        super().__init__(rate=rate, sigma=sigma, drift=drift)
        self._require("rate", positive=True)
        self._require("sigma", positive=True)

    def _sample(self, count: int, n: int, rng: np.random.Generator) -> Floats:
        velocities = rng.normal(0 if self.drift is None else self.drift, self.sigma, (count, n))
        return velocities * rng.exponential(1 / self.rate, (count, 1))

    def _steps(self, n: int) -> Steps:
        scale = self.sigma / self.rate
        if self.drift is None or not self.drift.any():
            return _isotropic("velocity_jump", n, np.broadcast_to(scale, self._shape))
        return _isotropic("gaussian", n, scale, shift=self.drift / self.rate[..., None], timed=True)


class Flight(Law):
    """A uniform direction and an exponential length: the first flight of a transport code.

    The direction is drawn in the cell's own dimension. With `space=3` it is drawn in space, so that a
    segment is a slab and a polygon an infinite prism.
    """

    _ranks: ClassVar = {"mean_free_path": 0}
    mean_free_path: Floats
    space: int | None

    def __init__(self, mean_free_path: Any, *, space: int | None = None) -> None:
        if space is not None and (np.ndim(space) or space not in (1, 2, 3)):
            raise InputError(f"space must be 3, or None for the cell's own dimension, not {space!r}")
        super().__init__(mean_free_path=mean_free_path, space=space and int(space))
        self._require("mean_free_path", positive=False)

    def _check_dimension(self, n: int) -> None:
        if self.space not in (None, n, 3):
            raise InputError(f"space={self.space} does not suit a {n}D cell; give space=3 or leave it out")

    def _sample(self, count: int, n: int, rng: np.random.Generator) -> Floats:
        lengths = rng.exponential(self.mean_free_path, (count, 1))
        return directions(count, self.space or n, rng)[:, :n] * lengths

    def _steps(self, n: int) -> Steps:
        return _isotropic("flight" if self.space in (None, n) else "projected_flight", n, self.mean_free_path)


class FixedStep(Law):
    """A uniform direction and a fixed length."""

    _ranks: ClassVar = {"length": 0}
    length: Floats

    def __init__(self, length: Any) -> None:
        super().__init__(length=length)
        self._require("length", positive=False)

    def _sample(self, count: int, n: int, rng: np.random.Generator) -> Floats:
        return directions(count, n, rng) * self.length

    def _steps(self, n: int) -> Steps:
        return _isotropic("fixed_step", n, self.length)
