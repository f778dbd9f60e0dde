"""Adaptive cubature of the overlap's terms against a density.

It is the only way for a `Density`, and the last resort for the other laws: it is slow, but it does not
cancel on cells that are thin, small or far apart.
"""

import math
from collections.abc import Callable

import numpy as np

from .._blocks import Block, determinants
from .._clipping import clip
from .densities import Located
from .lines import norm
from .profiles import SPHERE
from .quadrature import EPS, Array, Index, Result, integrate
from .steps import Steps
from .terms import Terms, standard_terms, transition_terms

_BUDGET = {1: 2000, 2: 20_000, 3: 10_000}  # halvings for one probability: some seconds' worth


def probabilities(
    source: Block, target: Block | None, law: Steps | Located, escape: bool, atol: Array, effort: float
) -> Result:
    """Transitions row by row; without a target, stay or escape. `effort` is a share of the full budget."""
    m, n = len(source), source.dimension
    size = np.ptp(np.concatenate([source.points, (target or source).points], axis=1), axis=1).max(axis=1)
    if isinstance(law, Located):
        pdf: Callable[[Array], Array] = law
        matrix, shift = np.tile(np.eye(n), (m, 1, 1)), np.zeros((m, n))
        box, cuts, width = np.tile(law.box, (m, 1, 1)), law.cuts, np.full(m, law.width)
        extent, lost = np.full(m, np.linalg.norm(np.abs(law.box).max(axis=0))), np.full(m, law.flaw)
    else:
        profile, radius = law.profile, law.profile.reach(atol / 100)

        def pdf(z: Array) -> Array:
            r = np.maximum(norm(z), 1e-50)
            return profile.density(r) / (SPHERE[n] * r ** (n - 1))

        matrix, shift = law.whitening(), np.zeros((m, n)) if law.shift is None else law.shift
        box, lost = radius[:, None, None] * np.outer([-1, 1], np.ones(n)), np.abs(profile.tail(radius))
        cuts = np.eye(0 if profile.name == "gaussian" else n, n + 1)  # through a peak at the origin
        extent, width = (
            np.linalg.norm(shift, axis=1) + math.sqrt(n) * radius * law.scale,
            profile.median * law.scale,
        )

    def integral(terms: Terms, rows: Index, span: Array) -> Result:
        steps = (terms.steps - shift[rows[terms.row], None]) @ matrix[rows[terms.row]].mT
        mass = terms.mass * np.linalg.det(matrix)[rows[terms.row]]
        blur = 4 * EPS * span / width[rows]  # of the steps, beside the density's width
        return _integral(
            Terms(steps, terms.places, mass, terms.row, terms.weight),
            pdf,
            box[rows],
            cuts,
            blur,
            atol[rows],
            int(effort * _BUDGET[n]),
        )

    rows = np.arange(m)
    if target is not None or source.kind == "general":
        value, error = integral(transition_terms(source, target or source), rows, size)
        return (1 - value, error + lost + EPS) if escape else (value, error + lost)
    # Where escape is small and the density's tail ends, integrate it directly.
    span = np.minimum(extent, size)
    direct = escape & (width < size / 8) & np.isfinite(extent)
    value, error = np.empty(m), np.empty(m)
    for side in (True, False):
        if (part := rows[direct == side]).size:
            value[part], error[part] = integral(
                standard_terms(source[part], side, extent[part]), part, span[part]
            )
    complement = escape & ~direct
    return np.where(complement, 1 - value, value), error + lost + EPS * complement


def _integral(
    terms: Terms,
    pdf: Callable[[Array], Array],
    box: Array,
    cuts: Array,
    blur: Array,
    atol: Array,
    budget: int,
) -> Result:
    count, _, n = terms.steps.shape
    local = np.broadcast_to(
        np.eye(n + 1, n, -1), terms.steps.shape
    )  # it tells a piece's share of its simplex
    simplices, parent = np.concatenate([terms.steps, terms.places, local], axis=2), np.arange(count)
    for side, sign in enumerate((-1, 1)):
        for axis in np.flatnonzero(np.isfinite(box[:, side]).all(axis=0)):
            simplices, kept = clip(
                simplices, sign * (simplices[:, :, axis] - box[terms.row[parent], side, axis, None])
            )
            parent = parent[kept]
    for cut in cuts:
        heights = simplices[:, :, :n] @ cut[:n] + cut[n]
        crossed = (heights.min(axis=1) < 0) & (heights.max(axis=1) > 0)
        if crossed.any():
            halves = [clip(simplices[crossed], sign * heights[crossed]) for sign in (-1, 1)]
            simplices = np.concatenate([simplices[~crossed], *(half for half, _ in halves)])
            parent = np.concatenate([parent[~crossed], *(parent[crossed][kept] for _, kept in halves)])
    share = np.abs(determinants(simplices[:, 1:, 2 * n :] - simplices[:, :1, 2 * n :]))
    simplices, parent, share = simplices[share > 0], parent[share > 0], share[share > 0]
    mass, row = share * terms.mass[parent] * math.factorial(n), terms.row[parent]

    # Collapse the unit cube onto each simplex at its vertex nearest the origin, which tames a singularity.
    order = np.argsort(np.abs(simplices[:, :, :n]).sum(axis=2), axis=1)
    corners = np.take_along_axis(simplices[:, :, : 2 * n], order[:, :, None], axis=1).transpose(1, 2, 0)
    path = np.diff(corners, axis=0, prepend=0)[:, :, None]

    def integrand(pieces: Index, nodes: Array) -> Result:
        along = np.cumprod(nodes, axis=0)
        point = path[0][..., pieces] + sum(path[k + 1][..., pieces] * along[k] for k in range(n))
        density = pdf(point[:n]) * along[:-1].prod(axis=0) * mass[pieces]
        weight, noise = terms.weight(parent[pieces], point[n:])
        return weight * density, (noise + np.abs(weight) * blur[row[pieces]]) * np.abs(density)

    lower = np.zeros((n, len(row)))
    return integrate(integrand, np.arange(len(row)), lower, lower + 1, row, atol, rough=True, budget=budget)
