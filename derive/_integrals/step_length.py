"""The distribution of a step's length, with its repeated tail integrals."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import sympy as sp

from derive._integrals.lengths import FIXED_STEP, GAUSSIAN, LengthDensity, closed_form, moments, r
from derive._integrals.special import FAMILIES, at_zero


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


def free_name(*preferred: str, among: Any, **assumptions: bool) -> Any:
    """A variable of integration, with the first preferred name that no symbol in `among` has."""
    taken = {x.name for x in among.free_symbols}
    names = (*preferred, *(f"{preferred[0]}_{k}" for k in range(len(taken) + 1)))
    return sp.Symbol(next(name for name in names if name not in taken), **assumptions)
