"""An overlap's integral against a polynomial times a function of the length, for any symbols in the cells.

The overlap at a step is the sum of its jumps on the ray from there to infinity. So its integral is a sum over
the seams, each with the cone that it spans from the law's centre. If the seam's plane has the signed
distance h, its cone gives

    −h / |S| ∫ Σ a_k Φ_k(R) / Rⁿ dA,

where |S| is the unit sphere's measure, and `rays` defines a_k and Φ_k. The sign of h does the rest, so
nothing has to be decided about the symbols. In 2D that is one integral. In 3D the seam is cut into triangles
about the foot of the perpendicular, each a polynomial times a function of the distance ρ from the foot.
Their angles are integrated in closed form, which leaves integrals over ρ, or along the edge.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise
from math import comb
from typing import Any, NamedTuple

import sympy as sp

from derive._exact import (
    Polynomial,
    Vector,
    adjugate,
    composed,
    cross,
    determinant,
    dot,
    evaluate,
    minus,
    multiplied,
)
from derive._integrals.annotations import ByOrder, Snapped
from derive._integrals.definitions import Steps, at_most, cases, greatest, least, local, unless_zero
from derive._integrals.faces import Contact, Face, unit_vectors
from derive._integrals.lengths import sphere_area
from derive._integrals.nested import EdgeIntegral, Elementary
from derive._integrals.rays import BEYOND, REDUCED, WHOLE, OneLength, Weight
from derive._integrals.sphere import around

Monomials = tuple[tuple[int, ...], ...]
_MOST_COEFFICIENTS = 24  # in one call, so that a derivative stays within the 64 operands of older NumPy
_APART = sp.Rational(1, 16)  # the least gap, in scales, for which rays are integrated from infinity
# A face's height; and for one of its edges, the distance from the foot, the two ends and the direction.
H, S, FIRST, LAST, COS, SIN, INNER = map(local, ["h", "s", "t_a", "t_b", "e_x", "e_y", "rho_0"])
X, Y, T, RHO = map(local, ["x", "y", "t", "rho"])


class Placed(NamedTuple):
    """A face in an orthonormal frame about the centre. The first axis is the face's, and the last normal.

    `jump` is a polynomial in the coordinates along the face, and then the distance z − h from its plane.
    """

    height: Any
    shape: tuple[Any, ...]  # its corner, its sides' lengths, and in 3D the second side's direction
    is_triangle: bool
    jump: Polynomial
    frame: list[Vector]


class Placement:
    """Faces in the coordinates in which the law is isotropic: Σ (uᵢ − centre[i]) axes[i] for the local u."""

    def __init__(self, let: Steps, axes: Sequence[Vector], centre: Vector) -> None:
        self.let, self.n = let, len(centre)
        self.axes = [tuple(let("A", x) for x in axis) for axis in axes]
        self.centre = tuple(let("u", x) for x in centre)
        self.size = let("D", determinant(self.axes))
        self.orientation = let("o", self.size / sp.Abs(self.size, evaluate=self.size.is_number))

    def vector(self, u: Vector) -> Vector:
        return tuple(self.let("w", dot(row, u)) for row in zip(*self.axes, strict=True))

    def norm(self, v: Vector) -> Any:
        return self.let("l", sp.sqrt(dot(v, v)))

    def level(self, face: Face) -> Any:
        """A multiple of the face's height, which is exactly 0 if its plane always holds the centre."""
        level = sp.S(dot(face.normal, minus(face.corner, self.centre)))
        return level if level.is_Atom or not all(x.is_Rational for x in self.centre) else sp.cancel(level)

    def _normal(self, face: Face) -> Vector:
        edges = [self.vector(axis) for axis in face.axes]
        return tuple(self.let("N", x) for x in cross(edges)) if edges else (sp.S.One,)

    def height(self, face: Face) -> Any:
        """The signed distance of the face's plane from the centre."""
        level = self._snapped(self.level(face), face.normal, dot(face.normal, face.corner))
        return self.let("h", level * self.size / self.norm(self._normal(face)))

    def _snapped(self, value: Any, normal: Vector, offset: Any) -> Any:
        """The value ±(normal · centre − offset), which rounding must not move off 0 where cells touch."""
        if not value.has(sp.Add) or value.is_number:
            return value
        terms = (sp.S(x) for x in (offset, *(a * b for a, b in zip(normal, self.centre, strict=True))))
        return Snapped(value, sp.Add(*(sp.Abs(x, evaluate=x.is_number) for x in terms)))

    def placed(self, face: Face) -> Placed:
        let, n = self.let, self.n
        edges, normal = [self.vector(axis) for axis in face.axes], self._normal(face)
        area, lengths = self.norm(normal), [self.norm(edge) for edge in edges]
        frame = [
            tuple(let("e", x / size) for x in v)
            for v, size in zip([*edges[:1], normal], [*lengths[:1], area], strict=True)
        ]
        if n == 3:
            frame.insert(1, tuple(let("e", x) for x in cross([frame[1], frame[0]])))
        height = self.height(face)
        corner = [let("x", dot(self.vector(minus(face.corner, self.centre)), axis)) for axis in frame[:-1]]
        # The face's axes and its local normal are triangular in the frame, so they are inverted row by row.
        out = face.normal
        columns = [[let("c", dot(v, axis)) for axis in frame] for v in (*edges, self.vector(out))]
        diagonal = [*lengths[:1], *([area / lengths[0]] if n == 3 else []), dot(out, out) * self.size / area]
        rows: dict[int, list[Any]] = {}  # each local coordinate, in the frame's and then 1
        for i in reversed(range(n)):
            own = [*(int(i == j) for j in range(n)), -corner[i] if i < n - 1 else 0]
            rest = (x - sum(columns[j][i] * rows[j][m] for j in rows) for m, x in enumerate(own))
            rows[i] = [let("m", x / diagonal[i]) for x in rest]
        *slopes, constants = zip(*(rows[i] for i in range(n)), strict=True)
        jump = {k: let("j", self.orientation * c) for k, c in composed(face.jump, constants, slopes).items()}
        sides = [let("l", x * extent) for x, extent in zip(lengths, face.extents, strict=True)]
        turn = [let("e", x / lengths[1]) for x in (columns[1][0], diagonal[1])] if n == 3 else []
        return Placed(height, (*corner, *sides, *turn), face.is_triangle, jump, frame)

    def gap(self, supports: Sequence[tuple[Vector, Any]]) -> Any:
        """How far the centre lies beyond the farthest of these half-spaces; negative if it is in them all."""
        duals, gaps = adjugate(self.axes) if self.n > 1 else [(1,)], []
        for normal, offset in supports:
            across = [dot(normal, column) for column in zip(*duals, strict=True)]
            beyond = self._snapped(sp.S(dot(normal, self.centre) - offset), normal, offset)
            gaps.append(self.let("g", beyond / self.norm(tuple(across))))
        return self.let("gap", greatest(*gaps) * self.size * self.orientation)

    def corner_distances(self, faces: Sequence[Face]) -> list[Any]:
        corners = dict.fromkeys(x for face in faces for x in face.corners)
        return [self.norm(self.vector(minus(x, self.centre))) for x in corners]


