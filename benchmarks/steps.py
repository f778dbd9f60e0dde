"""Time against the size of the step, for each element and built-in law. A peak suggests a poor method."""

import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import escprob as ep
from escprob._probabilities import costs

from . import inputs
from .measuring import Row, require, show

STEPS = np.array([0.01, 0.03, 0.1, 0.2, 0.3, 0.5, 1, 3, 10])  # in edges
ATOL = 1e-6
# The cells along a side of each grid.
GRIDS = {
    "segments": 200,
    "triangles": 6,
    "quadrilaterals": 8,
    "tetrahedra": 2,
    "prisms": 2,
    "pyramids": 2,
    "regular hexahedra": 3,
    "warped hexahedra": 2,
}
_DRIFT = np.array([0.4, -0.3, 0.2])  # in thermal speeds
_COVARIANCE = np.array([[1, 0.3, 0], [0.3, 0.5, 0.1], [0, 0.1, 0.25]])
# Each law, from the size of its step and the dimension.
LAWS: dict[str, Callable[[float, int], Any]] = {
    "Wiener": lambda size, n: ep.Wiener(size**2),
    "Wiener with drift": lambda size, n: ep.Wiener(size**2, drift=_DRIFT[:n] / size),
    "Gaussian": lambda size, n: ep.Gaussian(size**2 * _COVARIANCE[:n, :n]),
    "jump": lambda size, n: ep.VelocityJump(1 / size),
    "jump with drift": lambda size, n: ep.VelocityJump(1 / size, drift=_DRIFT[:n]),
    "flight": lambda size, n: ep.Flight(size),
    "fixed step": lambda size, n: ep.FixedStep(size),
}


def _seconds(job: Callable[[], Any]) -> tuple[float, Any]:
    """The process time of a job, and its result."""
    start = time.process_time()
    result = job()
    return time.process_time() - start, result


def swept(name: str, job: Callable[[float], Any]) -> Row:
    """The slowest step size, the median time, and the highest peak above the quickest times on both sides."""
    times, missed = np.empty(len(STEPS)), []
    for k, step in enumerate(STEPS):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ep.AccuracyWarning)
            times[k] = _seconds(partial(job, step))[0]
        missed += [f"{step:g}"] if caught else []
    for _ in range(2):  # the slowest run may have built a table or compiled a kernel
        k = int(times.argmax())
        with warnings.catch_warnings(action="ignore"):
            times[k] = min(times[k], _seconds(partial(job, STEPS[k]))[0])
    peaks = times / np.maximum(np.minimum.accumulate(times), np.minimum.accumulate(times[::-1])[::-1])
    result = f"peak of {peaks.max():.1f}× at {STEPS[peaks.argmax()]:g}"
    result += f"; tolerance missed at {', '.join(missed)}" if missed else ""
    return Row(
        f"{name}, slowest at {STEPS[times.argmax()]:g}", show(times.max()), show(np.median(times)), result
    )


def sweeps(cells: str, law: str) -> Iterator[Row]:
    """The rows for escape and for the matrix, on one grid under one law."""
    count = GRIDS[cells]
    mesh = inputs.grid(cells, count)

    def at(step: float) -> Any:
        return LAWS[law](step / count, mesh.dimension)

    yield swept(f"Escape, {cells}, {law}", lambda step: ep.escape_probability(mesh, at(step)))
    if mesh.dimension == 3 and law == "jump with drift":  # a whole matrix would take minutes
        pair = mesh[0], mesh[1]
        job = partial(ep.transition_probability, *pair, atol=1e-4)
        yield swept(f"One transition to 1e-4, {cells}, {law}", lambda step: job(at(step)))
    else:
        yield swept(f"Matrix, {cells}, {law}", lambda step: ep.transition_matrix(mesh, at(step), atol=ATOL))


def steps(_: Path | None) -> Iterator[Row]:
    for cells in GRIDS:
        for law in LAWS:
            yield from sweeps(cells, law)


def low_rank(_: Path | None) -> Iterator[Row]:
    """A Wiener matrix by the method that is chosen, and by the faster of the two when each is forced."""
    for cells, count, deviations in (
        ("triangles", 30, (0.3, 0.5, 0.7, 1)),
        ("tetrahedra", 4, (0.3, 0.4, 0.6)),
        ("regular hexahedra", 6, (0.5, 0.7, 1, 2)),
        ("warped hexahedra", 3, (0.4, 0.6)),
    ):
        mesh = inputs.grid(cells, count)
        for deviation in deviations:
            job = partial(ep.transition_matrix, mesh, ep.Wiener((deviation / count) ** 2))
            job()  # loads the tables and the compiled code
            seconds, matrix = _seconds(job)
            forced = {}
            for method, predicted in (("pairs", 0), ("low rank", np.inf)):
                with mock.patch.object(costs, "_seconds_by_pairs", return_value=predicted):
                    forced[method], other = _seconds(job)
                require((other - matrix).toarray(), 2e-8)
            best = min(forced, key=forced.__getitem__)
            result = f"{seconds / forced[best]:.2g}× the time of {best}"
            yield Row(f"Wiener matrix, {cells}, σ = {deviation:g}", show(seconds), show(forced[best]), result)
