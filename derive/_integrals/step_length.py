"""A law's text in; the distribution of the step's length out, with its repeated tail integrals."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import Any

import sympy as sp

from derive._formula import STEP, by_name, exact
from derive._integrals.laws import LAWS
from derive._integrals.lengths import FIXED_STEP, GAUSSIAN, LengthDensity, closed_form, moments, r
from derive._integrals.special import FAMILIES, at_zero
from derive._text import Expression, Name, find_law, parse_law

_USERS_LAWS = ("Radial", "Density")  # laws of `escprob` that have no record
_CALL = re.compile(r"\s*(\w+)\s*(\(|$)")


@dataclass(frozen=True)
class StepLength:
    """The length of an isotropic step in n dimensions: `scale` times a length of the density `unit`.

    `tail` and `moment` are those of the unit scale.
    """

    unit: LengthDensity
    n: int
    scale: Any

    @property
    def is_fixed(self) -> bool:
        """Whether every step has the length `scale`."""
        return self.unit is FIXED_STEP

    @property
    def is_gaussian(self) -> bool:
        """Whether the step is Gaussian, so that its components are independent."""
        return self.unit is GAUSSIAN

    def tail(self, k: int, x: Any) -> Any:
        """T_k(x), where T_0 is the density of the length, and T_(k+1) is the integral of T_k from x to ∞."""
        found = _tail(self.unit, self.n, k).xreplace({r: x})
        return found.xreplace({f: at_zero(f) for f in found.atoms(sp.expint)}) if x == 0 else found

    def moment(self, k: int) -> Any:
        """The mean of the k-th power of the length."""
        return sp.factorial(k) * self.tail(k + 1, sp.S.Zero)


@cache
def _tail(length: LengthDensity, n: int, k: int) -> Any:
    if length is FIXED_STEP:
        return sp.Max(0, 1 - r) ** (k - 1) / sp.factorial(k - 1)
    density = closed_form(length.density(n))
    if isinstance(density, sp.Integral) and length.special:
        density = length.special(n)
    if density.has(sp.Integral, sp.DiracDelta):
        raise ValueError(
            f"there are no formulas under this law: its density {length.name} has no closed form"
        )
    # Within a family of special functions, each integration raises the order by one.
    if members := density.atoms(*FAMILIES):
        ((order, x),) = (member.args for member in members)
        return density.xreplace({f: f.func(order + k, x) for f in members}) / x.diff(r) ** k
    # By Cauchy's formula, T_k(r) is the integral of (s − r)^(k − 1) / (k − 1)! p(s) over s > r. Replacing
    # uppergamma by itself evaluates it, to exp and erfc where its order allows.
    beyond = [moments(density, j)[1].replace(sp.uppergamma, sp.uppergamma) for j in range(k)]
    terms = (
        x * (-r) ** (k - 1 - j) / sp.factorial(j) / sp.factorial(k - 1 - j) for j, x in enumerate(beyond)
    )
    return sp.expand(sp.Add(*terms)) if k else density


def names_a_law(text: Any) -> bool:
    """Whether the text starts with a law's name, and so is not a formula for a density."""
    call = _CALL.match(text) if isinstance(text, str) else None
    return bool(call and find_law(call[1], [*LAWS, *_USERS_LAWS]))


def read_law(text: Any, n: int, parameters: Mapping[str, Any]) -> StepLength:
    """The step of the law that the text names. Its symbols are positive, except the cells' `parameters`."""
    if not isinstance(text, str):
        raise ValueError(f'name the law in text, such as "Wiener(dt)", not as a {type(text).__name__}')
    isotropic = {name: law.signature for name, law in LAWS.items() if not law.covariance}
    others = {name: f"there are no formulas under {name}" for name in (*LAWS, *_USERS_LAWS)}
    name, given = parse_law(text, isotropic, others)
    law = LAWS[name]
    given = law.parameters | given
    for vector in law.shift.free_symbols - law.scale.free_symbols if law.shift else ():
        if any(value) if isinstance(value := given[vector.name], list) else value:
            raise ValueError(
                "formulas are for laws without a drift; escprob.reference takes one, for numbers"
            )
    if (space := given.get("space")) not in (None, n, 3):
        raise ValueError(f"space={space} does not suit a {n}D cell; give space=3 or leave it out")
    symbols = sorted(law.scale.free_symbols, key=str)
    values = {x: _positive(x.name, given[x.name], parameters) for x in symbols}
    return StepLength(law.length_in(n, space), n, law.scale.xreplace(values))


def _positive(key: str, value: Any, parameters: Mapping[str, Any]) -> Any:
    """A parameter as an exact expression. It is refused if it cannot be positive."""
    if not isinstance(value, int | Fraction | Name | Expression | str):
        raise ValueError(f"{key} must be one finite number, or an expression in symbols")
    found = exact(value if isinstance(value, int | Fraction) else str(value))
    names = {x.name for x in found.free_symbols}
    if taken := names & {x.name for x in STEP}:
        raise ValueError(f"the symbol {min(taken)} names the step; give {key} another")
    found = by_name(found, {name: sp.Symbol(name, positive=True) for name in names} | dict(parameters))
    if found.is_positive is False:
        raise ValueError(f"{key} must be above 0, not {found}")
    return found


def free_name(*preferred: str, among: Any, **assumptions: bool) -> Any:
    """A variable of integration, with the first preferred name that no symbol in `among` has."""
    taken = {x.name for x in among.free_symbols}
    names = (*preferred, *(f"{preferred[0]}_{k}" for k in range(len(taken) + 1)))
    return sp.Symbol(next(name for name in names if name not in taken), **assumptions)