def chosen_form(weight: Weight, contact: Contact, gap: Any, distances: list[Any], let: Steps) -> Any:
    """The form of Φ_k that cancels least, as a run-time choice among forms that have the same value."""
    if weight.scale is None or contact == (0, True):
        return WHOLE
    scale, farthest = weight.scale, let("far", greatest(*distances))
    if isinstance(weight, OneLength):  # count the rays beyond the sphere or those within, whichever are fewer
        long = at_most(let("near", least(*distances)) + farthest, 2 * scale)
        return let("mu", cases((WHOLE, long), (WHOLE, at_most(gap, 0)), (BEYOND, sp.true)))
    apart = [(WHOLE, at_most(farthest, 2 * scale)), (BEYOND, at_most(_APART * scale, gap))]
    if contact.order:
        return let("mu", cases(*apart, (REDUCED, sp.true)))
    # Where the cells just touch, the overlap at the centre is 0, but its derivatives are not.
    otherwise = WHOLE, sp.true
    return let("mu", ByOrder(cases(*apart, (REDUCED, at_most(0, gap)), otherwise), cases(*apart, otherwise)))


def coefficients(letter: str, monomials: Monomials) -> Polynomial:
    """A polynomial with a variable for each coefficient."""
    return {
        powers: local(f"{letter}_{('_' * (max(powers) > 9)).join(map(str, powers))}") for powers in monomials
    }


