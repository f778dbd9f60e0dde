"""A velocity jump with a drift: the step is t v, with an exponential time t and a velocity v of N(u, I).

Lengths are in units of sigma / rate. The mean has two forms.

1. At a given time the step is Gaussian, so the mean is a mixture over t. This form keeps its digits in
   floats. But each time moves the centre of the cones, so every seam counts, and has radial kernels.
2. At a given velocity the step is a flight. The velocity λ x reaches a seam's point x at the time 1 / λ,
   so with the a_k of `rays`, and the Φ_k of a flight, the seam's cone gives

       −h ∫ λⁿ⁻¹ ∫ Σ a_k(x) Φ_k(1 / λ) φ(λ x − u) dA dλ.

   The inner integral is a Gaussian's moment over the face, and seams in a plane through the zero step drop
   out. That is many times faster. Its terms cancel, which only a higher working precision can absorb.
"""

from dataclasses import dataclass
from typing import Any

import sympy as sp

from derive._exact import Polynomial, affine, composed, dot, evaluate, weighted_sum
from derive._formula import Formula
from derive._integrals.annotations import Equivalent, HalfLineIntegral
from derive._integrals.definitions import Steps, at_most, cases, greatest, least, local
from derive._integrals.faces import Overlap, unit_vectors
from derive._integrals.gaussian_moments import over_a_polygon
from derive._integrals.lengths import FLIGHT, GAUSSIAN
from derive._integrals.nested import EdgeIntegral, LineIntegral
from derive._integrals.over_seams import Coordinates, SeamSum, conditions_of
from derive._integrals.rays import Decaying
from derive._integrals.read_laws import StepLaw
from derive._integrals.signed_cones import (
    SHAPES,
    H,
    X,
    Y,
    along_rays,
    chosen_form,
    edges_of,
    from_peak,
    off_zero,
    over_faces,
)
from derive._integrals.step_length import StepLength

_TIME, _RATE = sp.Dummy("time", positive=True, dummy_index=0), local("lambda")
_LATEST = sp.Integer(750)  # exp(−t) has then underflowed in floats
_FASTEST = 10**5  # the largest drift, in units of sigma. The mixture's cost is proportional to the drift
_THINNEST = sp.Rational(1, 10**9)  # a seam's plane that is nearer than this, beside the cells, sets no scale
_SMALL = sp.Rational(1, 16)  # a face that is this small, in velocities, takes a product rule


def at_a_time(law: StepLaw) -> StepLaw:
    """The Gaussian law of the step, given the time."""
    length = StepLength(GAUSSIAN, law.length.n, _TIME * law.length.scale)
    return StepLaw(law.name, length, tuple(_TIME * x for x in law.shift))


def under_a_drifting_velocity(formula: Formula, law: StepLaw, given_the_time: Any) -> Any:
    """The mean of a formula, from its mean under the law `at_a_time`."""
    n, scale = law.length.n, law.length.scale
    rows = [tuple(x / scale for x in row) for row in unit_vectors(n)]
    total = SeamSum(Overlap.of(formula), Coordinates((0,) * n, rows))
    let, drift = total.let, [x / scale for x in law.shift]
    speed, farthest = let("U", sp.sqrt(dot(drift, drift))), let("far", greatest(*total.distances))
    thinnest = let("h", greatest(least(*total.heights), _THINNEST * farthest))
    sharpness = let("nu", _sharpness(speed, total.gap))
    mixture = LineIntegral(sp.exp(-_TIME) * given_the_time, (_TIME, 0, sp.oo))
    mean = HalfLineIntegral(mixture, least(1, thinnest / (1 + speed)) / 16, _LATEST, sharpness)
    conditions = [(_FASTEST**2 - dot(drift, drift), f"the drift must be less than {_FASTEST} times sigma")]
    if formula._derivation.boxes:  # their mixture is one integral of a closed form
        reason = "a second derivative cannot be evaluated for boxes at a drift of 0; give a small one"
        conditions += [off_zero(x, reason) for x in law.shift if sp.S(x).free_symbols]
        return total.result(mean, [x for x in conditions if not x[0].is_positive])
    flight = StepLength(FLIGHT, n, 1 + speed)
    form = chosen_form(Decaying(flight), total.contact, total.gap, total.distances, let)
    onset = let("lambda", least(sp.Rational(1, 32), 1 / (farthest * (1 + speed))))
    cone = _Crossings(form, total.order, onset, let("lambda", (speed + 8) / thinnest), sharpness)
    volume = over_faces(total.faces(None)[0], affine(drift, 0), let, cone)
    conditions = [*conditions_of(formula), *(x for x in conditions if not x[0].is_positive)]
    return total.result(Equivalent(mean, formula._outside + formula._per_volume * volume), conditions)


