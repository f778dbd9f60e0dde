"""Read the exact parameters of a law that is given as text, or as one of `escprob`'s objects."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from inspect import Parameter, Signature
from typing import Any, Protocol

import numpy as np
import sympy as sp

from derive._formula import STEP, by_name, exact, without_floats
from derive._integrals.laws import LAWS
from derive._integrals.lengths import r, sphere_area
from derive._integrals.step_length import StepLength
from derive._text import Expression, Name, find_law, parse_expression, parse_law

_RADIAL = {"length_pdf": None, "kernel": None, "support": (0, np.inf), "breaks": ()}
_CALL = re.compile(r"\s*(\w+)\s*(\(|$)")


class LawObject(Protocol):
    """One of `escprob`'s laws, which this package does not import."""

    _given: dict[str, Any]


@dataclass(frozen=True)
class StepLaw:
    """The step shift + z, where z is isotropic, or is that times the square root of `covariance`.

    If it is `timed`, the step is t (shift + z) instead, with t exponential and z Gaussian.
    """

    name: str
    length: StepLength
    shift: tuple[Any, ...]
    covariance: Any = None
    timed: bool = False
    conditions: tuple[tuple[Any, str], ...] = ()  # parameters that may not be positive, and the reason

    @property
    def drifts(self) -> bool:
        return any(x != 0 for x in self.shift)


@dataclass(frozen=True)
class RadialLaw:
    """The density of the step as a function of its length r, and the lengths at which to split it."""

    kernel: Any
    breaks: tuple[Any, ...]


def names_a_law(law: Any) -> bool:
    """Whether this is a law's object, or text that starts with a law's name, and so is not a density."""
    call = _CALL.match(law) if isinstance(law, str) else None
    return hasattr(law, "_given") or bool(call and find_law(call[1], [*LAWS, "Radial", "Density"]))


def read_law(law: Any, n: int, parameters: Mapping[str, Any]) -> StepLaw | RadialLaw:
    """Read a law for n-dimensional cells.

    A new symbol is real in a drift or a mean, and otherwise positive. The cells' `parameters` are reused.
    """
    name, given = _arguments(law)
    if name == "Radial":
        return _radial(_RADIAL | given, n, parameters)
    record = LAWS[name]
    given = record.parameters | given
    if (space := given.get("space")) not in (None, n, 3):
        raise ValueError(f"space={space} does not suit a {n}D cell; give space=3 or leave it out")
    values = {x: _number(x.name, given[x.name]) for x in sorted(record.scale.free_symbols, key=str)}
    matrix = _array(key, given[key], (n, n)) if (key := record.covariance) else []
    names = {x.name for value in (*values.values(), *matrix) for x in value.free_symbols}
    symbols = {name: sp.Symbol(name, positive=True) for name in names} | dict(parameters)
    for x in values:
        values[x] = by_name(values[x], symbols)
        if values[x].is_positive is False:
            raise ValueError(f"{x} must be above 0, not {values[x]}")
    shift = (sp.S.Zero,) * n
    for x in record.shift.free_symbols - record.scale.free_symbols if record.shift else ():
        if given[x.name] is not None and not (np.isscalar(given[x.name]) and given[x.name] == 0):
            vector = (by_name(y, symbols) for y in _array(x.name, given[x.name], (n,)))
            shift = tuple(record.shift.xreplace(values | {x: y}) for y in vector)  # type: ignore[union-attr]
    found = StepLaw(name, StepLength(record.length_in(n, space), n, record.scale.xreplace(values)), shift)
    doubtful = ((value, f"{x} must be above 0") for x, value in values.items() if not value.is_positive)
    found = replace(found, conditions=tuple(doubtful))
    if matrix:
        return _with_covariance(found, sp.ImmutableMatrix(n, n, [by_name(x, symbols) for x in matrix]))
    return replace(found, timed=record.timed and found.drifts)


def _arguments(law: Any) -> tuple[str, dict[str, Any]]:
    """The law's name, and the arguments that were given."""
    if isinstance(law, str):
        kind = Parameter.POSITIONAL_OR_KEYWORD
        radial = Signature([Parameter(key, kind, default=value) for key, value in _RADIAL.items()])
        signatures = {name: record.signature for name, record in LAWS.items()} | {"Radial": radial}
        return parse_law(law, signatures, {"Density": "write a density as an expression in dx, dy and dz"})
    if not hasattr(law, "_given"):
        raise ValueError(f'name the law in text, such as "Wiener(dt)", not as a {type(law).__name__}')
    if law._shape:
        raise ValueError(f"this is an array of laws, of the shape {law._shape}; give one, or use a symbol")
    if getattr(law, "_expression", None) is not None:
        return "Radial", law._given | {"length_pdf" if law.kernel is None else "kernel": law._expression}
    if not hasattr(law, "_name"):
        raise ValueError(
            f"this {type(law).__name__} is known only as a float64 function; "
            "give its density as text or as a SymPy expression"
        )
    if law._name not in LAWS:
        raise ValueError(f"{law._name} has no record in derive; add one")
    return law._name, dict(law._given)


