"""The overlap of any two cells, convex or not, as its jumps across seams.

g(d) = vol(K ∩ (L − d)) is a piecewise polynomial, and so is the integral of a `Weight` over that set. It
changes only on *seams*: the steps at which a face of K meets a face of L − d, their dimensions adding up to
n − 1.

1. `find_seams`: on a seam, vertices of the overlap appear and disappear. The jump is the sum of their terms
   in Lawrence's formula, which depend only on the cells' corners at those faces.
2. `sum_of_jumps`: g is 0 far away, so at any step it is the sum of the jumps on a ray from infinity.
3. `find_edges`: the same jumps, listed by the seams' edges, which is what a mean over spheres needs.

docs/jumps.md has the argument. Its equations are cited here by number.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations, product
from math import factorial, prod
from typing import Any, NamedTuple

from gmpy2 import mpq

from derive._exact.cones import MovingPoint, Weight, generically, vertex_term
from derive._exact.linear import adjugate, along, cross, determinant, dot, minus, negate
from derive._exact.numbers import FieldElement, Vector, fast, is_rational, primitive, sign
from derive._exact.polynomials import Polynomial, composed, evaluate, weighted_sum
from derive._exact.polytope import Polytope

Boundary = Sequence[Sequence[Vector]]  # outward simplices; in 1D the left end, then the right
Combination = dict[Any, Any]  # a linear combination: a coefficient for each key


@dataclass(frozen=True)
class Seam:
    """A convex piece of the plane z = 0, where z = normal · d − offset; counter-clockwise about the normal.

    From z < 0 to z > 0, the polynomial of g gains `jump`, which vanishes on the plane.
    """

    normal: Vector
    offset: Any
    corners: tuple[Vector, ...]
    jump: Polynomial

    def height(self, step: Vector) -> Any:
        """The step's z."""
        return dot(self.normal, step) - self.offset

    def upright(self) -> "Seam":
        """The same seam, oriented so that its normal's first non-zero component is positive."""
        if next(x for x in self.normal if x) > 0:
            return self
        return Seam(negate(self.normal), -self.offset, self.corners[::-1], weighted_sum([(-1, self.jump)]))

    def converted(self, number: Callable[[Any], Any]) -> "Seam":
        """The seam with each of its numbers converted to another type."""
        normal, *corners = (tuple(map(number, x)) for x in (self.normal, *self.corners))
        return Seam(normal, number(self.offset), tuple(corners), {k: number(c) for k, c in self.jump.items()})

    def placed(self, axes: Sequence[Vector], shift: Vector) -> "Seam":
        """The seam of g(u) as a function of d = shift + Σ uᵢ axes[i], whose numbers may be of any field."""
        size = determinant(axes)
        inverse = [[x / size for x in row] for row in adjugate(axes)]
        columns, rows = list(zip(*inverse, strict=True)), list(zip(*axes, strict=True))
        normal = tuple(dot(column, self.normal) for column in columns)
        corners = tuple(along(shift, tuple(dot(row, u) for row in rows), 1) for u in self.corners)
        jump = composed(self.jump, [-dot(row, shift) for row in inverse], columns)
        return Seam(normal, self.offset + dot(normal, shift), corners[:: 1 if size > 0 else -1], jump)

    @cached_property
    def sides(self) -> list[tuple[Vector, Vector]]:
        """The ends of each edge; a segment is its own only edge."""
        ring = list(zip(self.corners, self.corners[1:] + self.corners[:1], strict=True))
        return ring if len(ring) > 2 else ring[:1]

    def margin(self, step: Vector) -> Any:
        """A number that is positive if the step projects into the seam, and zero on its rim."""
        if len(step) == 3:
            return min(dot(cross([minus(b, a), self.normal]), minus(a, step)) for a, b in self.sides)
        return dot(minus(step, self.corners[0]), minus(self.corners[1], step)) if len(step) == 2 else 1

    def squared_distance(self, step: Vector) -> Any:
        """From a step to the nearest point of the seam."""
        if self.margin(step) >= 0:
            return self.height(step) ** 2 / dot(self.normal, self.normal)
        gaps = []
        for a, b in self.sides:
            edge, arm = minus(b, a), minus(step, a)
            gaps.append(along(arm, edge, -min(max(dot(arm, edge) / dot(edge, edge), 0), 1)))
        return min(dot(gap, gap) for gap in gaps)


@dataclass(frozen=True)
class Edge:
    """A stretch of the rim of the seams in one plane, in orthogonal coordinates (X, Y, Z) = axes · d.

    It lies at X = side and Z = offset, with Y within `span`. The seams on its side X < side jump by
    Σ jump[a, b, c] (X − side)^a Y^b (Z − offset)^c more than those beyond. Unused axes are zero.
    """

    axes: tuple[Vector, Vector, Vector]
    side: Any
    offset: Any
    span: tuple[Any, Any]
    jump: Combination