def in_batches(jump: Polynomial) -> Iterator[tuple[Monomials, tuple[Any, ...]]]:
    """The monomials and their coefficients, in groups that are small enough for one call."""
    powers, values = tuple(jump), tuple(jump.values())
    for k in range(0, len(jump), _MOST_COEFFICIENTS):
        yield powers[k : k + _MOST_COEFFICIENTS], values[k : k + _MOST_COEFFICIENTS]


def over_faces(
    faces: Sequence[Placed],
    factor: Polynomial,
    let: Steps,
    cone: Callable[[Polynomial, Polynomial, bool], Any],
) -> Any:
    """The sum over the faces of a `cone`: an expression in H, `SHAPES` and two polynomials' coefficients.

    Those are the jump, and the homogeneous `factor` in the face's frame. Faces whose polynomials have the
    same monomials share one definition.
    """

    @cache
    def function(jump: Monomials, other: Monomials, is_triangle: bool) -> Callable[..., Any]:
        j, q = coefficients("j", jump), coefficients("q", other)
        variables = [H, *SHAPES[len(jump[0])], *j.values(), *q.values()]
        body, steps = cone(j, q if any(other[0]) else dict.fromkeys(other, 1), is_triangle)
        return steps.define("C", variables, body)  # type: ignore[no-any-return]

    total = []
    for face in faces:
        turned = {k: let("q", c) for k, c in composed(factor, (0,) * len(face.frame), face.frame).items()}
        for powers, values in in_batches(face.jump):
            call = function(powers, tuple(turned), face.is_triangle)
            constant = 1 if any(next(iter(turned))) else next(iter(turned.values()))
            total.append(constant * call(face.height, *face.shape, *values, *turned.values()))
    return sp.Add(*total)


# The variables for `Placed.shape`, by dimension.
SHAPES = {
    1: (),
    2: (local("x_0"), local("l_a")),
    3: tuple(map(local, ["x_0", "y_0", "l_a", "l_b", "c_b", "s_b"])),
}


def edges_of(is_triangle: bool, let: Steps) -> Iterator[tuple[Any, ...]]:
    """For each edge of a face in 3D: its direction, its signed distance from the foot, and its two ends."""
    x, y, first, second, cos, sin = SHAPES[3]
    across, up = second * cos, second * sin
    if is_triangle:
        third = let("l", sp.sqrt((across - first) ** 2 + up**2))
        rest = [(x + first, y, let("c", (across - first) / third), let("c", up / third), third)]
    else:
        rest = [(x + first, y, cos, sin, second), (x + first + across, y + up, -1, 0, first)]
    for px, py, ex, ey, length in [(x, y, 1, 0, first), *rest, (x + across, y + up, -cos, -sin, second)]:
        start = let("t", px * ex + py * ey)
        yield ex, ey, let("s", px * ey - py * ex), start, let("t", start + length)


def rim_of(n: int, is_triangle: bool, let: Steps) -> list[Vector]:
    """The `edges_of` a face in 3D. In 2D the face is its own edge, at the distance 0 from the foot."""
    return list(edges_of(is_triangle, let)) if n == 3 else [(1, 0, 0, SHAPES[2][0], sum(SHAPES[2]))]


def on_edge(t: Any) -> tuple[Any, Any]:
    """The point at the position t along the edge with the direction (COS, SIN) and the distance S."""
    return S * SIN + t * COS, t * SIN - S * COS


def nearest_on(first: Any, last: Any, place: Any = 0) -> Any:
    """The point of an interval that is nearest to a place. The interval's ends may be in either order."""
    return greatest(least(first, last), least(place, greatest(first, last)))


def from_peak(integrand: Any, x: Any, first: Any, last: Any, peak: Any, let: Steps) -> Any:
    """The integral from `first` to `last`, as two that start at the integrand's peak."""
    start = let("t", nearest_on(first, last, let("t", peak)))
    return EdgeIntegral(integrand, (x, start, last)) - EdgeIntegral(integrand, (x, start, first))


