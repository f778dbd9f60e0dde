"""The jobs. Each times escprob and its baseline, checks the accuracy of both, and yields rows."""

import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import mpmath as mp
import numpy as np

import derive
import escprob as ep

from . import baselines, inputs
from .exports import exported_formulas, exported_integrals
from .measuring import WIENER, Row, cubature, exact, faster, grown, in_units, require, slower, timed
from .steps import low_rank, steps
from .tracing import rings, trace, trace_growth


def conditional(_: Path | None) -> Iterator[Row]:
    moves = np.random.default_rng(0).normal(scale=0.3, size=(10**6, 3))
    baseline, theirs = timed(baselines.seven_cases(), *np.ascontiguousarray(moves.T), repeats=7)
    cell = ep.Cell(np.eye(4, 3, -1))
    for name, function, arguments in (
        ("generated function", ep.generated.tetrahedron_escape, np.ascontiguousarray(moves.T)),
        ("any tetrahedron", ep.conditional_escape_probability, (cell, moves)),
    ):
        seconds, ours = timed(function, *arguments, repeats=15)
        require(ours - theirs, 1e-14)
        yield faster(f"Conditional escape, 1e6 steps, {name}", seconds, baseline)


def escape(_: Path | None) -> Iterator[Row]:
    seconds, found = timed(ep.escape_probability, ep.Cell(inputs.TETRAHEDRON), WIENER, repeats=200)
    require(found.value - exact(inputs.TETRAHEDRON, WIENER), found.error)
    yield faster("Wiener escape, one tetrahedron", seconds, cubature(3))

    def each(mesh: ep.Mesh, law: Any, **options: Any) -> float:
        seconds, found = timed(ep.escape_probability, mesh, law, repeats=3, **options)
        for cell in (0, int(np.argmin(mesh.volumes))):
            require(found.value[cell] / exact(mesh[cell].vertices, law) - 1, 1e-10)
        return seconds / len(mesh)

    tetrahedra = inputs.random_simplices(10**5, 3)
    wiener = each(tetrahedra, WIENER)
    yield faster("Wiener escape, 1e5 tetrahedra, per cell", wiener, cubature(3))
    yield faster(
        "Wiener escape, 1e6 triangles, per cell", each(inputs.random_simplices(10**6, 2), WIENER), cubature(2)
    )
    for law in (ep.VelocityJump(rate=3), ep.Flight(mean_free_path=0.5)):
        yield slower(f"`{type(law).__name__}` on those tetrahedra", each(tetrahedra, law), wiener)
    two, one = np.min([[each(tetrahedra, WIENER, workers=k) for k in (2, 1)] for _ in range(3)], axis=0)
    yield faster("`workers=2` on those tetrahedra", two, one)


def monte_carlo(_: Path | None) -> Iterator[Row]:
    baseline, theirs = timed(baselines.escape_by_monte_carlo, inputs.TETRAHEDRON, 0.1, 10**6, repeats=5)
    seconds, ours = timed(ep.monte_carlo, inputs.TETRAHEDRON, WIENER, rng=0, repeats=5)
    require(np.array([ours.value, theirs]) - exact(inputs.TETRAHEDRON, WIENER), 4 * ours.error)
    yield faster("Monte Carlo, tetrahedron, 1e6 particles", seconds, baseline)


