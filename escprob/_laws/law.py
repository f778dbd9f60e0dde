"""What all step laws share: checked, immutable parameters, which may be arrays."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Self, SupportsFloat, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._base import Bools, Floats, InputError, Ints, as_objects, read_floats

# A real number of any type, text such as "1/3", or an array of those.
Numbers: TypeAlias = (
    ArrayLike | SupportsFloat | Sequence[SupportsFloat | str] | Sequence[Sequence[SupportsFloat | str]]
)
BUILT_IN_LAWS: dict[str, type[BuiltInLaw]] = {}  # by name; each class adds itself
# `_speeds` of a user's law is the largest component among this many sampled steps, times a margin.
_SPEED_SAMPLE, _SPEED_MARGIN = 1 << 14, 1.5


class SymmetricForm(NamedTuple):
    """Velocities as centres + axes × (a draw of one `standard` law, which is symmetric about 0).

    `centres` is (..., n), or None for 0, and `axes` is (..., k, k) for draws of k components.
    """

    standard: Law
    centres: Floats | None
    axes: Floats


class Law(ABC):
    """The distribution of one step: the base class of all laws, for annotations and `isinstance`.

    Laws are immutable and can be pickled, and their arguments are their attributes. Numbers may be of any
    real type, or text such as "1/3". Parameters that are arrays make an array of laws, which broadcasts
    against the cells as in NumPy. For a law of your own, use `Radial` or `Density`.

    Parameters
    ----------
    **arguments
        The parameters of a subclass, by name. `Law` itself cannot be instantiated.

    Raises
    ------
    InputError
        If a parameter is not a real number, has a unit, or does not broadcast against the others.

    See Also
    --------
    Wiener, Gaussian, VelocityJump, Flight, FixedStep, Radial, Density

    Examples
    --------
    >>> import escprob as ep
    >>> law = ep.Wiener(dt=[0.01, "1/10"])
    >>> isinstance(law, ep.Law), law.dt
    (True, array([0.01, 0.1 ]))
    """

    _ranks: ClassVar[dict[str, int]] = {}  # the numeric parameters: 0 a number, 1 a vector, 2 a matrix
    _may_be_infinite: ClassVar[tuple[str, ...]] = ()
    _given: dict[str, Any]  # the arguments as typed, which `reference` reads exactly
    _shape: tuple[int, ...]
    _memo: dict[Any, Any]  # results derived from the law, such as tables; they are not pickled

    def __init__(self, **arguments: object) -> None:
        given, values = dict(arguments), dict(arguments)
        shapes = {}
        for name, rank in self._ranks.items():
            if arguments[name] is not None or rank != 1:
                array = read_parameter(name, arguments[name], rank, finite=name not in self._may_be_infinite)
                values[name], shapes[name] = array, array.shape[: array.ndim - rank]
                given[name] = _snapshot(arguments[name])
        try:
            shape = np.broadcast_shapes(*shapes.values())
        except ValueError:
            found = " and ".join(f"{name} for {shape} laws" for name, shape in shapes.items() if shape)
            raise InputError(f"the parameters do not broadcast: {found}; give them one length") from None
        self.__dict__.update(values, _given=given, _shape=shape, _memo={})

    @abstractmethod
    def _sample(self, count: int, n: int, rng: np.random.Generator) -> Floats:
        """Steps of a single law, shape (count, n)."""

    def _velocities(self, uniforms: Iterator[Floats], count: int, n: int, rng: np.random.Generator) -> Floats:
        """For `trace`: a single law's velocities if it has `_rates`, and else its steps; (components, count).

        `uniforms` yields quasi-random numbers (count,). A law that overrides this with a smooth function of
        them needs fewer paths.
        """
        return self._sample(count, n, rng).T

    def _symmetric_form(self, n: int) -> SymmetricForm | None:
        """With this, `trace` draws antithetic pairs, and does so for many cells at once."""
        return None

    @property
    def _rates(self) -> Floats | None:
        """The collision rates along the path, or None if the whole step is drawn at once."""
        return None

    def _speeds(self, n: int) -> Floats:
        """For each law, a bound that its `_velocities` seldom exceed. It affects only the run time."""
        steps = self._sample(_SPEED_SAMPLE, n, np.random.default_rng(0))
        return np.asarray(_SPEED_MARGIN * np.abs(steps).max())

    @property
    def _voids(self) -> Bools:
        """Which of the laws never collide, so that the step has no end."""
        return np.zeros(self._shape, dtype=bool)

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
        """The law at one index of an array of laws, with its parameters as typed."""
        picked = {}
        for name, rank in self._ranks.items():
            if (value := getattr(self, name)) is not None:
                typed = as_objects(self._given[name]).reshape(value.shape)
                picked[name] = np.broadcast_to(typed, self._shape + value.shape[value.ndim - rank :])[index]
        return self._replace(**picked) if self._shape else self

    def _take(self, rows: Ints) -> Self:
        """The laws at these rows of a one-dimensional array of laws."""
        picked = {}
        for name, rank in self._ranks.items():
            if (value := getattr(self, name)) is not None:
                picked[name] = np.broadcast_to(value, self._shape + value.shape[value.ndim - rank :])[rows]
        return self._replace(**picked)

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
        return rebuild_law, (type(self), self._given)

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


class BuiltInLaw(Law):
    """A law whose density and scale are given by the record of the same name in `derive`.

    The class holds only the parameters' checks and the samplers. docs/development.md has the recipe.
    """

    _name: ClassVar[str]  # the record's name, which a user's subclass inherits

    def __init_subclass__(cls) -> None:
        if BuiltInLaw in cls.__bases__:
            cls._name, BUILT_IN_LAWS[cls.__name__] = cls.__name__, cls


def as_law(law: Any, n: int) -> Law:
    """Check that the argument is a law, and that it suits cells of dimension n."""
    if isinstance(law, list | tuple) and law and isinstance(law[0], Law):
        raise InputError(
            "give one law with an array for a parameter, as in Flight([1, 2]), not a list of laws"
        )
    if not isinstance(law, Law):
        raise InputError(
            f"{law!r:.60} is not a step law; give one such as Wiener(dt=0.1), Flight(1.0) or Density(pdf)"
        )
    law._check_dimension(n)
    return law


def require_one_per_cell(law: Law, count: int) -> None:
    """Refuse an array of laws unless it has one law in all, or one per cell."""
    if law._shape not in ((), (1,), (count,)):
        raise InputError(
            f"the law's parameters have shape {law._shape}, but a matrix needs one law, or one for each of "
            f"the {count} cells"
        )


def rebuild_law(kind: type[Law], arguments: dict[str, Any]) -> Law:
    """Unpickle a law, which is stored as its class and its arguments."""
    return kind(**arguments)


def _snapshot(value: Any) -> Any:
    """A copy that later changes to the caller's list or array do not reach."""
    if isinstance(value, list | tuple):
        return [_snapshot(item) for item in value]
    if isinstance(value, np.ndarray):
        return np.array(value)
    return np.array(as_objects(value)) if np.ndim(value) else value


def _first(name: str, value: Floats, wrong: Bools) -> str:
    """Describe the first wrong entry of a parameter, for a message."""
    at = np.unravel_index(np.argmax(wrong), wrong.shape)
    return f"{name}{list(map(int, at)) if at else ''} is {value[at]:g}"


def read_parameter(name: str, value: Any, rank: int = 0, *, finite: bool = True) -> Floats:
    """A parameter as a read-only float array of at least that rank. If `finite`, infinity is refused."""
    if isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be a real number, not {value}")
    if isinstance(value, Mapping):
        raise InputError(
            f"{name} must be a number or an array; for groups, try np.where(mesh.groups['fuel'], 0.1, 2)"
        )
    array = read_floats(value, name, finite=False)
    array = np.array(array, ndmin=rank if array.ndim == 0 else 0)
    if rank == 2 and (array.ndim < 2 or array.shape[-1] != array.shape[-2]):
        raise InputError(f"{name} must be a square matrix, not of shape {array.shape}; try np.diag")
    if (wrong := ~np.isfinite(array) if finite else np.isnan(array)).any():
        raise InputError(
            f"{name} must be {'finite' if finite else 'a number'}, but {_first(name, array, wrong)}"
        )
    array.flags.writeable = False
    return array
