"""Intersections of half-spaces in any dimension, bounded or not, by the double description method.

All vectors are homogeneous and of integers. The form (a, b, c) is the function a x + b y + c. The
generator (x, y, t) is the point (x / t, y / t) or, where t = 0, a direction.
"""

from dataclasses import dataclass
from fractions import Fraction
from math import gcd
from operator import mul

from derive._exact.polytope import Point

Vector = tuple[int, ...]


def apply(form: Vector, generator: Vector) -> int:
    """The form's value at a generator, of which mostly the sign matters."""
    value: int = sum(map(mul, form, generator))
    return value


def negate(vector: Vector) -> Vector:
    return tuple(-x for x in vector)


def _meet(form: Vector, above: Vector, other: Vector) -> Vector:
    """The generator on the form's plane that is reached from `other` along `above`."""
    a, b = apply(form, above), apply(form, other)
    vector = [a * y - b * x for x, y in zip(above, other, strict=True)]
    divisor = gcd(*vector)
    return tuple(x // divisor for x in vector)


@dataclass(frozen=True)
class Convex:
    """The non-empty set on which all `forms` are positive and all `equations` vanish.

    Its closure is spanned by `lines` and `rays`. Each ray maps to a mask, whose bit i is set if the
    ray lies on the plane of form i.
    """

    forms: tuple[Vector, ...]
    equations: tuple[Vector, ...]
    lines: tuple[Vector, ...]
    rays: dict[Vector, int]

    @classmethod
    def space(cls, dimension: int) -> "Convex":
        """The whole space. Its one form, t > 0, stays the first form of every part."""
        *axes, origin = (tuple(int(i == j) for j in range(dimension + 1)) for i in range(dimension + 1))
        return cls((origin,), (), tuple(axes), {origin: 0})

    def sign(self, form: Vector) -> int | None:
        """The sign that the form has throughout the set, or None if its plane cuts the set."""
        if any(apply(form, line) for line in self.lines):
            return None
        values = [apply(form, ray) for ray in self.rays]
        above, below = max(values) > 0, min(values) < 0
        return None if above and below else above - below

    def split(self, form: Vector) -> tuple["Convex", "Convex", "Convex"]:
        """The parts on which a form that cuts the set is positive, zero and negative."""
        lines = self.lines
        # A line through the plane leaves a ray on each side. All else slides along it onto the plane.
        if crossing := next((line for line in lines if apply(form, line)), None):
            up = crossing if apply(form, crossing) > 0 else negate(crossing)
            lines = tuple(_meet(form, up, line) for line in lines if line != crossing)
            on = {_meet(form, up, ray): mask for ray, mask in self.rays.items()}
            every_form = (1 << len(self.forms)) - 1
            above, below = {up: every_form}, {negate(up): every_form}
        else:
            above, on, below = {}, {}, {}
            for ray, mask in self.rays.items():
                value = apply(form, ray)
                (above if value > 0 else below if value < 0 else on)[ray] = mask
            for first, first_mask in above.items():
                for second, second_mask in below.items():
                    shared = first_mask & second_mask  # an edge, if no third ray lies on all these planes
                    if sum(mask & shared == shared for mask in self.rays.values()) == 2:
                        on[_meet(form, first, second)] = shared
        marked = {ray: mask | 1 << len(self.forms) for ray, mask in on.items()}
        return (
            Convex((*self.forms, form), self.equations, lines, above | marked),
            Convex(self.forms, (*self.equations, form), lines, on),
            Convex((*self.forms, negate(form)), self.equations, lines, below | marked),
        )

    def where(self, *forms: Vector) -> "Convex | None":
        """The part on which all the forms are positive, or None if there is none."""
        part = self
        for form in forms:
            sign = part.sign(form)
            if sign is None:
                part = part.split(form)[0]
            elif sign <= 0:
                return None
        return part

    def facets(self) -> dict[Vector, frozenset[Vector]]:
        """The forms that are not redundant, each with the rays on its plane."""
        on = [frozenset(r for r, mask in self.rays.items() if mask >> i & 1) for i in range(len(self.forms))]
        return {
            f: rays for f, rays in zip(self.forms[1:], on[1:], strict=True) if not any(rays < o for o in on)
        }

    def vertices(self) -> tuple[Point, ...]:
        """The generators that are points, sorted. They are corners unless the set holds a line."""
        return tuple(sorted(tuple(Fraction(x, ray[-1]) for x in ray[:-1]) for ray in self.rays if ray[-1]))

    def contains(self, generator: Vector) -> bool:
        inside = all(apply(form, generator) > 0 for form in self.forms)
        return inside and not any(apply(form, generator) for form in self.equations)
