"""A built-in law from its text, with numbers or symbols as parameters, and its functions in closed form."""

import inspect
import re
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import Any

import sympy as sp

from derive._formula import STEP, by_name, exact
from derive._integrals.lengths import DENSITIES, closed_form, moments, r
from derive._integrals.special import FAMILIES, abramowitz, at_zero, bickley
from derive._text import Expression, Name, parse_call, quote

_SIGNATURES: dict[str, Any] = {
    "Wiener": lambda dt, drift=None: ("gaussian", sp.sqrt(dt)),
    "Flight": lambda mean_free_path, space=None: ("flight", mean_free_path),
    "VelocityJump": lambda rate, sigma=1, drift=None: ("velocity_jump", sigma / rate),
    "FixedStep": lambda length: ("fixed_step", length),
}
_NAMED = re.compile(r"\s*(wiener|flight|velocity_?jump|fixed_?step|gaussian|radial|density)\s*(\(|$)", re.I)


@dataclass(frozen=True)
class Law:
    """One of `lengths.DENSITIES` in n dimensions, stretched by `scale`. The methods are for unit scale."""

    name: str
    n: int
    scale: Any

    def tail(self, k: int, x: Any) -> Any:
        """T_k(x). T_0 is the density of the length, and each next one its integral from x to infinity."""
        found = _tail(self.name, self.n, k).xreplace({r: x})
        return found.xreplace({f: at_zero(f) for f in found.atoms(sp.expint)}) if x == 0 else found

    def moment(self, k: int) -> Any:
        """The mean of the length's power k."""
        return sp.factorial(k) * self.tail(k + 1, sp.S.Zero)

    def deviations(self, s: Any) -> Any:
        """The density of the deviation s, if the step is written as a mixture of Gaussians.

        It is for flights and velocity jumps in 2D and 3D.
        """
        if self.name == "velocity_jump":
            return sp.exp(-s)
        if self.name == "flight" and self.n == 2:
            return sp.sqrt(2 / sp.pi) * sp.exp(-(s**2) / 2)
        return sp.sqrt(sp.pi / 2) * sp.erfc(s / sp.sqrt(2))  # a flight in space, however it is projected


@cache
def _tail(name: str, n: int, k: int) -> Any:
    if name == "fixed_step":
        return sp.Max(0, 1 - r) ** (k - 1) / sp.factorial(k - 1)
    density = closed_form(DENSITIES[name](n))
    if name == "velocity_jump":  # a flight whose mean is the speed s = √2 t
        speed = DENSITIES["gaussian"](n).subs(r, sp.sqrt(2) * r) * sp.exp(r**2) / r ** (n - 1)
        density = speed * abramowitz(n - 2, r / sp.sqrt(2))
    elif isinstance(density, sp.Integral):  # a flight in space, seen in a plane
        density = bickley(1, r)
    # In a family, each integral raises the order by one.
    if members := density.atoms(*FAMILIES):
        ((order, x),) = (member.args for member in members)
        return density.xreplace({f: f.func(order + k, x) for f in members}) / x.diff(r) ** k
    # T_k(r) is the integral of (s − r)^(k − 1) / (k − 1)! p(s) beyond r. Replacing uppergamma by itself
    # evaluates it, to exp and erfc.
    beyond = [moments(density, j)[1].replace(sp.uppergamma, sp.uppergamma) for j in range(k)]
    terms = (
        x * (-r) ** (k - 1 - j) / sp.factorial(j) / sp.factorial(k - 1 - j) for j, x in enumerate(beyond)
    )
    return sp.expand(sp.Add(*terms)) if k else density


def names_a_law(text: Any) -> bool:
    return isinstance(text, str) and bool(_NAMED.match(text))


def read_law(text: Any, n: int, parameters: Mapping[str, Any]) -> Law:
    """The law that the text names. Its symbols are positive, but for the cells' own `parameters`."""
    if not isinstance(text, str):
        raise ValueError(f'name the law in text, such as "Wiener(dt)", not as a {type(text).__name__}')
    name, arguments, keywords = parse_call(text)
    title = next((x for x in _SIGNATURES if x.lower() == name.lower().replace("_", "")), None)
    if title is None:
        raise ValueError(f"there are no formulas under {quote(name)}; choose from {', '.join(_SIGNATURES)}")
    signature = inspect.signature(_SIGNATURES[title])
    try:
        given = signature.bind(*arguments, **{key.lower(): x for key, x in keywords.items()}).arguments
    except TypeError as error:
        raise ValueError(f"cannot read {quote(text)}: {error}; write {title}{signature}") from None
    drift, space = given.pop("drift", None), given.pop("space", None)
    if any(drift) if isinstance(drift, list) else drift:
        raise ValueError("formulas are for laws without a drift; escprob.reference takes one, for numbers")
    if space not in (None, n, 3):
        raise ValueError(f"space={space} does not suit a {n}D cell; give space=3 or leave it out")
    kind, scale = _SIGNATURES[title](**{key: _positive(key, x, parameters) for key, x in given.items()})
    return Law("projected_flight" if space == 3 and n < 3 else kind, n, scale)


def _positive(key: str, value: Any, parameters: Mapping[str, Any]) -> Any:
    """A parameter as an exact expression, refused if it cannot be positive."""
    if not isinstance(value, Fraction | Name | Expression | str):
        raise ValueError(f"{key} must be one finite number, or an expression in symbols")
    found = exact(value if isinstance(value, Fraction) else str(value))
    names = {x.name for x in found.free_symbols}
    if taken := names & {x.name for x in STEP}:
        raise ValueError(f"the symbol {min(taken)} names the step; give {key} another")
    found = by_name(found, {name: sp.Symbol(name, positive=True) for name in names} | dict(parameters))
    if found.is_positive is False:
        raise ValueError(f"{key} must be above 0, not {found}")
    return found


def free_name(*wishes: str, among: Any, **assumptions: bool) -> Any:
    """A variable of integration whose name is not among an expression's symbols."""
    taken = {x.name for x in among.free_symbols}
    names = (*wishes, *(f"{wishes[0]}_{k}" for k in range(len(taken) + 1)))
    return sp.Symbol(next(name for name in names if name not in taken), **assumptions)
