"""Convex polytopes in one, two and three dimensions, in exact arithmetic and without SymPy."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import factorial, lcm
from typing import Any

from derive._exact.linear import cross, determinant, dot, minus, negate
from derive._exact.numbers import Number, Vector, as_fraction, is_rational, primitive, quotient

Point = tuple[Number, ...]  # its rationals are Fractions
_Integers = tuple[int, ...]

REFERENCE_CELLS: dict[str, tuple[_Integers, ...]] = {
    "segment": ((0,), (1,)),
    "triangle": ((0, 0), (1, 0), (0, 1)),
    "square": ((0, 0), (1, 0), (0, 1), (1, 1)),
    "tetrahedron": ((0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)),
    "cube": ((0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 0), (1, 0, 1), (0, 1, 1), (1, 1, 1)),
    "prism": ((0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (0, 1, 1)),
    "pyramid": ((0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 0)),
}


@dataclass(frozen=True)
class Facet:
    """A side of a polytope, whose points satisfy ``normal · x <= offset``.

    The normal is `primitive`. The vertices are indices into the polytope's: in 3D counter-clockwise seen
    from outside, in 2D with the inside on their left.
    """

    normal: Vector
    offset: Number
    vertices: tuple[int, ...]

    @property
    def form(self) -> Vector:
        """The coefficients of a linear function that is 0 on the facet and positive inside the polytope."""
        return primitive((*negate(self.normal), self.offset))


@dataclass(frozen=True)
class Polytope:
    """A convex polytope with an interior. Its vertices are its corners only."""

    vertices: tuple[Point, ...]
    facets: tuple[Facet, ...]
    volume: Number

    @property
    def dimension(self) -> int:
        return len(self.vertices[0])

    def simplices(self) -> list[tuple[Point, ...]]:
        """Simplices that fill it: the cones from its first vertex to the fans of the other facets."""
        n, rings = self.dimension, (facet.vertices for facet in self.facets if 0 not in facet.vertices)
        cones = ((0, ring[0], *ring[k : k + n - 1]) for ring in rings for k in range(1, len(ring) - n + 2))
        return [tuple(self.vertices[i] for i in cone) for cone in cones]


def dimension_of(points: Sequence[Sequence[Any]]) -> int:
    """The points' common number of coordinates. ValueError unless it is 1, 2 or 3."""
    if {len(point) for point in points} not in ({1}, {2}, {3}):
        raise ValueError("a cell's vertices must all have one, all have two or all have three coordinates")
    return len(points[0])


def hull(points: Iterable[Iterable[Any]]) -> Polytope:
    """The convex hull of the points; its corners keep the order in which they were given.

    Raises ValueError if the points are ragged or the hull is flat.
    """
    exact = list(dict.fromkeys(tuple(map(as_fraction, point)) for point in points))
    n = dimension_of(exact)
    # The points are scaled so that their rationals become integers, whose arithmetic is far faster.
    scale = lcm(*(x.denominator for point in exact for x in point if is_rational(x)))
    grid = [tuple(int(x * scale) if is_rational(x) else x * scale for x in point) for point in exact]

    planes: dict[Vector, set[int]] = {}
    volume = 0
    for simplex, (normal, offset) in _boundary(grid).items():
        planes.setdefault(primitive(normal), set()).update(simplex)
        volume += offset  # n! times the signed volume of the cone from the origin
    rings = {normal: _ring(grid, on, normal) for normal, on in sorted(planes.items())}
    corners = sorted({i for ring in rings.values() for i in ring})
    number = {i: k for k, i in enumerate(corners)}
    facets = tuple(
        Facet(normal, dot(normal, exact[ring[0]]), tuple(number[i] for i in ring))
        for normal, ring in rings.items()
    )
    return Polytope(tuple(exact[i] for i in corners), facets, quotient(volume, factorial(n) * scale**n))


def _first_simplex(grid: list[Vector]) -> list[int]:
    """The indices of n + 1 affinely independent points."""
    n = len(grid[0])
    chosen, edges = [0], list[Vector]()
    for i, point in enumerate(grid):
        trial = [*edges, minus(point, grid[0])]
        if determinant([[dot(a, b) for b in trial] for a in trial]):
            chosen, edges = [*chosen, i], trial
            if len(edges) == n:
                return chosen
    where = ("coincide", "lie on one line", "lie in one plane")[len(edges)]
    raise ValueError(f"the cell is flat: its vertices {where}; give vertices that span {n}D")


def _boundary(grid: list[Vector]) -> dict[_Integers, tuple[Vector, Number]]:
    """The hull's boundary simplices, each with its outward normal of length (n - 1)! × area, and offset."""
    first = _first_simplex(grid)
    inside = [sum(column) for column in zip(*(grid[i] for i in first), strict=True)]  # centroid × (n + 1)

    def plane(simplex: _Integers) -> tuple[Vector, Number]:
        normal = cross([minus(grid[i], grid[simplex[0]]) for i in simplex[1:]])
        offset = dot(normal, grid[simplex[0]])
        if dot(normal, inside) > offset * len(first):
            return negate(normal), -offset
        return normal, offset

    def sides(simplex: Sequence[int]) -> list[_Integers]:
        return [(*simplex[:i], *simplex[i + 1 :]) for i in range(len(simplex))]

    # Beneath-beyond: each new point replaces the sides that are visible from it by a cone over their
    # horizon, which consists of the ridges that belong to only one of them.
    boundary = {side: plane(side) for side in sides(first)}
    for i, point in enumerate(grid):
        horizon: set[_Integers] = set()
        for seen in [side for side, (normal, offset) in boundary.items() if dot(normal, point) > offset]:
            horizon ^= set(sides(seen))
            del boundary[seen]
        for ridge in horizon:
            side = tuple(sorted((*ridge, i)))
            boundary[side] = plane(side)
    return boundary


def _ring(grid: list[Vector], on: set[int], normal: Vector) -> list[int]:
    """The corners among the points of one facet, in the facet's order."""
    ordered = sorted(on, key=grid.__getitem__)
    if len(normal) == 1:
        return ordered
    if len(normal) == 2:
        ends = [ordered[0], ordered[-1]]
        return ends if determinant([normal, minus(grid[ends[1]], grid[ends[0]])]) > 0 else ends[::-1]

    def turn(a: int, b: int, c: int) -> Any:
        return determinant([normal, minus(grid[b], grid[a]), minus(grid[c], grid[a])])

    ring = []
    for sweep in (ordered, ordered[::-1]):  # the two monotone chains
        chain: list[int] = []
        for i in sweep:
            while len(chain) > 1 and turn(chain[-2], chain[-1], i) <= 0:
                chain.pop()
            chain.append(i)
        ring += chain[:-1]
    return ring
