"""The integral of a formula against a weight, as one `Call` that sums the `signed_cones` of its seams."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf
from typing import Any

import sympy as sp

from derive._exact import Polynomial, Vector, dot
from derive._formula import Formula
from derive._integrals.definitions import Steps, at_most, cases
from derive._integrals.distant import for_any_distance
from derive._integrals.faces import BoxOverlap, Face, Overlap, unit_vectors
from derive._integrals.rays import Decaying, InPieces, OneLength, Weight
from derive._integrals.signed_cones import Cones, Placed, Placement, chosen_form, over_faces
from derive._integrals.step_length import StepLength

Condition = tuple[Any, str]  # an expression that must be positive, and the reason


@dataclass(frozen=True)
class Coordinates:
    """The coordinates w = rows · (d − centre), in which a law or a kernel is isotropic."""

    centre: Vector
    rows: Sequence[Vector]
    conditions: tuple[Condition, ...] = ()

    @classmethod
    def of(cls, centre: Vector, covariance: Any = None) -> "Coordinates":
        """The coordinates that whiten a step with this mean and covariance."""
        if covariance is None:
            return cls(centre, unit_vectors(len(centre)))
        lower, diagonal = covariance.LDLdecomposition(hermitian=False)
        variances = [sp.factor(x) for x in diagonal.diagonal()]
        rows = [
            tuple(x / sp.sqrt(v) for x in row) for row, v in zip(lower.inv().tolist(), variances, strict=True)
        ]
        reason = "the covariance or the quadratic form must be positive definite"
        return cls(centre, rows, tuple((v, reason) for v in variances if not v.is_positive))


class SeamSum:
    """The steps of a `Definition` that places a formula's faces in the given coordinates."""

    def __init__(self, overlap: Overlap | BoxOverlap, coordinates: Coordinates) -> None:
        self.overlap, self.coordinates, self.let = overlap, coordinates, Steps()
        self.centre = overlap.local(coordinates.centre)
        self.contact = overlap.contact(self.centre)
        axes = [tuple(dot(row, axis) for row in coordinates.rows) for axis in overlap.axes]
        self.placement = Placement(self.let, axes, self.centre)

    @cached_property
    def gap(self) -> Any:
        return self.placement.gap(self.overlap.supports)

    @cached_property
    def _faces(self) -> list[Face]:
        """The faces whose cones are not flat."""
        return [face for face in self.overlap.faces if self.placement.level(face) != 0]

    @cached_property
    def distances(self) -> list[Any]:
        """The distances from the centre to the corners of the faces."""
        return self.placement.corner_distances(self._faces)

    @property
    def heights(self) -> list[Any]:
        """The distances from the centre to the planes of the faces."""
        return [sp.Abs(self.placement.height(face), evaluate=False) for face in self._faces]

    @property
    def order(self) -> int:
        """The number of terms that the REDUCED form of a ray's integral leaves out."""
        return int(min(max(self.contact.order, 1), len(self.centre)))

    def faces(self, degree: int | None) -> tuple[list[Placed], int]:
        """The placed faces, and how often each counts under a homogeneous factor of this degree.

        An even overlap needs only half of its faces, and none for an odd degree. With None, all are used.
        """
        faces, count = self._faces, 1
        if (
            degree is not None
            and isinstance(self.overlap, Overlap)
            and self.overlap.is_even
            and not any(x != 0 for x in self.centre)
        ):
            faces, count = [x for x in faces if self.overlap.comes_first(x)], 1 + (-1) ** degree
        return [self.placement.placed(face) for face in faces if count], count

    def integral(self, weight: Weight, factor: Polynomial) -> Any:
        """The integral of the local overlap times factor(w / |w|) p(|w|) / (the sphere's measure there)."""
        let, n = self.let, len(self.centre)
        faces, count = self.faces(sum(next(iter(factor))))
        if isinstance(weight, Decaying):
            weight = replace(weight, length=replace(weight.length, scale=let("sigma", weight.scale)))
        if isinstance(weight, InPieces):
            weight = replace(weight, vanishing=self.contact.order)
        form = chosen_form(weight, self.contact, self.gap, self.distances, let)
        value = count * over_faces(faces, factor, let, Cones(weight, form, self.order, n))
        may_be_distant = self.contact in ((0, False), (inf, True))
        if may_be_distant and weight.density:
            return for_any_distance(value, self.placement, self.overlap.faces, weight, factor)
        return value

    def to_the_order(self, order: int, reason: str) -> Any:
        """A factor of 1 that is refused wherever the overlap may not vanish at the centre to that order."""
        if order == 1:
            allowed = cases((sp.S.One, at_most(0, self.gap)), (sp.S.Zero, sp.true))
        else:
            allowed = cases((sp.S.Zero, at_most(self.gap, 0)), (sp.S.One, sp.true))
        return provided([(margin := sp.Dummy("allowed", dummy_index=0), reason)]).xreplace({margin: allowed})

    def result(self, body: Any, conditions: Iterable[Condition] = (), name: str = "P") -> Any:
        """The call, at its own symbols, of the definition with this body."""
        return self.let.define(name, [], body, [*self.coordinates.conditions, *conditions])()


def provided(conditions: Sequence[Condition]) -> Any:
    """A factor of 1 that cannot be evaluated, and is exported as NaN, unless the conditions hold."""
    return Steps().define("valid", [], 1, conditions)()


def conditions_of(formula: Formula) -> list[Condition]:
    """What must be positive for a formula to hold."""
    reason = f"the formula holds for {' and '.join(map(str, formula.given))}; these values do not meet that"
    return [(x, reason) for x in formula._derivation.assumed() if not x.is_positive]


def constant_factor(n: int) -> Polynomial:
    return {(0,) * n: 1}


def for_either_order(formula: Formula) -> tuple[Any, list[Condition]]:
    """A factor for the signed cones, and the conditions that are left.

    For boxes with a uniform start the factor makes them right for either order of an interval's bounds, as
    the closed forms of `boxes` are.
    """
    if not (boxes := formula._derivation.boxes) or formula._derivation.weight:
        return sp.S.One, conditions_of(formula)
    signed = boxes if formula._kind == "overlap" else boxes[1:]
    return sp.Mul(*(sp.sign(sp.expand(b - a)) for box in signed for a, b in box)), []


def under_a_length(formula: Formula, length: StepLength, coordinates: Coordinates) -> Any:
    """The mean of a formula for a step that is isotropic in these coordinates."""
    total = SeamSum(Overlap.of(formula), coordinates)
    weight = OneLength(length.scale) if length.is_fixed else Decaying(length)
    # The other weights rely on where the cells touch, which depends on the order of a box's bounds.
    sign, conditions = for_either_order(formula) if length.is_fixed else (1, conditions_of(formula))
    volume = sign * total.integral(weight, constant_factor(length.n))
    return total.result(formula._outside + formula._per_volume * volume, conditions)
