"""Moments of a Gaussian with a mean, over cones and polygons, as integrals in one variable.

Let φ be the density of N(u, I). Any polynomial q can be written as

    q = E[q] + (w − u) · ∇V − ΔV

with a polynomial V (Stein's equation), and the last two terms times φ are −div(φ ∇V). So the integral of
q φ over a set is E[q] times the set's probability, less the flux of φ ∇V through its boundary.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import sympy as sp

from derive._exact import Polynomial, Vector, composed, dot, evaluate, weighted_sum
from derive._integrals.definitions import Steps, at_most, cases, local, unless_zero
from derive._integrals.faces import unit_vectors
from derive._integrals.signed_cones import (
    COS,
    FIRST,
    LAST,
    SIN,
    H,
    S,
    T,
    distance_from_foot,
    from_peak,
    of_degree,
    on_edge,
    rim_of,
)

_ANGLE = local("psi")


def _stein(polynomial: Polynomial, mean: Vector, let: Steps) -> tuple[Any, list[Polynomial]]:
    """E[q] and the gradient of V. By degree, m V_m = q_m + u · ∇V_(m+1) + ΔV_(m+2)."""
    n = len(mean)
    rest, gradient = defaultdict[Any, Any](int, polynomial), [Polynomial() for _ in mean]
    for degree in range(max(map(sum, polynomial), default=0), 0, -1):
        for powers in [x for x in rest if sum(x) == degree]:
            coefficient = let("V", sp.S(rest[powers]) / degree)
            for axis, k in enumerate(powers):
                once, twice = ((*powers[:axis], k - j, *powers[axis + 1 :]) for j in (1, 2))
                if k > 0:
                    gradient[axis][once] = k * coefficient
                    rest[once] += k * coefficient * mean[axis]
                if k > 1:
                    rest[twice] += k * (k - 1) * coefficient
    return let("m", rest[(0,) * n]), gradient


def over_a_polygon(polynomial: Polynomial, edges: list[Vector], is_triangle: bool, let: Steps) -> Any:
    """The integral of a polynomial times exp(−ρ² / 2) over a polygon, whose edges are as in `edges_of`.

    The triangle of the origin and an edge has the mass ∫ s (1 − exp(−ρ² / 2)) / ρ² dt. Where the origin lies
    outside the polygon, the terms s / ρ² add up to 0. They are then left out, to keep the digits of a tail.
    """
    mean, gradient = _stein(polynomial, (0, 0), let)
    is_near = at_most(distance_from_foot(edges, is_triangle, let), 1)
    level, inner = let("c", cases((sp.S.One, is_near), (sp.S.Zero, sp.true))), Steps(let)
    outward = weighted_sum(zip((SIN, -COS), gradient, strict=True))
    flux = {k: inner("f", c) for k, c in composed(outward, on_edge(0), [(COS, SIN)]).items()}
    square = S**2 + T**2
    density = sp.exp(-square / 2)
    integrand = unless_zero(square, mean * S * (level - density) / square - evaluate(flux, [T]) * density)
    edge = inner.define("E", [COS, SIN, S, FIRST, LAST], from_peak(integrand, T, FIRST, LAST, 0, inner))
    return sp.Add(*(edge(*x) for x in edges))


@dataclass(frozen=True)
class ConeMoment:
    """A cone's share in the mean of g_k under N(u, I), for `short_steps`. The `factor` is the form u · w.

    In 2D the cone is a wedge. Its rays have closed forms, which leaves an integral over the angle. In 3D
    Stein's equation moves the moment to the wedges that bound the cone, and `_excess` does the same for
    the cone's probability.
    """

    k: int

    def __call__(self, jump: Polynomial, factor: Polynomial, is_triangle: bool) -> tuple[Any, Steps]:
        let, inner, n = Steps(), Steps(), len(next(iter(jump)))
        u = tuple(sp.S(factor.get(axis, 0)) for axis in unit_vectors(n))
        sign, height = sp.sign(H, evaluate=False), sp.Abs(H, evaluate=False)
        if n == 1:
            return -sign * _on_a_ray(of_degree(jump, self.k, let), (sign,), sign * u[0], 0, 0, let), let
        # The wedge's rays are foot cos ψ + along sin ψ, where `foot` points to the edge's line.
        line = inner("l", sp.sqrt(H**2 + S**2) if n == 3 else height)
        foot = tuple(inner("e", x / line) for x in ((*on_edge(0), H) if n == 3 else (0, H)))
        along = (COS, SIN, 0) if n == 3 else (1, 0)
        u_foot, u_along = (inner("u", dot(u, axis)) for axis in (foot, along))
        part, ray = of_degree(jump, self.k, inner), Steps(inner)
        cos, sin = ray("c", sp.cos(_ANGLE)), ray("s", sp.sin(_ANGLE))
        direction = tuple(ray("w", a * cos + b * sin) for a, b in zip(foot, along, strict=True))
        u_ray, aside = ray("u", u_foot * cos + u_along * sin), (u_along * cos - u_foot * sin) ** 2
        if n == 2:
            value = -sign * _on_a_ray(part, direction, u_ray, aside, 1, ray)
        else:
            normal = tuple(inner("n", x / line) for x in (H * SIN, -H * COS, -S))  # outward if h > 0
            u_normal, (mean, gradient) = inner("u", dot(u, normal)), _stein(part, u, inner)
            flux = {k: inner("f", c) for k, c in weighted_sum(zip(normal, gradient, strict=True)).items()}
            aside = ray("d", aside + u_normal**2)
            solid_angle = sign * S / (line + height * cos)
            excess = _excess(inner("U", sp.sqrt(dot(u, u))), u_ray, aside)
            probability = (solid_angle / 2 - u_normal * excess) / (2 * sp.pi)
            value = _on_a_ray(flux, direction, u_ray, aside, 1, ray) - mean * probability
        first, last = (inner("psi", sp.atan(t / line)) for t in (FIRST, LAST))
        peak = unless_zero(u_foot**2 + u_along**2, sp.atan2(u_along, u_foot, evaluate=False))
        integrand = ray.define("F", [_ANGLE], value)(_ANGLE)
        edge = inner.define(
            "E", [COS, SIN, S, FIRST, LAST], from_peak(integrand, _ANGLE, first, last, peak, inner)
        )
        edges = rim_of(n, is_triangle, let)
        return unless_zero(height, sp.Add(*(edge(*x) for x in edges))), let


def _on_a_ray(
    polynomial: Polynomial, direction: Vector, along: Any, aside: Any, power: int, let: Steps
) -> Any:
    """The integral of a polynomial times r^power φ over a ray from the origin.

    The mean u has the component `along` the ray, and the squared distance `aside` from its line.
    """
    # The integrals of r^m exp(−(r − along)² / 2) over r > 0, by their recurrence in m.
    moments = [let("I", sp.sqrt(sp.pi / 2) * sp.erfc(-along / sp.sqrt(2)))]
    moments.append(let("I", sp.exp(-(along**2) / 2) + along * moments[0]))
    for m in range(2, max(map(sum, polynomial), default=0) + power + 1):
        moments.append(let("I", along * moments[-1] + (m - 1) * moments[-2]))
    total = evaluate(
        {powers: c * moments[sum(powers) + power] for powers, c in polynomial.items()}, direction
    )
    return total * sp.exp(-aside / sp.S(2)) / (2 * sp.pi) ** sp.Rational(len(direction), 2)


def _excess(speed: Any, along: Any, aside: Any) -> Any:
    """G(θ) / (|u| sin² θ), for the ray at the angle θ from u. The arguments are |u| and as in `_on_a_ray`.

    In 3D, a step lies within the angle θ of u with the probability

        Φ(|u|) − cos θ exp(−|u|² sin² θ / 2) Φ(|u| cos θ),

    and G is what that has more than for u = 0. By Stokes' theorem, a cone's probability is its solid angle
    over 4π, plus ∮ G dα / 2π with α the azimuth about u. G vanishes at both poles, so that is smooth.
    """
    below = sp.exp(-aside / 2) * sp.erfc(-along / sp.sqrt(2))
    value = (speed * sp.erf(speed / sp.sqrt(2)) - along * (below - 1)) / (2 * aside)
    return cases((1 / sp.sqrt(2 * sp.pi), at_most(aside, 0)), (value, sp.true))  # the limit for u = 0