def boundary_of(cell: Polytope) -> Boundary:
    """A convex cell's facets, each cut into a fan of simplices."""
    rings = [[cell.vertices[i] for i in facet.vertices] for facet in cell.facets]
    if cell.dimension < 3:
        return rings
    return [(ring[0], *ring[k : k + 2]) for ring in rings for k in range(1, len(ring) - 1)]


def enclosed_volume(cell: Boundary) -> Any:
    """The volume inside a boundary, by the divergence theorem."""
    return sum(dot(normal, facet[0]) for facet, normal in facets_of(cell)) / factorial(len(cell[0]))


def integral(polynomial: Polynomial, cell: Boundary) -> Any:
    """A polynomial's integral over a cell: the sum over the signed cones from the origin to its facets."""
    total, n = mpq(0), len(cell[0])
    for corners, normal in facets_of(cell):
        size = dot(normal, corners[0])
        for powers, c in composed(polynomial, (0,) * n, corners).items():
            total += c * size * mpq(prod(map(factorial, powers)), factorial(sum(powers) + n))
    return total


def find_seams(source: Boundary, target: Boundary, weight: Weight | None = None) -> list[Seam]:
    """The seams of g for two cells. Seams in one plane may overlap; their jumps add up."""
    ours, theirs, n = _faces(source), _faces(target), len(source[0])

    def attempt(direction: Vector) -> list[Seam]:
        term = cache(lambda i, j: _term(ours[i], theirs[j], direction, weight))
        seams = []
        for (i, face), (j, other) in product(enumerate(ours), enumerate(theirs)):
            # Parallel edges have no normal: they meet on too small a set of steps.
            if len(face.edges + other.edges) == n - 1 and any(spanned := cross(face.edges + other.edges)):
                normal = tuple(map(fast, primitive(spanned)))
                # By (3): each face that is one dimension larger crosses the other on one side of the seam.
                terms = [(-sign(dot(normal, way)), k, j) for k, way in face.cofaces]
                terms += [(sign(dot(normal, way)), i, k) for k, way in other.cofaces]
                if jump := weighted_sum((side, term(*pair)) for side, *pair in terms if side):
                    corners = _differences(face, other)
                    seams.append(Seam(normal, dot(normal, corners[0]), corners, jump))
        return seams

    return generically(attempt, n)


def sum_of_jumps(seams: Sequence[Seam], step: Vector) -> Any:
    """The exact overlap at any step, by (1). It is continuous, so seams through the step do not matter."""

    def attempt(ray: Vector) -> Any:
        total = mpq(0)
        for seam in seams:
            z = seam.height(step)
            if (time := -z / dot(seam.normal, ray)) > 0:
                if not (margin := seam.margin(along(step, ray, time))):
                    raise ZeroDivisionError("the ray grazes a seam's rim")
                if margin > 0:
                    total += evaluate(seam.jump, step) * sign(z)
        return total

    return generically(attempt, len(step))


def find_edges(seams: Sequence[Seam]) -> list[Edge]:
    """The seams' edges, summed exactly wherever they share a plane and a line."""
    lines = defaultdict(list)
    for seam in (x.upright() for x in seams):
        normal, n = seam.normal, len(seam.normal)
        # The jump is carried from each edge's coordinates to the next one's, in which it has few terms.
        # `rows` and `zero` say that its present variables are rows · d − zero.
        jump, rows, zero = seam.jump, _identity(n), (0,) * n
        for a, b in seam.sides:
            direction = _canonical(minus(b, a))
            axes = (cross([direction, normal]) if n == 3 else (0,) * n, direction, normal)
            side, start, end = dot(axes[0], a), dot(direction, a), dot(direction, b)
            units = [tuple(dot(row, axis) / (dot(axis, axis) or mpq(1)) for row in rows) for axis in axes]
            jump = composed(jump, along(along(negate(zero), units[0], side), units[2], seam.offset), units)
            rows, zero = list(axes), (side, 0, seam.offset)
            # Against the edge's direction the seam lies at X > side. In 1D the span is a nominal (0, 1).
            signed = weighted_sum([(-1 if n == 3 and start > end else 1, jump)])
            lines[axes, side, seam.offset].append((min(start, end), max(start, end) + (n == 1), signed))
    return [Edge(*line, (a, b), jump) for line, rim in lines.items() for a, b, jump in overlay(rim)]


def overlay(intervals: Iterable[tuple[Any, Any, Combination]]) -> Iterator[tuple[Any, Any, Combination]]:
    """Disjoint intervals in order, each with the non-zero sum of the combinations that lie on it."""
    events = defaultdict(list)
    for start, end, combination in intervals:
        if start < end:
            events[start].append((1, combination))
            events[end].append((-1, combination))
    sums: Combination = defaultdict(int)
    users: Combination = defaultdict(int)  # how many of the open intervals hold each key
    start, current = None, dict[Any, Any]()
    for point in sorted(events):
        for change, combination in events[point]:
            for key, value in combination.items():
                users[key] += change
                # In floating point the sum would not return to exactly 0 when its last interval ends.
                sums[key] = sums[key] + change * value if users[key] else 0
        if (following := {key: value for key, value in sums.items() if value}) != current:
            if current:
                yield start, point, current
            start, current = point, following