def distance_from_foot(edges: Sequence[Vector], is_triangle: bool, let: Steps) -> Any:
    """The distance from the foot to a face with these `edges_of`; 0 if the foot lies in the face."""
    sides = [s for _, _, s, _, _ in edges]
    inside = least(*sides) if is_triangle else least(sides[0] * sides[2], sides[1] * sides[3])
    squares = [let("p", s**2 + nearest_on(a, b) ** 2) for _, _, s, a, b in edges]
    return let("rho", cases((sp.sqrt(least(*squares)), at_most(inside, 0)), (sp.S.Zero, sp.true)))


def along_rays(jump: Polynomial) -> list[tuple[int, Polynomial]]:
    """The pairs (k, a_k), where a_k is a polynomial in the coordinates along the face.

    At the fraction 1 + σ of the ray to the face's point x, the coordinates are (1 + σ) x, and z − h is σ h.
    """
    rays: dict[int, Polynomial] = defaultdict(lambda: defaultdict(int))
    for powers, value in jump.items():
        along, across = powers[:-1], powers[-1]
        for i in range(sum(along) + 1):
            rays[across + i][along] += comb(sum(along), i) * H**across * value
    return sorted(rays.items())


def of_degree(jump: Polynomial, k: int, let: Steps) -> Polynomial:
    """The homogeneous part of a jump about the centre, in the coordinates of its face's frame."""
    n = len(next(iter(jump)))
    moved = composed(jump, (*(0,) * (n - 1), -H), unit_vectors(n))
    return {powers: let("a", c) for powers, c in moved.items() if sum(powers) == k}


_IN_LINE = (
    "a second derivative cannot be evaluated where the cells' faces or edges are exactly in line; "
    "move a cell slightly"
)


def off_zero(distance: Any, reason: str = _IN_LINE) -> tuple[Any, str]:
    """A condition for the second derivative, which a special case for the distance 0 would get wrong."""
    return ByOrder(sp.S.One, sp.S.One, sp.Abs(distance, evaluate=False)), reason