def _number(key: str, value: Any) -> Any:
    """One parameter as an exact expression."""
    if isinstance(value, np.ndarray) and not value.ndim:
        value = value[()]
    if value is None or isinstance(value, list | tuple | dict | np.ndarray) or value in (np.inf, -np.inf):
        raise ValueError(f"{key} must be one finite number, or an expression in symbols")
    found = exact(str(value) if isinstance(value, Name | Expression) else value)
    if taken := {x.name for x in found.free_symbols} & {x.name for x in STEP}:
        raise ValueError(f"the symbol {min(taken)} names the step; give {key} another")
    return found


def _array(key: str, value: Any, shape: tuple[int, ...]) -> list[Any]:
    """A vector's or a matrix's entries, row by row. In 1D one number will do."""
    entries = np.array(value, dtype=object)
    if entries.shape != shape and not (shape[0] == 1 and entries.size == 1):
        example = np.eye(shape[0], dtype=int)[0 if len(shape) == 1 else slice(None)].tolist()
        raise ValueError(f"the cells are {shape[0]}D, so {key} must be a list like {example}")
    return [_number(f"each entry of {key}", x) for x in entries.flat]


def _with_covariance(law: StepLaw, covariance: Any) -> StepLaw:
    """The law with a checked covariance. A multiple of the identity goes into its scale instead."""
    n = covariance.rows
    if any(sp.expand(x) != 0 for x in covariance - covariance.T):
        if covariance.free_symbols or max(map(abs, covariance - covariance.T)) > 1e-12 * max(covariance):
            raise ValueError("cov is not symmetric; give (cov + cov.T) / 2 if that is what you mean")
        covariance = (covariance + covariance.T) / 2
    if any(covariance[:k, :k].det().is_positive is False for k in range(1, n + 1)):
        raise ValueError("cov is not positive definite")
    if covariance == covariance[0] * sp.eye(n):
        return replace(law, length=replace(law.length, scale=law.length.scale * sp.sqrt(covariance[0])))
    return replace(law, covariance=covariance)


def _radial(given: dict[str, Any], n: int, parameters: Mapping[str, Any]) -> RadialLaw:
    if (given["length_pdf"] is None) == (given["kernel"] is None):
        raise ValueError("Radial needs exactly one of length_pdf and kernel")
    if "r" in parameters:
        raise ValueError("in Radial, r is the step's length; give the cells' symbol another name")

    def in_r(value: Any) -> Any:
        if names := {x.name for x in value.free_symbols} & {x.name for x in STEP}:
            raise ValueError(
                f"Radial takes a function of r, and this holds {min(names)}; pass it without Radial"
            )
        return by_name(
            value, {x.name: sp.Symbol(x.name, positive=True) for x in value.free_symbols} | dict(parameters)
        )

    function = given["kernel" if given["length_pdf"] is None else "length_pdf"]
    if not isinstance(function, sp.Expr | Fraction | str | Name | Expression):
        raise ValueError("Radial takes a formula in r, as in Radial(kernel=exp(-r))")
    function = (
        without_floats(function) if isinstance(function, sp.Expr) else parse_expression(str(function), None)
    )
    function = in_r(function).replace(sp.Piecewise, lambda *cases: sp.Piecewise(*cases, (0, True)))
    if given["kernel"] is None:
        function /= sphere_area(n) * r ** (n - 1)
    ends = np.array(given["support"], dtype=object)
    if ends.shape != (2,):
        raise ValueError("support must be (lower, upper)")
    lower, upper = (sp.oo if x in (np.inf, sp.oo, "inf") else in_r(_number("support", x)) for x in ends)
    if lower.is_negative or (upper - lower).is_extended_positive is False:
        raise ValueError(f"support must be (lower, upper) with 0 <= lower < upper, not ({lower}, {upper})")
    breaks = (in_r(_number("each of breaks", x)) for x in np.array(given["breaks"], dtype=object, ndmin=1))
    return RadialLaw(sp.Piecewise((0, r < lower), (function, r < upper), (0, True)), tuple(breaks))
