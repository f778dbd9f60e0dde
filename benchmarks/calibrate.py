"""How well the reported errors cover the true ones, on seeded random problems: `make calibrate`.

Each method runs by itself, at several tolerances, so that no other can cover for it. The run fails if an
error does not cover, since then one of that method's tuned factors is too small.
"""

import argparse
import itertools
import sys
import warnings
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import stats

import escprob as ep
from escprob._geometry import Batch
from escprob._integrate import Problem, Tolerance, choose, method_at_once, prepare
from escprob._integrate.methods.conditioning import law_error, shape_error
from escprob._integrate.methods.in_turn import in_turn
from escprob._probabilities import matrix, rows

from .inputs import box

TOLERANCES = (1e-3, 1e-6, 1e-10)
Findings = Iterator[tuple[str, float, float]]  # what was tried, its miss, and its reported error


def lattice(rng: np.random.Generator, *shape: int) -> Any:
    """Normal numbers on a grid of 1/16, so that float64 and the reference are given the same ones."""
    return np.round(16 * rng.normal(size=shape)) / 16


def random_cell(rng: np.random.Generator, n: int) -> ep.Cell:
    """A simplex, a parallelotope, a prism, a pyramid or a hull. One in four is 8 to 512 times too thin."""
    simplex, cube = np.eye(n + 1, n), np.array(list(np.ndindex((2,) * n)))
    shapes = [simplex, simplex, cube]
    if n > 1:
        shapes.append(np.vstack([simplex, 0.75 + lattice(rng, n) / 4]))
    if n == 3:
        shapes += [cube[cube[:, :2].sum(axis=1) < 2], np.vstack([simplex, [1, 1, 0]])]
    while True:
        frame = lattice(rng, n, n)
        frame[0] /= 2.0 ** rng.integers(3, 10) if rng.random() < 0.25 else 1
        try:
            return ep.Cell(shapes[rng.integers(len(shapes))] @ frame)
        except ep.InputError:
            continue


def random_law(rng: np.random.Generator, n: int) -> Any:
    """A built-in law with steps from 1/64 to 8 cells, and any drift up to 8 thermal speeds."""
    size, drift = 2.0 ** rng.integers(-6, 4), lattice(rng, n) * 2.0 ** rng.integers(-2, 4)
    root = lattice(rng, n, n)
    laws = [ep.Wiener(size**2), ep.Flight(size), ep.Flight(size, space=3), ep.VelocityJump(1 / size)]
    laws += [ep.FixedStep(size), ep.Gaussian((root @ root.T + np.eye(n) / 16) * size**2, mean=drift * size)]
    laws += [ep.Wiener(size**2, drift=drift / size), ep.VelocityJump(1 / size, drift=drift)]
    return laws[rng.integers(len(laws))]


def random_problem(rng: np.random.Generator) -> tuple[Any, ...]:
    """A cell and a law, or two cells and a law."""
    n = rng.choice([1, 2, 3], p=[0.1, 0.6, 0.3])
    source, law, target = random_cell(rng, n), random_law(rng, n), None
    if rng.random() < 0.5:  # mirrored in an edge's middle, so that they touch; or moved away
        points = source.vertices
        moved = random_cell(rng, n).vertices + lattice(rng, n) * 2.0 ** rng.integers(0, 6)
        target = ep.Cell(points[0] + points[1] - points if rng.random() < 0.5 else moved)
    return (source, law) if target is None else (source, target, law)


def reference(*problem: Any) -> tuple[float, float] | None:
    """The escape or transition probability and its error, or None where the reference would be too slow."""
    *cells, law = problem
    n, corners = cells[0].dimension, sum(len(cell.vertices) for cell in cells)
    if isinstance(law, ep.VelocityJump) and law.drift is not None:
        quick = n < 3 or (corners == 4 and np.linalg.norm(law.drift) < 4)
        return _over_time(cells, law) if quick else None
    if n == 3 and corners > (4 if isinstance(law, ep.VelocityJump) else 9):
        return None
    exact = [[[Fraction(x) for x in point] for point in cell.vertices] for cell in cells]
    function = ep.reference.transition_probability if cells[1:] else ep.reference.escape_probability
    return tuple(map(float, function(*exact, law, digits=15)))


def _over_time(cells: list[ep.Cell], law: Any) -> tuple[float, float]:
    """A drifting jump takes the reference too long.

    Its Gaussians, which are calibrated here, are mixed instead.
    """
    times = np.exp(np.arange(-38, 4, spacing := 1 / (8 + 4 * np.linalg.norm(law.drift))))[:, None]
    steps = ep.Wiener((times[:, 0] / law.rate) ** 2, drift=law.drift * law.rate / times)
    function = ep.transition_probability if cells[1:] else ep.escape_probability
    weights = spacing * times[:, 0] * np.exp(-times[:, 0])
    value, error = np.array(function(*cells, steps, rtol=1e-13, atol=1e-15)) @ weights
    return value, error + 1e-16


def methods(rng: np.random.Generator) -> Findings:
    """One escape or transition, by each method of its route."""
    *given, law = random_problem(rng)
    if (known := reference(*given, law)) is None:
        return
    truth, truth_error = known
    source, target, *_ = [*(Batch([cell._block]) for cell in given), None]
    row = np.zeros(1, int)
    problem = Problem(source, target, row, row, prepare(law, source.dimension)[row], escape=target is None)
    ((cells, family, _),) = choose.alike(problem)
    for method, rtol in itertools.product(choose.route(cells, family).methods, TOLERANCES):
        if method is choose.OVER_TIME and rtol < 1e-6:
            continue  # it takes seconds, and is what the truth is made of
        value, error = in_turn([method], problem, Tolerance(rtol, np.full(1, rtol * 1e-5)))
        if error[0] < 1:
            error += law_error(problem, value) + shape_error(problem, value)
            yield method.name, max(abs(value[0] - truth) - truth_error, 0), error[0]


