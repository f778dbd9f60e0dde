"""The jobs for `trace`: its time and growth, and comparisons with counting particles and with Scarabée."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from pathlib import Path
from unittest.mock import patch

import numpy as np
from scipy.spatial import Delaunay

import escprob as ep
from escprob._particles import tracing

from . import baselines, inputs
from .measuring import Row, cubature, faster, grown, require, show, slower, timed

ATOL = 1e-3  # the default
RADII, RATES = np.array([0.41, 0.5, 0.6, 0.71]), np.array([0.9, 1.6, 1.6, 1.6])  # a pin in rings of moderator


def _traced(mesh: ep.Mesh, count: int, repeats: int = 1) -> tuple[float, ep.Trace]:
    """The time under a mean free path of 0.3 of an edge, with `count` edges along a side of the mesh."""
    law = ep.Flight(0.3 / count)
    seconds, found = timed(ep.trace, mesh, law, rng=0, repeats=repeats)
    require(found.exits.sum(axis=1) - ep.escape_probability(mesh, law, rtol=1e-5).value, 6 * ATOL)
    return seconds, found


def trace(_: Path | None) -> Iterator[Row]:
    for cells, count in (
        ("triangles", 30),
        ("quadrilaterals", 30),
        ("tetrahedra", 6),
        ("warped hexahedra", 6),
    ):
        mesh = inputs.grid(cells, count)
        seconds = _traced(mesh, count, repeats=3)[0] / len(mesh)
        yield Row(f"Trace, {cells}: per cell", show(seconds), "", f"{seconds / cubature(3):.2g} units")
        linear = timed(ep.trace, mesh, ep.Flight(0.3 / count), degree=1, rng=0, repeats=3)[0] / len(mesh)
        yield slower(f"Trace, {cells}: per cell with `degree=1`, against 0", linear, seconds)
    yield _against_counting("triangles", "triangle", 30, 2)
    yield _against_counting("tetrahedra", "tetra", 6, 3)


def _against_counting(name: str, element: str, count: int, n: int) -> Row:
    """On a Delaunay mesh, in which SciPy locates points. Counting is run to the traced row's error."""
    rng, nodes = np.random.default_rng(0), np.indices([count + 1] * n).reshape(n, -1).T
    delaunay = Delaunay((nodes + rng.uniform(-0.3, 0.3, nodes.shape)) / count)
    mesh = ep.Mesh(delaunay.points, {element: delaunay.simplices})
    (seconds, found), times = _traced(mesh, count, repeats=3), []
    for source in rng.choice(len(mesh), 20):
        row, error = found.matrix[[source]].toarray()[0], found.error[[source]].max()
        particles = int((row * (1 - row)).max() / error**2)
        baseline, shares = timed(baselines.row_by_counting, delaunay, source, 0.3 / count, particles)
        require(shares - row, 8 * error)
        times.append(baseline)
    return faster(f"Trace, {name}: per cell, against counting", seconds / len(mesh), float(np.mean(times)))


def rings(_: Path | None) -> Iterator[Row]:
    """A pin beside Scarabée; and the quadrature beside the walk, on both sides of the choice between them."""
    baseline, truth = timed(baselines.rings_by_scarabee, RADII, RATES, repeats=50)
    mesh, law = ep.Mesh.from_cells(pairwise([0, *RADII])), ep.Flight(1 / RATES)
    pin = partial(ep.trace, geometry="axisymmetric", rng=0)
    for name, options in (("", {}), (", with `degree=1`", {"degree": 1})):
        seconds, found = timed(pin, mesh, law, repeats=50, **options)
        require(found.matrix.toarray() - truth, 5 * ATOL)
        yield slower(f"Trace, a pin in three rings{name}, against Scarabée", seconds, baseline)

    for count in (16, 90, 256):
        mesh, law = inputs.box(count), ep.Flight(0.3)
        with patch.object(tracing.rings, "_SEGMENTS_PER_PATH", 1 << 22):
            seconds, integrated = timed(pin, mesh, law, atol=10 * ATOL, repeats=3)
        with patch.object(tracing.rings, "_SEGMENTS_PER_PATH", 0):
            baseline, walked = timed(pin, mesh, law, atol=10 * ATOL, repeats=3)
        require((integrated.matrix - walked.matrix).toarray(), 50 * ATOL)
        yield slower(f"Trace to 1e-2, {count} rings: quadrature against paths", seconds, baseline)


def _traced_box(count: int, n: int) -> tuple[float, int]:
    mesh = inputs.box(*[count] * n)
    return _traced(mesh, count)[0], len(mesh)


def trace_growth(_: Path | None) -> Iterator[Row]:
    yield from grown("Trace, triangles", partial(_traced_box, n=2), (50, 158))
    yield from grown("Trace, tetrahedra", partial(_traced_box, n=3), (12, 26))
