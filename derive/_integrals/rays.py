"""Functions of the step's length, and their integrals along a ray from the zero step to a seam.

On the ray through a seam's point at the distance R, the jump is Σ a_k (r / R − 1)^k with k ≥ 1. Against a
weight p(r), which for a law is the density of the length, each of those terms has the integral

    Φ_k(R) = ∫₀ᴿ (r / R − 1)^k p(r) dr.

It is the integral over all r, a polynomial in 1 / R, less the part beyond R. If the overlap vanishes at the
zero step to the order ν, the first ν terms of that polynomial cancel among the seams, and are better left
out. For cells that lie apart this leaves only the part beyond R: each ray is integrated from infinity.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from math import comb, factorial
from typing import Any

import sympy as sp

from derive._integrals.annotations import GaussRule
from derive._integrals.definitions import Remainder, Steps, Tail, at_most, cases, least, local, unless_zero
from derive._integrals.lengths import r
from derive._integrals.nested import EdgeIntegral, KernelIntegral
from derive._integrals.step_length import StepLength

# The forms of Φ_k: integrated from zero; the same without the terms that cancel; integrated from infinity.
WHOLE, REDUCED, BEYOND = map(sp.Integer, range(3))
R = sp.Dummy("r", positive=True, dummy_index=0)  # the length, where a user may have a symbol r
_X = local("x")
_NEAR = 3  # in scales. Below about this R, the REDUCED form cancels least when computed from the WHOLE one
# For |e| up to this, (x^e − 1) / e and its derivatives are taken as integrals of x^(e t) log x, which do not
# cancel. That many nodes are exact to rounding for x from 1e-20 to 1e20.
_NEARLY_LOGARITHMIC, _POWER_NODES = sp.Rational(1, 64), sp.Integer(6)


class Weight(ABC):
    """A function p(r). `scale` is the length over which it falls, or None if it has only the WHOLE form."""

    scale: Any = None

    @property
    def is_smooth(self) -> bool:
        """Whether the density of the step is known to be analytic at its centre."""
        return False

    @property
    def density(self) -> Callable[[Any], Any] | None:
        """The function p, beyond its last break, if it can be exported there."""
        return None

    @property
    def breaks(self) -> list[Any]:
        """The lengths at which it is not smooth, in order."""
        return []

    @abstractmethod
    def along_ray(self, k: int, form: Any, order: int) -> Callable[[Any], Any]:
        """Φ_k as a function of R, in the given form; `order` is ν for the REDUCED one."""


def _binomial(k: int, j: int) -> int:
    """The coefficient of s^j in (s − 1)^k."""
    return int(comb(k, j) * (-1) ** (k - j))


@dataclass(frozen=True)
class Decaying(Weight):
    """`factor` times the density of a length that has closed forms for its tail integrals."""

    length: StepLength
    factor: Any = sp.S.One

    @property
    def scale(self) -> Any:
        return self.length.scale

    @property
    def is_smooth(self) -> bool:
        return self.length.is_gaussian

    @property
    def density(self) -> Callable[[Any], Any]:
        return lambda length: self.factor * self.length.tail(0, length / self.scale) / self.scale

    def along_ray(self, k: int, form: Any, order: int) -> Callable[[Any], Any]:
        tail = factorial(k) * self.length.tail(k + 1, r).xreplace({r: _X}) / _X**k
        powers = [_binomial(k, j) * self.length.moment(j) / _X**j for j in range(k + 1)]
        within = Steps().define(f"Phi{k}", [_X], sp.Add(*powers) - tail, kind=Remainder)
        if form == WHOLE:
            return lambda length: self.factor * within(length / self.scale)
        beyond = Steps().define(f"Psi{k}", [_X], tail, kind=Tail)(_X)
        body = cases(
            (within(_X), at_most(form, WHOLE)),
            (-beyond, at_most(BEYOND, form)),
            (within(_X) - sp.Add(*powers[:order]), at_most(_X, _NEAR)),
            (sp.Add(*powers[order:]) - beyond, sp.true),
        )
        chosen = Steps().define(f"K{k}", [_X], body)
        return lambda length: self.factor * chosen(length / self.scale)


@dataclass(frozen=True)
class OneLength(Weight):
    """A point mass."""

    scale: Any

    @property
    def breaks(self) -> list[Any]:
        return [self.scale]

    def share(self, form: Any, is_within: bool) -> Any:
        """The factor (1, 0 or −1) of a ray, given whether it reaches the point mass before the seam."""
        if form == WHOLE:
            return sp.Integer(is_within)
        return cases((sp.Integer(is_within - 1), at_most(BEYOND, form)), (sp.Integer(is_within), sp.true))

    def along_ray(self, k: int, form: Any, order: int) -> Callable[[Any], Any]:
        def integral(length: Any) -> Any:
            share = cases(
                (self.share(form, True), at_most(self.scale, length)), (self.share(form, False), sp.true)
            )
            return share * (self.scale / length - 1) ** k

        return integral


@dataclass(frozen=True)
class InPieces(Weight):
    """Any function, as (expression in `R`, lower, upper). Powers of r are integrated in closed form.

    Where a power is too singular at 0, its finite part is taken. That is right if the whole integral
    converges, since the infinite parts then cancel among the seams.
    """

    pieces: tuple[tuple[Any, Any, Any], ...]
    vanishing: float = 0  # the order to which the overlap is known to vanish at the centre

    @property
    def density(self) -> Callable[[Any], Any] | None:
        function, _, upper = self.pieces[-1]
        if upper is not sp.oo or as_powers(function) is None:
            return None
        return lambda length: function.xreplace({R: length})

    @property
    def breaks(self) -> list[Any]:
        return list(dict.fromkeys(x for _, *ends in self.pieces for x in ends if x not in (0, sp.oo)))

    def along_ray(self, k: int, form: Any, order: int) -> Callable[[Any], Any]:
        parts = []
        for function, lower, upper in self.pieces:
            ends = [lower if lower == 0 else least(lower, _X), _X if upper is sp.oo else least(upper, _X)]
            if (powers := as_powers(function)) is None:
                rho = local("r_")
                part = KernelIntegral((rho / _X - 1) ** k * function.xreplace({R: rho}), (rho, *ends))
            else:
                part = sp.Add(
                    *(
                        sign
                        * c
                        * _binomial(k, j)
                        * _antiderivative(a + j, end, lower != 0 or j < self.vanishing)
                        / _X**j
                        for sign, end in zip((-1, 1), ends, strict=True)
                        for c, a in powers
                        for j in range(k + 1)
                        if end != 0
                    )
                )
            parts.append(unless_zero(_X - lower, part) if lower != 0 else part)
        return Steps().define(f"Phi{k}", [_X], sp.Add(*parts))


def as_powers(function: Any) -> list[tuple[Any, Any]] | None:
    """A sum of terms c r^a as the pairs (c, a); or None."""
    if any(x.has(R) for x in function.atoms(sp.Function)):
        return None
    parts = sp.Add.make_args(sp.expand(function, power_exp=False))
    terms = [sp.powsimp(x).as_coeff_exponent(R) for x in parts]
    return None if any(c.has(R) or a.has(R) for c, a in terms) else terms


def _antiderivative(power: Any, x: Any, has_free_constant: bool) -> Any:
    """That of x^power. Near the power −1 it is large, unless a constant may be subtracted."""
    if power == -1:
        return sp.log(x)
    usual = x ** (power + 1) / (power + 1)
    if power.is_number or not has_free_constant:
        return usual
    share = local("t_")
    from_one = GaussRule(EdgeIntegral(sp.log(x) * x ** ((power + 1) * share), (share, 0, 1)), _POWER_NODES)
    return cases((from_one, at_most(sp.Abs(power + 1), _NEARLY_LOGARITHMIC)), (usual, sp.true))
