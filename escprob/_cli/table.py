"""The paper's Table 2: Wiener escape from its five cells, integrated and simulated."""

import json
import os
import statistics
import time
from argparse import Namespace
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from tqdm import tqdm

import escprob as ep
from derive._text import parse_vertices

from .printing import as_text, error_text

CELLS = {
    "segment": "0; 2",
    "triangle": "0,0; 2,0; 3,2",
    "parallelogram": "0,0; 2,0; 1,2; 3,2",
    "tetrahedron": "0,0,0; 2,0,0; 3,2,0; 1,1,1",
    "parallelepiped": "0,0,0; 2,0,0; 1,2,1; 0,0,2; 3,2,1; 2,0,2; 3,2,3; 1,2,3",
}
TIMES = (0.01, 0.1, 1, 10, 100, 1000)
RUNS = 10
_LEGEND = """
Cells: the paper's, not the reference cells of these names. Its triangle is "{triangle}".
Escape: the probability of being outside the cell after one Wiener step of duration dt.
Monte Carlo: the first of {runs} runs of {particles:,} particles. Empirical: their standard deviation.
Theory: sqrt(p (1 - p) / particles). Times: processor time of one integral and of one run."""


def _integrate(cell: ep.Cell, dt: float, digits: int | None) -> tuple[ep.Estimate, float]:
    if not digits:  # a first call may import code and build tables, which is not the cost of an integral
        ep.escape_probability(cell, ep.Wiener(dt))
    start = time.thread_time()
    if digits:
        estimate = as_text(ep.reference.escape_probability(cell, ep.Wiener(dt), digits=digits), digits)
    else:
        estimate = ep.escape_probability(cell, ep.Wiener(dt))
    return estimate, time.thread_time() - start


def _simulate(cell: ep.Cell, dt: float, particles: int, rng: np.random.Generator) -> tuple[float, float]:
    start = time.thread_time()
    value = ep.monte_carlo(cell, ep.Wiener(dt), particles=particles, rng=rng).value
    return float(value), time.thread_time() - start


def table(options: Namespace) -> None:
    particles = options.monte_carlo or 10**6
    rng = np.random.default_rng(options.seed or 0)
    entries = [(name, ep.Cell(parse_vertices(text)), dt) for name, text in CELLS.items() for dt in TIMES]
    rows = []
    bar = tqdm(entries, unit=" entries", leave=False, delay=0, disable=options.quiet)
    # NumPy releases the interpreter lock, so threads run the simulations side by side.
    with ThreadPoolExecutor(min(RUNS, os.cpu_count() or 1)) as pool, bar:
        for name, cell, dt in bar:
            (value, error), seconds = _integrate(cell, dt, options.digits)
            runs = pool.map(_simulate, [cell] * RUNS, [dt] * RUNS, [particles] * RUNS, rng.spawn(RUNS))
            samples, durations = zip(*runs, strict=True)
            rows.append(
                {
                    "cell": name,
                    "dt": dt,
                    "value": value,
                    "error": error,
                    "seconds": seconds,
                    "monte_carlo": samples[0],
                    "empirical_error": statistics.stdev(samples),
                    "theoretical_error": (float(value) * (1 - float(value)) / particles) ** 0.5,
                    "monte_carlo_seconds": statistics.median(durations),
                }
            )
    if options.json:
        print(json.dumps(rows, indent=1))
    else:
        _print(rows)
        print(_LEGEND.format(runs=RUNS, particles=particles, triangle=CELLS["triangle"]))


def _print(rows: list[dict[str, Any]]) -> None:
    lines = [("cell", "dt", "escape", "error", "time", "Monte Carlo", "empirical", "theory", "time")]
    for row in rows:
        exact = isinstance(row["value"], str)
        lines.append(
            (
                row["cell"],
                str(row["dt"]),
                row["value"] if exact else f"{row['value']:.16f}",
                row["error"] if exact else error_text(row["error"]),
                f"{1000 * row['seconds']:.1f} ms",
                f"{row['monte_carlo']:.6f}",
                f"{row['empirical_error']:.1e}",
                f"{row['theoretical_error']:.1e}",
                f"{1000 * row['monte_carlo_seconds']:.1f} ms",
            )
        )
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for i, (name, *numbers) in enumerate(lines):
        if i % len(TIMES) == 1:
            print("-" * (sum(widths) + 2 * len(numbers)))
        print(name.ljust(widths[0]), *map(str.rjust, numbers, widths[1:]), sep="  ")
