"""The overlap volume as a sum of pieces, each a weight on a simplex of steps, for cubature.

A flag of a polytope is a vertex, an edge at that vertex, and a facet at that edge. The volume is the sum over
all flags of (n·p)(ν·p)(T·p) / 6, where p is the vertex, n the facet's normal, ν the edge's normal in the
facet, and T the edge's direction.

A vertex of K ∩ (L − d) lies where a face of K meets a face of L − d. So each pair of faces gives one cubic in
p, on the product of the two faces. Nothing is divided by an angle, so parallel faces simply drop out. Neither
cell need be convex.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._base import ROUNDING, Floats, Ints, Result
from ..._geometry import (
    Block,
    cross,
    determinants,
    dot,
    normals,
    perpendicular,
    staircases,
    transform,
    whitening,
)
from .cones import base_simplices


@dataclass(frozen=True)
class Pieces:
    """Simplices of `steps` (s, n + 1, n) with a `mass`, each for one `row` of cells.

    `weight` takes p of the simplices and points (n, p, q) in them, in the coordinates `places` (s, n + 1, n).
    It returns values and their rounding errors. A simplex adds its `mass` times the mean over it of the
    weight times the density.
    """

    steps: Floats
    places: Floats
    mass: Floats
    row: Ints
    weight: Callable[[Ints, Floats], Result]


def _unit(vectors: Floats) -> Floats:
    length = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.asarray(vectors / np.where(length > 0, length, 1))


def _monomials(n: int) -> list[tuple[int, ...]]:
    """The monomials of degree n in n variables, each as the axes of its factors."""
    return list(itertools.combinations_with_replacement(range(n), n))


def _product(*forms: Floats) -> Floats:
    """The product of n linear forms (..., n) over n!: its coefficients, then a 1 that bounds their size."""
    n = len(forms)
    columns = [
        sum(
            math.prod(form[..., k] for form, k in zip(forms, order, strict=True))
            for order in set(itertools.permutations(axes))
        )
        for axes in _monomials(n)
    ]
    return np.asarray(np.stack([*columns, np.ones_like(columns[0])], axis=-1) / math.factorial(n))


def _scaled(factor: Floats, product: Floats) -> Floats:
    """A multiple of a `_product`, whose last entry stays a bound on the size of the others."""
    scaled = factor[..., None] * product
    scaled[..., -1] = np.abs(scaled[..., -1])
    return scaled


def _merged(faces: Ints, weights: Floats) -> tuple[Ints, Floats]:
    """Add up the weights (m, k, ...) of equal faces (k, vertices)."""
    distinct, places = np.unique(np.sort(faces, axis=1), axis=0, return_inverse=True)
    total = np.zeros((len(weights), len(distinct), *weights.shape[2:]))
    np.add.at(total.swapaxes(0, 1), places.ravel(), weights.swapaxes(0, 1))
    return distinct, total


def _one_sided(ours: Floats, facets: Ints, theirs: Floats, others: Ints) -> list[tuple[Ints, Ints, Floats]]:
    """The terms from one cell's vertices inside the other, and from its edges through the other's facets.

    Each is a triple: our faces, their faces, and the coefficients of each pair's cubic.
    """
    m, _, n = ours.shape
    fan = others[(others != 0).all(axis=1)]
    solid = np.column_stack([np.zeros(len(fan), np.intp), fan])
    if n == 1:
        lengths, outward_normals = np.abs(theirs[:, 1:] - theirs[:, :1]), np.array([-1.0, 1.0])
        return [(facets, np.array([[0, 1]]), _scaled(lengths, _product(outward_normals.reshape(1, 2, 1, 1))))]
    edges = facets[:, None] if n == 2 else np.stack([facets, np.roll(facets, -1, axis=1)], axis=-1)
    runs = ours[:, edges[..., 1]] - ours[:, edges[..., 0]]  # (m, facet, edge, n)
    normal, across = _unit(normals(ours[:, facets]))[:, :, None], normals(theirs[:, others])
    outward = cross(runs, normal) if n == 3 else runs
    flags = _product(normal, _unit(runs)) if n == 2 else _product(normal, _unit(outward), _unit(runs))
    at_ends = _scaled(np.array([-1.0, 1.0]), flags[:, :, :, None]).reshape(m, edges.size, 1, -1)
    vertices, weights = _merged(edges.reshape(-1, 1), at_ends)
    sizes = determinants(theirs[:, fan] - theirs[:, :1, None])[:, None]
    crossing = _scaled(dot(runs[:, :, :, None], across[:, None, None]), flags[:, :, :, None])
    if n == 3:  # the line in which two facets meet ends on an edge of one of them
        other = _unit(across)[:, None]
        cosine, line = dot(normal, other)[..., None], _unit(cross(normal, other))
        both = _product(normal, other - cosine * normal, line)
        both += _product(other, normal - cosine * other, line)
        flux = dot(outward[:, :, :, None], line[:, :, None]) * np.linalg.norm(across, axis=-1)[:, None, None]
        crossing += _scaled(flux, both[:, :, None])
    distinct, crossing = _merged(edges.reshape(-1, 2), crossing.reshape(m, -1, *crossing.shape[3:]))
    return [(vertices, solid, _scaled(sizes, weights)), (distinct, others, crossing)]


def transition_pieces(source: Block, target: Block) -> Pieces:
    """The conditional transition probability between the cells of two blocks, row by row."""
    n = source.dimension
    # The pieces cancel least in the frame in which the smaller cell is round and centred at the origin.
    from_source = source.volumes <= target.volumes
    matrix = np.where(from_source[:, None, None], whitening(source.points), whitening(target.points))
    points = [transform(b.points, b.points.mean(axis=1), matrix) for b in (source, target)]
    scale = 1 / (math.factorial(n) * np.linalg.det(matrix) ** 2 * source.volumes)
    parts = []
    for side, (ours, theirs) in enumerate(((source, target), (target, source))):
        for faces, others, weights in _one_sided(points[side], ours.facets, points[1 - side], theirs.facets):
            row, a, b = np.nonzero(np.abs(weights[..., :-1]).max(axis=-1) > ROUNDING / 8 * weights[..., -1])
            paths = staircases(faces.shape[1], others.shape[1])
            corners = [faces[a][:, paths[..., 0]], others[b][:, paths[..., 1]]]
            i, j = (corners[k].reshape(-1, n + 1) for k in (side, 1 - side))
            rows = np.repeat(row, len(paths))[:, None]
            places = np.where(from_source[rows, None], points[0][rows, i], points[1][rows, j])
            steps = target.points[rows, j] - source.points[rows, i]
            parts.append((steps, places, rows[:, 0], np.repeat(weights[row, a, b], len(paths), axis=0)))
    steps, places, rows, coefficients = (np.concatenate(column) for column in zip(*parts, strict=True))

    def weight(simplices: Ints, p: Floats) -> Result:
        *cubic, size = coefficients[simplices].T[:, :, None]
        value = sum(
            math.prod((p[k] for k in axes), start=c) for c, axes in zip(cubic, _monomials(n), strict=True)
        )
        return np.asarray(value), math.prod([sum(map(np.abs, p))] * n, start=ROUNDING * size)

    return Pieces(steps, places, scale[rows], rows, weight)


def standard_pieces(block: Block, escape: bool, extent: Floats) -> Pieces:
    """A standard cell's conditional stay or escape probability, on its regions, out to steps of that length.

    Escape is 1 beyond the regions, so for it their cones are continued in geometrically growing shells.
    """
    from ... import generated

    n = block.dimension
    frames = block.points[:, 1 : n + 1] - block.points[:, :1]
    cover = n * extent * np.linalg.norm(np.linalg.inv(frames), 2, axis=(1, 2))
    rings = [np.zeros(len(block)), np.minimum(cover, 1)]
    while escape and (rings[-1] < cover).any():
        rings.append(np.minimum(cover, 8 * rings[-1]))
    paths, (bases, _) = staircases(2, n), base_simplices(block.kind)
    shells = np.array(list(itertools.pairwise(rings))).transpose(2, 0, 1)[:, :, None, paths[..., 0], None]
    places = (shells * bases[:, paths[..., 1]]).reshape(len(block), -1, n + 1, n)
    mass = np.abs(dot(places[:, :, 1] - places[:, :, 0], perpendicular(places[:, :, 2:] - places[:, :, :1])))
    row, k = np.nonzero(mass)
    formula = getattr(generated, f"{block.kind}_{'escape' if escape else 'overlap'}")
    whole = 1.0 if escape else float(formula(*np.zeros(n)))
    volumes = block.volumes[row] / float(getattr(generated, f"{block.kind}_overlap")(*np.zeros(n)))

    def weight(simplices: Ints, p: Floats) -> Result:
        value = formula(*p) / whole
        # An overlap vanishes like the nth power of the distance to the base, so its slope is value^(1 − 1/n).
        return value, ROUNDING * (value if escape else np.cbrt(value * value) if n == 3 else np.sqrt(value))

    kept = places[row, k]
    return Pieces(kept @ frames[row], kept, mass[row, k] * volumes / math.factorial(n), row, weight)
