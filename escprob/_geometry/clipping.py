"""Clipping many simplices by half-spaces. Volumes are products of ratios, so there is no cancellation."""

import itertools
from functools import cache

import numpy as np

from .._base import Floats, Ints


@cache
def _inside_first(count: int) -> Ints:
    """Column `code` lists the vertices whose bit is set in it, then the others."""
    return np.array([sorted(range(count), key=lambda v: not code >> v & 1) for code in range(2**count)]).T


@cache
def staircases(p: int, q: int) -> Ints:
    """The staircase triangulation of the product of two simplices with p and q vertices.

    The shape is (simplices, p + q − 1, 2). Each simplex is a monotone path through the pairs (vertex of the
    first, vertex of the second).
    """
    paths = sorted(set(itertools.permutations([(1, 0)] * (p - 1) + [(0, 1)] * (q - 1))))
    return np.cumsum([[(0, 0), *path] for path in paths], axis=1)


def _cut(values: Floats, heights: Floats) -> tuple[Floats, Ints, Floats]:
    """Clip m simplices to where the `heights` (v, m) at their v vertices are <= 0.

    `values` (c, v, m) holds c affine functions at the vertices. Returns those on the p pieces (c, v, p), the
    simplex that each piece came from, and the fraction of that simplex's volume that it has.
    """
    count = len(heights)
    below = heights < 0
    crossed = (heights > 0).any(axis=0)
    whole = np.flatnonzero(~crossed)
    pieces, parents, shares = [values[:, :, whole]], [whole], [np.ones(len(whole))]
    inside_counts = below.sum(axis=0) * crossed
    codes = sum(below[v].astype(np.uint8) << v for v in range(count))
    flat = values.reshape(len(values), heights.size)
    for inside in range(1, count):
        rows = np.flatnonzero(inside_counts == inside)
        if not len(rows):
            continue
        at = _inside_first(count)[:, np.take(codes, rows)] * heights.shape[1] + rows
        height, value = heights.take(at), flat.take(at, axis=1)
        low, high = height[:inside, None], height[None, inside:]
        span = high - low
        near, far = high / span, -low / span  # the weights of the inside and of the outside vertex
        cuts = near * value[:, :inside, None] + far * value[:, None, inside:]
        # What is kept is a product of simplices. Its node (a, 0) is inside vertex a, and (a, b) is where
        # the edge from there to outside vertex b − 1 is cut.
        for path in staircases(inside, count - inside + 1).tolist():
            share = np.ones(len(rows))
            for (before, _), (a, b) in itertools.pairwise(path):
                if b:
                    share *= (far if a == before else near)[a, b - 1]
            piece = np.stack([cuts[:, a, b - 1] if b else value[:, a] for a, b in path], axis=1)
            keep = slice(None) if share.all() else share > 0
            pieces.append(piece[:, :, keep])
            parents.append(rows[keep])
            shares.append(share[keep])
    return np.concatenate(pieces, axis=2), np.concatenate(parents), np.concatenate(shares)


def clip(simplices: Floats, heights: Floats) -> tuple[Floats, Ints, Floats]:
    """The part of each simplex (m, n + 1, c) where the affine function with these heights (m, n + 1) is <= 0.

    Returns simplices (p, n + 1, c) of either orientation, the row (p,) that each came from, and the
    fraction (p,) of that row's volume that it has.
    """
    pieces, parents, shares = _cut(np.ascontiguousarray(simplices.T), np.ascontiguousarray(heights.T))
    return pieces.T, parents, shares


def intersect(values: Floats, planes: int) -> tuple[Floats, Ints, Floats]:
    """Keep the part of each simplex where the first `planes` of c affine functions are negative.

    `values` (c, v, m) holds them at the v vertices. Returns the other functions on the pieces
    (c − planes, v, p), the pieces' parents (p,), and their fractions (p,) of their parents' volumes.
    """
    parents: Ints = np.flatnonzero((values[:planes] < 0).any(axis=1).all(axis=0))
    values, shares = values.take(parents, axis=2), np.ones(len(parents))
    for _ in range(planes):
        heights, values = values[0], values[1:]
        if (heights > 0).any():
            values, rows, parts = _cut(values, heights)
            parents, shares = parents[rows], shares[rows] * parts
    return values, parents, shares
