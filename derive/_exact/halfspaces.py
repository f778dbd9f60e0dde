"""Intersections of half-spaces in any dimension, bounded or not, by the double description method.

All vectors are homogeneous and `primitive`. The form (a, b, c) is the function a x + b y + c. The
generator (x, y, t) is the point (x / t, y / t) or, where t = 0, a direction.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from operator import mul

from derive._exact.linear import minus, negate, solve
from derive._exact.numbers import Number, Vector, primitive, quotient, sign
from derive._exact.polytope import Point


def apply(form: Vector, generator: Vector) -> Number:
    """The form's value at a generator."""
    return sum(map(mul, form, generator))


@lru_cache(maxsize=1 << 18)
def side(form: Vector, generator: Vector) -> int:
    """The sign of that value. It is cached: neighbouring sets share signs, and number fields are slow."""
    return sign(apply(form, generator))


@lru_cache(maxsize=1 << 16)
def meet(form: Vector, above: Vector, other: Vector) -> Vector:
    """The generator on the form's plane that is reached from `other` along `above`."""
    a, b = apply(form, above), apply(form, other)
    return primitive([a * y - b * x for x, y in zip(above, other, strict=True)])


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

    @classmethod
    def polytope(cls, forms: Sequence[Vector], vertices: Sequence[Point]) -> "Convex":
        """The interior of a polytope whose facets and vertices are both known."""
        forms = (*cls.space(len(vertices[0])).forms, *forms)
        rays = (primitive((*vertex, 1)) for vertex in vertices)
        masks = {ray: sum(1 << i for i, form in enumerate(forms) if not apply(form, ray)) for ray in rays}
        return cls(forms, (), (), masks)

    def faces(self) -> list["Convex"]:
        """The relative interiors of a polytope's proper faces."""
        masks = {0}
        for mask in self.rays.values():  # a face is named by the forms that vanish at all its vertices
            masks |= {mask, *(mask & other for other in masks)}
        found = []
        for mask in sorted(masks - {0}):
            kept = [i for i in range(len(self.forms)) if not mask >> i & 1]
            rays = {
                ray: sum((own >> i & 1) << k for k, i in enumerate(kept))
                for ray, own in self.rays.items()
                if own & mask == mask
            }
            equations = tuple(form for i, form in enumerate(self.forms) if mask >> i & 1)
            found.append(Convex(tuple(self.forms[i] for i in kept), equations, (), rays))
        return found

    def sign(self, form: Vector) -> int | None:
        """The sign that the form has throughout the set, or None if its plane cuts the set."""
        if any(side(form, line) for line in self.lines):
            return None
        values = [side(form, ray) for ray in self.rays]
        above, below = max(values) > 0, min(values) < 0
        return None if above and below else above - below

    def split(self, form: Vector) -> tuple["Convex", "Convex", "Convex"]:
        """The parts on which a form that cuts the set is positive, zero and negative."""
        lines = self.lines
        # A line that crosses the plane becomes one ray on each side. The other generators are projected
        # onto the plane along that line.
        if crossing := next((line for line in lines if side(form, line)), None):
            up = crossing if side(form, crossing) > 0 else negate(crossing)
            lines = tuple(meet(form, up, line) for line in lines if line != crossing)
            on = {meet(form, up, ray): mask for ray, mask in self.rays.items()}
            every_form = (1 << len(self.forms)) - 1
            above, below = {up: every_form}, {negate(up): every_form}
        else:
            above, on, below = {}, {}, {}
            for ray, mask in self.rays.items():
                value = side(form, ray)
                (above if value > 0 else below if value < 0 else on)[ray] = mask
            for first, first_mask in above.items():
                for second, second_mask in below.items():
                    shared = first_mask & second_mask  # an edge, if no third ray lies on all these planes
                    if sum(mask & shared == shared for mask in self.rays.values()) == 2:
                        on[meet(form, first, second)] = shared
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
            throughout = part.sign(form)
            if throughout is None:
                part = part.split(form)[0]
            elif throughout <= 0:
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
        return tuple(sorted(tuple(quotient(x, ray[-1]) for x in ray[:-1]) for ray in self.rays if ray[-1]))

    def affine_hull(self) -> tuple[Point, list[Vector]]:
        """A point of the set, and independent vectors that span the directions in it."""
        origin, *others = (tuple(quotient(x, ray[-1]) for x in ray[:-1]) for ray in self.rays if ray[-1])
        directions = [x[:-1] for x in (*self.lines, *self.rays) if not x[-1]]
        axes: list[Vector] = []
        for vector in (*directions, *(minus(x, origin) for x in others)):
            if solve(axes, vector) is None:
                axes.append(vector)
        return origin, axes

    def contains(self, generator: Vector) -> bool:
        inside = all(side(form, generator) > 0 for form in self.forms)
        return inside and not any(side(form, generator) for form in self.equations)
