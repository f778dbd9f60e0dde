"""Cells, steps and an independent exact overlap, for the tests of `derive`."""

import itertools
import math
import random
from fractions import Fraction

import sympy as sp
from exact_overlap import overlap, size
from gmpy2 import mpq
from hypothesis import assume
from hypothesis import strategies as st

import escprob as ep
from derive._exact.polytope import REFERENCE_CELLS, hull

NEIGHBOURS = [[0, 0, 0], [2, 0, 0], [3, 2, 0], [1, 1, 1]], [[2, 0, 0], [3, 2, 0], [1, 1, 1], [4, 0, 2]]
GENERIC = NEIGHBOURS[0], [[1, -1, 2], [0, 3, 1], [-2, 1, -1], [3, 1, 5]]
TRIANGLES = [[0, 0], [2, 0], [3, 2]], [[2, 0], [3, 2], [5, -1]]


def simplices(cell):
    """A convex cell, by name or by rational vertices, cut into simplices."""
    polytope = hull(REFERENCE_CELLS[cell] if isinstance(cell, str) else cell)
    return [[[mpq(x) for x in point] for point in simplex] for simplex in polytope.simplices()]


def clipped(source, target, step):
    """vol(source ∩ (target − step)), by clipping simplices."""
    cells = ([(simplex, abs(size(simplex))) for simplex in simplices(cell)] for cell in (source, target))
    return overlap(*cells, [Fraction(d) for d in step])


def steps(formula, count, seed=0):
    """Steps at the regions' corners, on their edges and facets, inside them and beyond them."""
    rng, regions = random.Random(seed), formula._region_vertices()
    for i in range(count):
        corners = rng.choice(regions)
        chosen = rng.sample(corners, min(len(corners), 1 + i % 5))
        weights = [rng.randint(1, 4) for _ in chosen]
        if i % 7 == 6 and len(chosen) > 1:
            weights[0] = Fraction(-1, 2)
        yield tuple(
            sum(w * x for w, x in zip(weights, xs, strict=True)) / sum(weights)
            for xs in zip(*chosen, strict=True)
        )


@st.composite
def rational_cells(draw, n):
    """Hulls of points of a coarse lattice, so that parallel faces and coincidences are common."""
    lattice = list(itertools.product(range(-2, 3), repeat=n))
    points = draw(
        st.lists(st.sampled_from(lattice), min_size=n + 1, max_size=4 if n == 3 else 6, unique=True)
    )
    scale = draw(st.sampled_from([1, Fraction(1, 3), Fraction(5, 7)]))
    try:
        return [[x * scale for x in vertex] for vertex in hull(points).vertices]
    except ValueError:
        assume(False)


rational_pairs = st.sampled_from([2, 1, 2, 2, 3]).flatmap(
    lambda n: st.tuples(rational_cells(n), rational_cells(n))
)


HEXAGON = "1,0; 1/2,sqrt(3)/2; -1/2,sqrt(3)/2; -1,0; -1/2,-sqrt(3)/2; 1/2,-sqrt(3)/2"
OCTAHEDRON = "1,0,0; -1,0,0; 0,1,0; 0,-1,0; 0,0,1; 0,0,-1"
ANY_TRIANGLE = "0,0; x1,y1; x2,y2"
ANY_BOX = "; ".join(f"{x},{y},{z}" for x in "0a" for y in "0b" for z in "0c")
TETRAHEDRON = [[0, 0, 0], [2, 0, 0], [3, 2, 0], [1, 1, 1]]
# Each law's text, with steps of the length s, and the same law in numbers.
LAWS = {
    "Wiener(s^2)": lambda s: ep.Wiener(s * s),
    "Flight(s)": ep.Flight,
    "Flight(s, space=3)": lambda s: ep.Flight(s, space=3),
    "VelocityJump(2, sigma=2*s)": lambda s: ep.VelocityJump(1 / s),
    "FixedStep(s)": ep.FixedStep,
}


def at(expression, **values):
    """An expression with values for its symbols' names."""
    return expression.subs({x: sp.S(values[x.name]) for x in expression.free_symbols})


def vertices(text, **values):
    """A cell's text as fractions, to 60 digits."""
    return rounded([at(sp.sympify(x), **values) for x in point.split(",")] for point in text.split(";"))


def rounded(points):
    """Points as fractions, to 60 digits."""
    return [
        [Fraction(str(x if x.is_Rational else x.evalf(60))) for x in map(sp.S, point)] for point in points
    ]


def regular(sides):
    """The regular polygon in the unit circle."""
    return [[sp.cos(2 * sp.pi * k / sides), sp.sin(2 * sp.pi * k / sides)] for k in range(sides)]


def turned(points, angle):
    """Points rotated about the z axis, in floats."""
    cos, sin = math.cos(angle), math.sin(angle)
    return [[cos * x - sin * y, sin * x + cos * y, *rest] for x, y, *rest in points]