def _sharpness(speed: Any, gap: Any) -> Any:
    """The number of trapezoid nodes for each unit of log t that gives about 12 digits.

    A Gaussian's exp(−c / t²) is bounded within π / 4 of the real line, which needs 8. A peak of the width w
    needs 1.2 / w more. The step reaches the distance R most often at a speed below |u| + R^(1/3), and 1 / w
    is then below 1.3 |u| + 2 R^(1/3). Beyond R = 1e4 only a beam's probability does not underflow.
    """
    return 8 + 3 * speed / 2 + 5 * least(greatest(gap, 1), 10**4) ** sp.Rational(1, 3) / 2


@dataclass(frozen=True)
class _Crossings:
    """The second form, for one face's cone. The `factor` is the linear form u · w."""

    form: Any
    order: int
    onset: Any
    end: Any
    sharpness: Any

    def __call__(self, jump: Polynomial, factor: Polynomial, is_triangle: bool) -> tuple[Any, Steps]:
        let, n = Steps(), len(next(iter(jump)))
        *u, u_normal = (sp.S(factor.get(axis, 0)) for axis in unit_vectors(n))
        flight = Decaying(StepLength(FLIGHT, n, sp.S.One))
        # All factors go into the inner integrands, so that their errors can be compared.
        weight = -H * _RATE**n * sp.exp(-((_RATE * H - u_normal) ** 2) / 2) / (2 * sp.pi) ** sp.Rational(n, 2)
        rays = [(flight.along_ray(k, self.form, self.order)(1 / _RATE), a) for k, a in along_rays(jump)]
        polynomial = {k: let("b", let("w", weight) * c) for k, c in weighted_sum(rays).items()}
        if n == 2:
            first, length = SHAPES[2]
            body = from_peak(_at(polynomial, [X], u), X, first, first + length, u[0] / _RATE, let)
        else:
            size = _RATE * (abs(SHAPES[3][2]) + abs(SHAPES[3][3])) * (1 + abs(u[0]) + abs(u[1]))
            body = cases(
                (_over_a_small_face(polynomial, u, is_triangle), at_most(size, _SMALL)),
                (_over_a_large_face(polynomial, u, is_triangle, let), sp.true),
            )
        integral = LineIntegral(let.define("G", [_RATE], body)(_RATE) / _RATE, (_RATE, 0, sp.oo))
        return HalfLineIntegral(integral, self.onset, self.end, self.sharpness), Steps()


def _at(polynomial: Polynomial, point: list[Any], u: list[Any]) -> Any:
    """The integrand at a point of the face."""
    square = sum((_RATE * x - mean) ** 2 for x, mean in zip(point, u, strict=True))
    return evaluate(polynomial, point) * sp.exp(-square / 2)


def _over_a_small_face(polynomial: Polynomial, u: list[Any], is_triangle: bool) -> Any:
    """A double integral, since the terms of `over_a_polygon` would cancel without bound."""
    x, y, first, second, cos, sin = SHAPES[3]
    integrand = (
        first * second * sin * _at(polynomial, [x + X * first + Y * second * cos, y + Y * second * sin], u)
    )
    return EdgeIntegral(EdgeIntegral(integrand, (X, 0, 1 - Y if is_triangle else 1)), (Y, 0, 1))


def _over_a_large_face(polynomial: Polynomial, u: list[Any], is_triangle: bool, outer: Steps) -> Any:
    """In the coordinates λ x − u."""
    let = Steps(outer)
    axes = [tuple(x / _RATE for x in axis) for axis in unit_vectors(2)]
    moved = {k: let("a", c / _RATE**2) for k, c in composed(polynomial, [x / _RATE for x in u], axes).items()}
    edges = [
        (
            ex,
            ey,
            let("s", _RATE * s - dot(u, (ey, -ex))),
            *(let("t", _RATE * t - dot(u, (ex, ey))) for t in ends),
        )
        for ex, ey, s, *ends in edges_of(is_triangle, let)
    ]
    return let.define("M", [], over_a_polygon(moved, edges, is_triangle, let))()
