"""An isotropic law at unit scale: the distribution of its length, and the kernels made from that."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev

from ..._base import Floats
from ..._laws import SPHERE
from ..rules.tables import OCTAVES, Table, adapted_grid


@dataclass(frozen=True)
class RayKernels:
    """The kernels that `Profile.ray` makes of one polynomial."""

    mean: Table  # F
    per_volume: Table  # F / rⁿ
    first: Table  # Ψ, with Ψ′ = F / r²
    second: Table  # Ψ₂, with Ψ₂′ = r Ψ


@dataclass(frozen=True, eq=False)
class Profile:
    """The length of an isotropic step in n dimensions.

    `head` and `tail` are the probabilities that it is below and above r, and `density` leaves out point
    masses. The law is not smooth at `breaks`. `mass_error` is the mass that the tables may have misplaced.
    Only a built-in law has a `name`.
    """

    n: int
    density: Table
    head: Table
    tail: Table
    breaks: Floats
    mass_error: float = 0.0
    name: str | None = None
    _potentials: dict[bool, Table] = field(default_factory=dict)
    _rays: dict[tuple[tuple[float, ...], bool], RayKernels] = field(default_factory=dict)

    def __reduce__(self) -> tuple[Any, ...]:
        if self.name:
            return built_in_profile, (self.name, self.n)
        return Profile, (self.n, self.density, self.head, self.tail, self.breaks, self.mass_error)

    @functools.cached_property
    def _quantiles(self) -> tuple[Floats, Floats]:
        """Tail probabilities in rising order, and their distances."""
        return np.maximum.accumulate(self.tail.values.T.ravel()[::-1]), self.tail.grid.nodes.T.ravel()[::-1]

    def reach(self, probability: Any) -> Floats:
        """A distance that the step exceeds with at most that probability."""
        tails, distances = self._quantiles
        return np.asarray(distances[np.maximum(np.searchsorted(tails, probability, side="right") - 1, 0)])

    @functools.cached_property
    def median(self) -> float:
        return float(self.reach(0.5))

    @property
    def analytic(self) -> bool:
        """Whether the law is known to be analytic for r > 0."""
        return self.name is not None and not len(self.breaks)

    @functools.cached_property
    def pdf(self) -> Table:
        """The step's density p per unit volume. It falls with r for every analytic law."""
        return self.density.times(1 - self.n, 1 / SPHERE[self.n])

    def potential(self, decaying: bool) -> Table:
        """Φ with ΔΦ = p, flat at the origin; or, if `decaying`, with ΔΦ = p − δ, flat at infinity."""
        if decaying not in self._potentials:
            flux = (self.tail if decaying else self.head).times(1 - self.n, (-1) ** decaying / SPHERE[self.n])
            table = flux.antiderivative(np.inf if decaying else 0, self.median)
            self._potentials[decaying] = Table(table.grid, table.values, self.analytic)
        return self._potentials[decaying]

    def ray(self, rates: tuple[float, ...], escape: bool) -> RayKernels:
        """The kernels of a polynomial P along rays that end at distance r, with P(1) = 0.

        F(r) is the expectation of P(length / r), with P taken as 0 beyond 1; or, if `escape`, P(0) minus
        that. By parts, it is the integral over s of −P′(s) = Σ rates[j] (1 − s)ʲ times the head, or tail, at
        s r.
        """
        if (rates, escape) not in self._rays:
            repeated = self.tail if escape else self.head
            total = np.zeros_like(repeated.values)
            for j, rate in enumerate(rates):
                # Cauchy's formula: ∫₀¹ (1 − s)ʲ f(s r) ds is j! / rʲ⁺¹ times f integrated j + 1 times.
                repeated = repeated.integral()
                total += repeated.times(-1 - j, rate * math.factorial(j)).values
            mean = Table(repeated.grid, total)
            mean = mean.coarsened() if self.analytic else mean
            first = mean.times(-2).antiderivative(np.inf if escape else 0, self.median)
            second = first.times(1).integral()
            self._rays[rates, escape] = RayKernels(mean, mean.times(-self.n), first, second)
        return self._rays[rates, escape]


@functools.cache
def built_in_profile(name: str, n: int) -> Profile:
    """Tabulate a law's generated density and antiderivatives."""
    from ...generated._lengths import LAWS

    functions, breaks, mixture = LAWS[name, n]
    density, head, tail = _mixed(functions) if mixture else functions
    grid, _ = adapted_grid(density, breaks)
    density, head, tail = (Table(grid, f(grid.nodes)) for f in (density, head, tail))
    return Profile(n, density, head, tail, np.array(breaks), name=name)


def _mixed(integrands: tuple[Callable[..., Floats], ...]) -> list[Callable[[Floats], Floats]]:
    """The density, head and tail of a mixture, from their integrands over the mixing variable u.

    The trapezoid rule integrates over u at a few r. Between those, the logarithms are interpolated in log r
    by piecewise Chebyshev series, whose pieces are shortest where they curve most, near r = 1.
    """
    bottom = -OCTAVES * math.log(2)

    def mixture(integrand: Callable[..., Floats], x: Floats) -> Floats:
        spacing = 1 / 64 if x.min() > 0 else 1 / 8  # in the far tail the peak in u is narrow
        u = np.arange(math.floor(x.min(initial=0)) - 45, 45, spacing)
        return np.asarray(integrand(np.exp(x)[:, None], u).sum(axis=1) * spacing)

    probe = np.arange(4, 12, 1 / 16)
    top = probe[mixture(integrands[2], probe) > 1e-295][-1]  # log r, just before the tail underflows
    ends = [bottom, -70, -35, -16, -8, -4, -2, 0, 2, 4, (4 + top) / 2, top]

    def interpolated(integrand: Callable[..., Floats], beyond: float) -> Callable[[Floats], Floats]:
        fits = [
            Chebyshev.interpolate(lambda x: np.log(mixture(integrand, x)), 23, domain=piece)
            for piece in itertools.pairwise(ends)
        ]

        def function(r: Floats) -> Floats:
            x, values = np.log(r), np.full_like(r, beyond)
            for fit in fits:
                inside = (x >= fit.domain[0]) & (x <= fit.domain[1])
                values[inside] = np.exp(fit(x[inside]))
            return values

        return function

    return [interpolated(f, beyond) for f, beyond in zip(integrands, (0.0, 1.0, 0.0), strict=True)]