@dataclass(frozen=True)
class Cones:
    """The integral over one face's cone, for a `Weight` in one of its forms."""

    weight: Weight
    form: Any
    order: int  # to which the overlap vanishes at the centre, in the REDUCED form
    n: int

    @cached_property
    def _along_ray(self) -> Callable[[int], Callable[[Any], Any]]:
        return cache(lambda k: self.weight.along_ray(k, self.form, self.order))

    def __call__(self, jump: Polynomial, factor: Polynomial, is_triangle: bool) -> tuple[Any, Steps]:
        let = Steps()
        if not (self.n == 2 and self.weight.is_smooth):
            let.conditions.append(off_zero(H))
        if self.n == 3:
            body = self._over_a_polygon(jump, factor, is_triangle, let)
        elif self.n == 2:
            body = self._over_a_segment(jump, factor, let)
        else:
            size, terms = let("R", sp.Abs(H, evaluate=False)), self._terms(jump, factor, let)
            body = unless_zero(size, sp.Add(*(a[()] * radial(size) for a, radial in terms)))
        return -H * body / sphere_area(self.n), let

    def _terms(self, jump: Polynomial, factor: Polynomial, let: Steps) -> list[tuple[Polynomial, Any]]:
        """The integrand over the face, as pairs of a polynomial in its coordinates and a function of R."""
        on_face = {tuple(powers): value * H**c for (*powers, c), value in factor.items()}
        power = self.n + sum(next(iter(factor)))
        return [
            (
                {powers: let("a", x) for powers, x in multiplied(a, on_face).items()},
                lambda length, k=k: self._along_ray(k)(length) / length**power,
            )
            for k, a in along_rays(jump)
        ]

    def _split(self, start: Any, end: Any, square: Any, let: Steps) -> list[tuple[Any, Any]]:
        """The range from `start` away from 0 to `end`, cut where √(square + t²) is one of the breaks."""
        cuts = []
        for length in self.weight.breaks:
            reach = let("b", sp.sqrt(greatest(length**2 - square, start**2)))
            cuts.append(let("b", least(greatest(end, -reach), reach)))
        return list(pairwise([start, *cuts, end]))

    def _over_a_segment(self, jump: Polynomial, factor: Polynomial, let: Steps) -> Any:
        first, length = SHAPES[2]
        last, square = let("x", first + length), H**2 + T**2
        nearest, terms = let("x", nearest_on(first, last)), self._terms(jump, factor, let)
        integrand = unless_zero(
            square, sp.Add(*(evaluate(a, [T]) * radial(sp.sqrt(square)) for a, radial in terms))
        )
        parts = []
        for sign, end in ((1, last), (-1, first)):
            for k, limits in enumerate(self._split(nearest, end, H**2, let)):
                part = EdgeIntegral(integrand, (T, *limits))
                if isinstance(self.weight, OneLength):
                    closed = self.weight.share(self.form, bool(k)) * self._over_an_arc(jump, *limits)
                    part = Elementary(closed, *part.args)
                parts.append(sign * part)
        return sp.Add(*parts)

    def _over_an_arc(self, jump: Polynomial, start: Any, end: Any) -> Any:
        """For a fixed step in 2D, that integral in closed form: h dt / R² is the element of the angle."""
        length = self.weight.scale
        mean, periodic = around(evaluate(jump, [length * Y, length * X - H]), X, Y, 1)

        def at(t: Any) -> Any:
            size = sp.sqrt(H**2 + t**2)
            return mean * sp.atan(t / H) + periodic.xreplace({X: H / size, Y: t / size})

        return unless_zero(H**2, (at(end) - at(start)) / H)

    def _over_a_polygon(self, jump: Polynomial, factor: Polynomial, is_triangle: bool, let: Steps) -> Any:
        # If the foot lies outside the face, the triangles cancel up to the face's nearest point.
        edges = list(edges_of(is_triangle, let))
        inner = distance_from_foot(edges, is_triangle, let)
        edge = self._over_a_triangle(tuple(jump.items()), tuple(factor.items()))
        return sp.Add(*(edge(*x, inner) for x in edges))

    @cached_property
    def _over_a_triangle(self) -> Callable[..., Callable[..., Any]]:
        return cache(lambda jump, factor: self._triangle(dict(jump), dict(factor)))

    def _triangle(self, jump: Polynomial, factor: Polynomial) -> Callable[..., Any]:
        """The integral over the triangle of the foot and an edge, outside the circle of radius INNER."""
        let = Steps()
        terms = [(*around(evaluate(a, [X, Y]), X, Y, RHO**2), f) for a, f in self._terms(jump, factor, let)]

        def angle(start: Any, end: Any) -> Any:
            return sp.atan(S * (end - start) / (S**2 + start * end))

        def over_arc(radius: Any, turn: Any, start: Sequence[Any], end: Sequence[Any]) -> Any:
            """The integral over the angles between two points of a circle."""
            size, parts = sp.sqrt(H**2 + radius**2), []
            for mean, periodic, radial in terms:
                first, last = (periodic.xreplace({X: x, Y: y}) for x, y in (start, end))
                parts.append((mean * turn + last - first).xreplace({RHO: radius}) * radial(size))
            return sp.Add(*parts)

        nearest, rays, turns, parts = let("t", nearest_on(FIRST, LAST)), [], [], []
        for sign, end in ((-1, FIRST), (1, LAST)):
            square = let("p", S**2 + end**2)
            rays.append([RHO * let("n", unless_zero(square, x / sp.sqrt(square))) for x in on_edge(end)])
            turns.append(sign * let("phi", unless_zero(S**2 + nearest * end, angle(nearest, end))))
            # Circles that cut the edge, at t: their arcs from there to the end's ray.
            arc = over_arc(sp.sqrt(S**2 + T**2), angle(T, end), on_edge(T), rays[-1])
            integrand = unless_zero(S**2 + T * end, T * arc)
            parts += [
                sign * EdgeIntegral(integrand, (T, *x)) for x in self._split(nearest, end, H**2 + S**2, let)
            ]
        # Smaller circles: their arcs between the rays of both ends.
        integrand = unless_zero(RHO, RHO * over_arc(RHO, sp.Add(*turns), *rays))
        radius = let("rho", sp.sqrt(S**2 + nearest**2))
        parts += [EdgeIntegral(integrand, (RHO, *x)) for x in self._split(INNER, radius, H**2, let)]
        return let.define("E", [COS, SIN, S, FIRST, LAST, INNER], sp.Add(*parts), [off_zero(S)])
