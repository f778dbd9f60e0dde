"""Timing a job, checking its result, and its row in the table."""

import functools
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from fractions import Fraction
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np

import escprob as ep

from . import baselines, inputs

WIENER = ep.Wiener(dt=0.1)
_WARMING_SIZE = 8  # cells along a side: enough to load the tables and the compiled code


@dataclass(frozen=True)
class Row:
    job: str
    ours: str
    baseline: str
    result: str


def timed(
    function: Callable[..., Any], *arguments: Any, repeats: int = 1, **options: Any
) -> tuple[float, Any]:
    """The shortest wall time of some runs, and the last result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function(*arguments, **options)
        times.append(time.perf_counter() - start)
    return min(times), result


def require(difference: Any, tolerance: float) -> None:
    if not np.max(np.abs(difference)) <= tolerance:
        raise AssertionError(f"off by {np.max(np.abs(difference))}, where {tolerance} is allowed")


def show(seconds: float) -> str:
    size, unit = next(pair for pair in ((1, "s"), (1e-3, "ms"), (0, "µs")) if seconds >= pair[0])
    return f"{float(f'{seconds / (size or 1e-6):.3g}'):,g} {unit}"


def _times(ratio: float) -> str:
    return f"{ratio:,.0f}×" if ratio >= 100 else f"{ratio:.3g}×"


def faster(job: str, ours: float, baseline: float) -> Row:
    return Row(job, show(ours), show(baseline), f"{_times(baseline / ours)} faster")


def slower(job: str, ours: float, baseline: float) -> Row:
    return Row(job, show(ours), show(baseline), f"{_times(ours / baseline)} the time")


def in_units(job: str, ours: float) -> Row:
    return Row(job, show(ours), "", f"{ours / cubature(3):,.0f} units")


def exact(vertices: Any, law: Any, kind: str = "escape") -> float:
    typed = [[Fraction(x) for x in vertex] for vertex in vertices]
    return float(getattr(ep.reference, f"{kind}_probability")(typed, law, digits=15).value)


@functools.cache
def cubature(n: int) -> float:
    """The time of SciPy's cubature on the paper's simplex. In 3D it is the benchmark's unit."""
    cell = inputs.TETRAHEDRON if n == 3 else inputs.TRIANGLE
    seconds, value = timed(baselines.escape_by_cubature, cell, baselines.regions(n), 0.1, 1e-6, repeats=15)
    require(value - exact(cell, WIENER), 1e-6)
    return seconds


def peak_memory() -> float:
    """The peak resident memory of this process, in bytes. It needs Linux."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(1024.0 * int(line.split()[1]) for line in lines if line.startswith("VmHWM"))


def _cost(job: Callable[[int], tuple[float, int]], size: int) -> Any:
    """A job's seconds, its cells, and its peak memory above that of a small warm-up job."""
    job(_WARMING_SIZE)
    before = peak_memory()
    return np.array([*job(size), peak_memory() - before])


def grown(name: str, job: Callable[[int], tuple[float, int]], sizes: tuple[int, int]) -> Iterator[Row]:
    """The row of a job at two sizes, each in a new process. `job` gives its seconds and its cells."""
    if sys.platform != "linux":
        return
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as process:
        small, large = process.map(_cost, (job, job), sizes)
    seconds, cells, memory = large / small
    title = f"{name}: {large[1]:,.0f} cells in {large[2] / 1e9:.2f} GB, against {cells:.1f}× fewer"
    yield Row(title, show(large[0]), show(small[0]), f"{seconds:.1f}× the time, {memory:.1f}× the memory")