def _identity(n: int) -> list[Vector]:
    return [tuple(mpq(i == j) for j in range(n)) for i in range(n)]


def _canonical(vector: Vector) -> Vector:
    """One representative for all non-zero multiples of an exact vector. Floats only get a fixed sign."""
    if all(is_rational(x) or isinstance(x, FieldElement) for x in vector):
        vector = tuple(map(fast, primitive(vector)))
    return max(vector, negate(vector))


def facets_of(cell: Boundary) -> Iterator[tuple[list[Vector], Vector]]:
    """Each facet's corners, and its outward normal of length (n − 1)! times its area."""
    for index, facet in enumerate(cell):
        corners = [tuple(map(fast, point)) for point in facet]
        edges = [minus(corner, corners[0]) for corner in corners[1:]]
        yield corners, cross(edges) if edges else (mpq(2 * index - 1),)


class _Face(NamedTuple):
    """A vertex, edge or facet of a boundary, or the cell itself: one of its points, and its edges from that.

    `star` has, for each facet around it, the outward normal and the other edges from that point. `cofaces`
    has the index of each face that is one dimension larger, and a direction that leads into that.
    """

    point: Vector
    edges: list[Vector]
    star: list[tuple[Vector, list[Vector]]]
    cofaces: list[tuple[int, Vector]]


def _faces(cell: Boundary) -> list[_Face]:
    """The cell itself, and then its boundary's faces. An edge between two coplanar triangles is left out."""
    n = len(cell[0])
    found: dict[frozenset[Vector], _Face] = {}
    for corners, normal in facets_of(cell):
        for size in range(1, n + 1) if any(normal) else ():
            for first, *others in combinations(corners, size):
                key = frozenset((first, *others))
                face = found.setdefault(key, _Face(first, [minus(x, first) for x in others], [], []))
                face.star.append((normal, [minus(x, face.point) for x in corners if x not in key]))
    for key, face in list(found.items()):
        if len(key) == 2 == len(face.star) and n == 3 and not any(cross([x for x, _ in face.star])):
            del found[key]
    for index, (key, face) in enumerate(found.items(), 1):
        if len(key) == n:  # where two parts share a facet, the cell lies on both of its sides
            face.cofaces.extend((0, negate(normal)) for normal, _ in face.star)
        for corner in key:
            if smaller := found.get(key - {corner}):
                smaller.cofaces.append((index, minus(corner, smaller.point)))
    return [_Face((0,) * n, _identity(n), [], []), *found.values()]


def _differences(face: _Face, other: _Face) -> tuple[Vector, ...]:
    """The corners of (other − face), counter-clockwise about the cross product of their edges."""
    origin = minus(other.point, face.point)
    arms = [along(origin, edge, 1) for edge in other.edges] + [minus(origin, edge) for edge in face.edges]
    if face.edges and other.edges:  # two edges give a parallelogram
        arms.insert(1, minus(arms[0], face.edges[0]))
    return origin, *arms


def _cones(face: _Face, direction: Vector) -> list[tuple[Any, list[Vector]]]:
    """The corner at a face as a sum of cones, by (4): each one's signed determinant, and its other edges."""
    if not face.star:
        return [(1, [])]
    return [(-dot(normal, direction), [direction, *edges]) for normal, edges in face.star]


def _term(face: _Face, other: _Face, direction: Vector, weight: Weight | None) -> Polynomial:
    """The term of the vertex in which a face of the source crosses one of the target, by (2) and (5)."""
    basis, n = face.edges + other.edges, len(direction)
    size, duals = determinant(basis), adjugate(basis)

    def along_face(vector: Vector) -> Vector:
        """The part of a vector along `face`, where the rest lies along `other`."""
        amounts = [dot(dual, vector) / size for dual in duals[: len(face.edges)]]
        return tuple(dot(amounts, (edge[i] for edge in face.edges)) for i in range(n))

    origin = along(face.point, along_face(minus(other.point, face.point)), 1)
    vertex = MovingPoint(origin, [negate(along_face(axis)) for axis in _identity(n)])
    ours = [(a, [minus(x, along_face(x)) for x in edges]) for a, edges in _cones(face, direction)]
    theirs = [(b, list(map(along_face, edges))) for b, edges in _cones(other, direction)]
    return weighted_sum(
        (1, vertex_term(vertex, first + second, a * b / abs(size), direction, weight))
        for (a, first), (b, second) in product(ours, theirs)
    )