def _matrix(mesh: ep.Mesh, law: Any, atol: float, repeats: int = 1) -> float:
    """The time of a matrix, whose largest entries and some others in one row are checked one by one."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*some cells overlap")
        seconds, matrix = timed(ep.transition_matrix, mesh, law, atol=atol, repeats=repeats)
    require(matrix.diagonal() - ep.stay_probability(mesh, law, atol=atol / 100).value, atol)
    source = len(mesh) // 2
    row = matrix[[source]].toarray()[0]
    for target in np.argsort(-row)[[1, 2, 5, 20, 100]]:
        require(
            row[target] - ep.transition_probability(mesh[source], mesh[target], law, atol=atol / 100).value,
            atol,
        )
    return seconds


def matrices(data: Path | None) -> Iterator[Row]:
    fields = ep.Mesh.read(data / "fields.geojson") if data else inputs.fields()
    box = ep.Mesh.read(data / "box.msh") if data else inputs.box(6, 6, 5)
    yield in_units(
        f"Matrix of {len(fields)} fields, 1e-8", _matrix(fields, ep.Radial(kernel=inputs.DISPERSAL), 1e-8, 2)
    )
    name = f"Matrix of {len(box):,} tetrahedra"
    yield in_units(f"{name}, `Wiener(dt=0.01)`, 1e-8", _matrix(box, ep.Wiener(dt=0.01), 1e-8, 2))
    yield in_units(f"{name}, `VelocityJump(rate=20)`, 1e-6", _matrix(box, ep.VelocityJump(rate=20), 1e-6))
    seconds = _matrix(inputs.box(71, 71), ep.Wiener(dt=(0.5 / 71) ** 2), 1e-8)
    yield in_units("Matrix of 10,082 triangles, σ half an edge, 1e-8", seconds)


def _laws(kind: str, length: Any, drift: Any) -> Any:
    """A law with steps of that length, and any drift in thermal speeds."""
    return {
        "flight": lambda: ep.Flight(length),
        "short Wiener": lambda: ep.Wiener((length / 6) ** 2),
        "Wiener with drift": lambda: ep.Wiener(length**2, drift=drift / np.expand_dims(length, -1)),
        "jump with drift": lambda: ep.VelocityJump(1 / length, drift=drift),
    }[kind]()


def meshes(_: Path | None) -> Iterator[Row]:
    """The time for one cell of a mesh, compared with that of a million particles in it."""
    jobs = [  # the grid, its cells along a side, the law, and a matrix's atol or None for escape
        ("triangles", 100, "jump with drift", None),
        ("quadrilaterals", 60, "jump with drift", None),
        ("tetrahedra", 6, "jump with drift", None),
        ("triangles", 100, "Wiener with drift", None),
        ("tetrahedra", 6, "Wiener with drift", None),
        ("quadrilaterals", 100, "flight", None),
        ("prisms", 16, "flight", None),
        ("warped hexahedra", 5, "flight", None),
        ("tetrahedra", 4, "short Wiener", 1e-8),
        ("tetrahedra", 3, "flight", 1e-4),
        ("triangles", 30, "flight", 1e-6),
        ("triangles", 6, "jump with drift", 1e-4),
        ("regular hexahedra", 5, "flight", 1e-6),
    ]
    for cells, count, kind, atol in jobs:
        mesh, rng = inputs.grid(cells, count), np.random.default_rng(0)
        lengths = 0.3 / count * (np.ones(len(mesh)) if atol else 10 ** rng.uniform(-0.5, 0.7, len(mesh)))
        drifts = rng.normal(0, 0.4, (len(mesh), mesh.dimension))
        law = _laws(kind, lengths, drifts)
        if atol:
            seconds, matrix = timed(ep.transition_matrix, mesh, law, atol=atol, repeats=3)
        else:
            seconds, found = timed(ep.escape_probability, mesh, law, repeats=3)
        k = len(mesh) // 2
        baseline, counted = timed(ep.monte_carlo, mesh[k], _laws(kind, lengths[k], drifts[k]), rng=0)
        require(counted.value - (1 - matrix[k, k] if atol else found.value[k]), 4 * counted.error)
        job = f"Matrix to {atol:.0e}" if atol else "Escape"
        yield faster(f"{job}, {cells}, {kind}: per cell", seconds / len(mesh), baseline)


def shapes(_: Path | None) -> Iterator[Row]:
    """Difficult single cells, compared with Monte Carlo."""
    layer, law = np.array(list(np.ndindex(2, 2, 2))) * [1, 1, 0.001], ep.Flight(0.5)
    above = layer + np.array([0, 0, 0.001])
    seconds, found = timed(ep.transition_probability, layer, above, law, rtol=1e-8, repeats=3)
    baseline, counted = timed(ep.monte_carlo, layer, law, target=above, rng=0)
    require(counted.value - found.value, 4 * counted.error)
    yield faster("Transition, stacked boxes of 1 × 1 × 0.001, 1e-8", seconds, baseline)

    outline = inputs.outline(20_000)
    law = ep.Flight(np.ptp(outline.vertices[:, 0]) / 80)
    seconds, found = timed(ep.escape_probability, outline, law)
    baseline, counted = timed(ep.monte_carlo, outline, law, particles=10**5, rng=0)
    require(counted.value - found.value, 4 * counted.error)
    yield slower("Escape, an outline of 20,000 vertices, against 1e5 particles", seconds, baseline)


def _on_a_box(size: int, function: Callable[..., Any], n: int, sigma: float) -> tuple[float, int]:
    mesh = inputs.box(*[size] * n)
    return timed(function, mesh, ep.Wiener(dt=(sigma / size) ** 2))[0], len(mesh)


def growth(_: Path | None) -> Iterator[Row]:
    for name, function, sizes, n, sigma in (
        ("Escape, tetrahedra", ep.escape_probability, (25, 55), 3, 0.5),
        ("Matrix, triangles, σ half an edge", ep.transition_matrix, (71, 225), 2, 0.5),
        ("Matrix, triangles, σ 1/50 of an edge", ep.transition_matrix, (71, 225), 2, 0.02),
    ):
        yield from grown(name, partial(_on_a_box, function=function, n=n, sigma=sigma), sizes)


def importing(_: Path | None) -> Iterator[Row]:
    runs = [
        [
            timed(subprocess.check_call, [sys.executable, "-c", f"import {names}"])[0]
            for names in ("escprob", "numpy, scipy.special")
        ]
        for _ in range(9)
    ]
    yield slower("`import escprob`", *np.min(runs, axis=0))


def precision(_: Path | None) -> Iterator[Row]:
    cell, law = inputs.TETRAHEDRON, ep.Wiener(dt=1)
    baseline, theirs = timed(baselines.escape_by_nested_quad, cell, baselines.regions(3), 1)
    (fifty, short), (seconds, long) = (
        timed(ep.reference.escape_probability, cell, law, digits=k) for k in (50, 200)
    )
    with mp.workdps(220):
        require(float(short.value - long.value), 1e-49)
    require(float(theirs - long.value), 1e-14)
    yield faster("Reference escape, tetrahedron, 50 digits", fifty, baseline)
    yield in_units("The same, 200 digits", seconds)
    other = [[2, 0, 0], [3, 2, 0], [1, 1, 1], [4, 0, 2]]
    for job, name, arguments in (
        ("transition, two tetrahedra", "transition_probability", (cell, other, WIENER)),
        ("`VelocityJump` escape, tetrahedron", "escape_probability", (cell, ep.VelocityJump(rate=1))),
    ):
        seconds, found = timed(getattr(ep.reference, name), *arguments, digits=30)
        require(getattr(ep, name)(*arguments).value / float(found.value) - 1, 1e-10)
        yield in_units(f"Reference {job}, 30 digits", seconds)


def derivation(_: Path | None) -> Iterator[Row]:
    tetrahedra = [[0, 0, 0], [7, 1, 0], [2, 8, 1], [1, 3, 9]], [[1, 2, -3], [9, 4, 2], [-2, 7, 5], [5, -3, 6]]
    polygons = [[0, 0], [4, -1], [7, 2], [5, 6], [-1, 4]], [[1, 1], [6, 0], [8, 5], [2, 7]]
    for name, pair in (("two tetrahedra", tetrahedra), ("two polygons", polygons)):
        seconds, (formula, _piecewise) = timed(
            lambda pair=pair: (f := derive.conditional_transition(*pair), f.piecewise)
        )
        step = [0.25, -0.5, 0.125][: len(pair[0][0])]
        require(float(formula(step)) - ep.conditional_transition_probability(*pair, step), 1e-14)
        yield in_units(f"Derive the `Piecewise` of {name}, {len(formula.pieces)} regions", seconds)


JOBS = {
    job.__name__: job
    for job in (
        conditional,
        exported_formulas,
        exported_integrals,
        escape,
        monte_carlo,
        meshes,
        shapes,
        matrices,
        steps,
        low_rank,
        growth,
        trace,
        rings,
        trace_growth,
        importing,
        precision,
        derivation,
    )
}