def low_rank(rng: np.random.Generator) -> Findings:
    """Some entries of a matrix under one wide Gaussian."""
    n = rng.choice([1, 2, 3], p=[0.1, 0.7, 0.2])
    mesh = ep.Mesh.from_cells(ep.Cell(random_cell(rng, n).vertices + lattice(rng, n)) for _ in range(3))
    law, cells = ep.Wiener(4.0 ** rng.integers(-1, 3), drift=lattice(rng, n) / 8), Batch(mesh._blocks)
    method = method_at_once(prepare(law, n)[np.zeros(1, int)], None)
    if method and method.serves(cells).all():
        truth = float(ep.reference.transition_probability(mesh[0], mesh[1], law, digits=16).value)
        for atol in TOLERANCES:
            values, errors = method.transitions(cells, cells, atol)
            yield "low rank", abs(values[0, 1] - truth), errors[0, 1]


def row_sums(rng: np.random.Generator) -> Findings:
    """Between mirrors each row sums to 1.

    Beside the entries' errors, it may lack the 2 atol that are left out.
    """
    mesh = box(*[[40], [7, 7], [7, 7], [2, 2, 2]][rng.integers(4)])
    size, atol = (
        mesh.volumes.mean() ** (1 / mesh.dimension) * 2 ** rng.uniform(-3, 0),
        10.0 ** rng.integers(-8, -2),
    )
    laws = [
        ep.Wiener(size**2),
        ep.Flight(size / mesh.dimension**2),
        ep.FixedStep(size),
        ep.Wiener(size**2 * rng.uniform(1, 2, len(mesh))),
    ]
    law = laws[rng.integers(len(laws))]
    plan = matrix.planned(mesh, law, atol, "reflecting")
    # Look far enough, and keep enough, that nothing but the entries' errors is missing.
    plan.reach = matrix.planned(mesh, law, atol / 100, "reflecting").reach
    found = (rows.entries(task, negligible=atol / 100) for task in plan.tasks())
    summed, _, errors = matrix.assembled(found, plan.cells.volumes, plan.symmetric, 0)
    misses = np.abs(summed.sum(axis=1) - 1)
    worst = (misses / (errors + atol / 100)).argmax()
    yield "the worst row's sum in a matrix", misses[worst], errors[worst] + atol / 100


def densities(rng: np.random.Generator) -> Findings:
    """A narrow peak or ridge on a broad Gaussian, given as a bare function."""
    n = rng.choice([1, 2, 3], p=[0.2, 0.75, 0.05])
    turn, widths = np.linalg.qr(rng.normal(size=(n, n)))[0], 10 ** rng.uniform([-4, -2.3, -1][n - 1], -0.3, n)
    narrow = turn * widths**2 @ turn.T
    weight = 10 ** rng.uniform(-5, 0)
    parts = [(weight, rng.uniform(-2, 2, n), (narrow + narrow.T) / 2), (1 - weight, np.zeros(n), np.eye(n))]
    frozen = [(w, stats.multivariate_normal(m, c)) for w, m, c in parts]
    law = ep.Density(lambda d: sum(w * x.pdf(d) for w, x in frozen), bounds=np.outer([-9, 9], np.ones(n)))
    cell = np.eye(n + 1, n) @ lattice(rng, n, n) * 8 if n < 3 else 4 * np.eye(4, 3)
    try:
        found = [ep.stay_probability(cell, law, rtol=rtol) for rtol in TOLERANCES[: 5 - n]]
    except ep.InputError:  # a flat cell, or a peak that was refused
        return
    truths = [ep.stay_probability(cell, ep.Gaussian(c, mean=m), rtol=1e-13, atol=1e-16) for _, m, c in parts]
    truth, truth_error = np.array([weight, 1 - weight]) @ np.array(truths)
    yield from (
        ("a Density's peaks and ridges", max(abs(value - truth) - truth_error, 0), error)
        for value, error in found
    )


JOBS = {methods: 250, low_rank: 40, row_sums: 20, densities: 60}  # with their numbers of problems


def run(job: Any, seed: int, k: int) -> list[tuple[str, float, float]]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return list(job(np.random.default_rng([seed, k])))


def main() -> bool:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.calibrate", description=__doc__)
    parser.add_argument("jobs", nargs="*", help=f"some of {', '.join(job.__name__ for job in JOBS)}")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    jobs = [job for job in JOBS if job.__name__ in options.jobs or not options.jobs]
    tasks = [(job, options.seed, k) for job in jobs for k in range(JOBS[job])]
    ratios = defaultdict(list)
    with ProcessPoolExecutor() as pool:
        for (job, _, k), findings in zip(tasks, pool.map(run, *zip(*tasks, strict=True)), strict=True):
            for name, miss, error in findings:
                ratios[name].append(miss / max(error, 1e-300))
                if ratios[name][-1] > 1:
                    print(
                        f"{job.__name__} {k}, {name}: off by {miss:.2g}, reports {error:.2g}", file=sys.stderr
                    )
    print("| Error of | Results | Covered | Miss / error: median | Largest |\n|---|---|---|---|---|")
    for name, found in sorted(ratios.items()):
        covered = np.count_nonzero(np.less_equal(found, 1))
        print(f"| {name} | {len(found)} | {covered} | {np.median(found):.1g} | {max(found):.2g} |")
    return bool(max(map(max, ratios.values())) > 1)


if __name__ == "__main__":
    sys.exit(main())
