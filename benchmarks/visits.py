"""Measure `Trace.visits` for docs/visits.md: its error by cell width, a pilot run's cost, and large meshes.

Run `python -m benchmarks.visits [slab] [pilot] [large]`, with OPENBLAS_NUM_THREADS=1. Times are processor
times.
"""

import argparse
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import Any

import numba
import numpy as np

import escprob as ep

from .measuring import peak_memory, require, show

DEPTH = 30  # of the slab, in mean free paths
FINE_CELLS = 3000  # the reference on these differs from that on half as many by less than 1e-3
TARGET = 0.1  # the median relative error of the variances, to which a pilot is run unless ours is larger


def _processor_time(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[float, Any]:
    start = time.process_time()
    result = function(*arguments, **options)
    return time.process_time() - start, result


def _layers(count: int) -> ep.Mesh:
    return ep.Mesh(np.linspace(0, DEPTH, count + 1), {"line": np.arange(count)[:, None] + [0, 1]})


def _green(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A chain's mean visits from a uniform source, and its fundamental matrix."""
    green = np.linalg.inv(np.eye(len(matrix)) - matrix)
    return matrix.mean(axis=0) @ green, green


def _variance(mean: np.ndarray, green: np.ndarray, part: slice) -> float:
    """The variance of the visits to some cells together."""
    total = mean[part].sum()
    return float(2 * mean[part] @ green[part, part].sum(axis=1) - total - total**2)


def _fine_slab(count: int) -> tuple[np.ndarray, np.ndarray]:
    """`_green` of the exact matrix, whose entries are second differences of the exponential integral E₃."""
    from scipy.linalg import toeplitz
    from scipy.special import expn

    width = DEPTH / count
    e3 = expn(3, width * np.arange(count + 1))
    return _green(toeplitz(np.append(1 - (0.5 - e3[1]) / width, np.diff(e3, 2) / (2 * width))))


def slab() -> None:
    """The errors in all collisions, and in the variance of those in the middle cell, with open faces."""
    truth = _fine_slab(FINE_CELLS)
    require(_fine_slab(FINE_CELLS // 2)[0].sum() / truth[0].sum() - 1, 1e-3)
    print(f"A slab of {DEPTH} mean free paths has {truth[0].sum():.1f} collisions.\n")
    print("| Cell width / mean free path | Chain on `exits` | `degree=0` | `degree=1` |\n|---|---|---|---|")
    for count in (300, 100, 30, 10, 3):
        middle, ratio = count // 2, FINE_CELLS // count
        variance = _variance(*truth, slice(middle * ratio, (middle + 1) * ratio))
        trace = partial(ep.trace, _layers(count), ep.Flight(1, space=3), atol=1e-4, rng=0)
        flat = trace()
        hops = flat.exits.toarray()
        np.fill_diagonal(hops, 1 - hops.sum(axis=1))  # a particle that does not exit stays
        mean, green = _green(hops)
        found = [(mean.sum(), _variance(mean, green, slice(middle, middle + 1)))]
        for traced in (flat, trace(degree=1)):
            visits = traced.visits(np.ones(count))
            found.append((visits.mean.sum(), visits.variance[middle]))
        errors = (f"{m / truth[0].sum() - 1:+.1%}, {v / variance - 1:+.1%}" for m, v in found)
        print(f"| {DEPTH / count:g} | {' | '.join(errors)} |", flush=True)


def _square(side: int) -> ep.Mesh:
    """Unit squares, each cut along its diagonal. `_particles` relies on the order of the cells."""
    nodes = np.arange((side + 1) ** 2).reshape(side + 1, side + 1)
    a, b, c, d = nodes[:-1, :-1], nodes[1:, :-1], nodes[1:, 1:], nodes[:-1, 1:]
    triangles = np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)
    return ep.Mesh(np.indices(nodes.shape).reshape(2, -1).T, {"triangle": triangles})


@numba.njit
def _particles(side: int, path: float, survival: float, count: int, rng: np.random.Generator) -> np.ndarray:
    """The variance of each cell's collisions, from particles that start uniformly in the open square."""
    cells = 2 * side * side
    sums, squares, hits, owner = np.zeros(cells), np.zeros(cells), np.zeros(cells), np.full(cells, -1)
    for particle in range(count):
        x, y = side * rng.random(), side * rng.random()
        while True:
            length, angle = path * rng.standard_exponential(), 2 * np.pi * rng.random()
            x, y = x + length * np.cos(angle), y + length * np.sin(angle)
            if not (0 < x < side and 0 < y < side):
                break
            cell = 2 * (int(x) * side + int(y)) + (y - int(y) > x - int(x))
            if owner[cell] != particle:
                owner[cell], hits[cell] = particle, 0
            sums[cell] += 1
            squares[cell] += 2 * hits[cell] + 1
            hits[cell] += 1
            if rng.random() >= survival:
                break
    return squares / count - (sums / count) ** 2


def _predicted(mesh: ep.Mesh, path: float, survival: float) -> ep.Visits:
    return ep.trace(mesh, ep.Flight(path), degree=1, atol=1e-2, rng=0).visits(mesh.volumes, survival)


def pilot(side: int = 20) -> None:
    """The time of `trace` and `visits`, beside that of a compiled particle code for the same variances."""
    mesh, rng = _square(side), np.random.default_rng(0)
    _particles(side, 1.0, 0.5, 1, rng)  # compile
    ep.trace(mesh, ep.Flight(1), degree=1, rng=0).visits(mesh.volumes)
    print(
        "| Mean free path / edge | Collisions | `trace` and `visits` | Its error | Pilot run | Pilot / ours |"
    )
    print("|---|---|---|---|---|---|")
    for path, survival in ((1.0, 0.7), (0.3, 0.97), (0.3, 1.0), (0.1, 1.0), (0.03, 1.0)):
        ours, visits = _processor_time(_predicted, mesh, path, survival)
        collisions = visits.mean.sum()
        count = int(np.clip(1e8 / collisions, 2e4, 3e6))
        seconds, halves = _processor_time(
            lambda *run: [_particles(*run) for _ in range(2)], side, path, survival, count, rng
        )
        truth = np.mean(halves, axis=0)
        # The noise of one half, which falls as the square root of the time spent.
        noise = np.median(np.abs(halves[0] - halves[1]) / truth) / np.sqrt(2)
        error = np.median(np.abs(visits.variance / truth - 1))
        theirs = seconds / 2 * (noise / max(TARGET, error)) ** 2
        row = path, f"{collisions:,.0f}", show(ours), f"{error:.0%}", show(theirs), f"{theirs / ours:.2g}"
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def _large(side: int, degree: int, path: float, cells: list[int] | None) -> str:
    """One row. The walls are mirrors, so the visits must add up to 1 / (1 − survival)."""
    mesh, loss = _square(side), 1e-6
    tracing, found = _processor_time(
        ep.trace, mesh, ep.Flight(path), degree=degree, boundary="reflecting", rng=0
    )
    seconds, visits = _processor_time(found.visits, np.arange(len(mesh)) == 0, 1 - loss, cells=cells)
    require(visits.mean.sum() * loss - 1, 1e-6)
    wanted = "all variances" if cells is None else "means"
    row = (
        f"{len(mesh):,}",
        degree,
        path,
        wanted,
        show(tracing),
        show(seconds),
        f"{peak_memory() / 1e9:.1f} GB",
    )
    return f"| {' | '.join(map(str, row))} |"


def large() -> None:
    """Each job runs in a new process, whose peak memory includes the tracing. It needs Linux."""
    print("| Triangles | `degree` | Mean free path / edge | Result | `trace` | `visits` | Peak memory |")
    print("|---|---|---|---|---|---|---|")
    for job in ((224, 0, 0.3, []), (71, 1, 0.3, None), (71, 1, 0.01, None)):
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            print(process.submit(_large, *job).result(), flush=True)


def main() -> None:
    jobs = {"slab": slab, "pilot": pilot, "large": large}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.visits", description=__doc__)
    parser.add_argument("jobs", nargs="*", help=f"some of {', '.join(jobs)} (default: all)")
    names = parser.parse_args().jobs or list(jobs)
    if unknown := set(names) - set(jobs):
        parser.error(f"no such job: {', '.join(sorted(unknown))}")
    for name in names:
        jobs[name]()
        print()


if __name__ == "__main__":
    main()
