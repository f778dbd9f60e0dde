"""How well the reported errors cover the true ones, on seeded random problems: `make calibrate`.

Each method runs by itself, at several tolerances, so that no other can cover for it. The run fails if an
error does not cover, since then one of that method's tuned factors is too small. It also fails if a method
was never tried. With --short it takes only the first few problems of each job.
"""

import argparse
import itertools
import math
import sys
import warnings
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import integrate, special, stats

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


def each_method(given: list[ep.Cell], law: Any, known: tuple[float, float], slow: bool = False) -> Findings:
    """An escape or a transition by each method of its route, against the `known` value and its error.

    The mixture over time takes seconds at the tightest tolerance, so it runs there only if `slow`.
    """
    truth, truth_error = known
    source, target, *_ = [*(Batch([cell._block]) for cell in given), None]
    row = np.zeros(1, int)
    problem = Problem(source, target, row, row, prepare(law, source.dimension)[row], escape=target is None)
    ((cells, family, _),) = choose.alike(problem)
    for method, rtol in itertools.product(choose.route(cells, family).methods, TOLERANCES):
        if method is choose.OVER_TIME and rtol < 1e-6 and not slow:
            continue
        value, error = in_turn([method], problem, Tolerance(rtol, np.full(1, rtol * 1e-5)))
        if error[0] < 1:
            error += law_error(problem, value) + shape_error(problem, value)
            yield method.name, max(abs(value[0] - truth) - truth_error, 0), error[0]


def against_reference(*problem: Any) -> Findings:
    if known := reference(*problem):
        yield from each_method(list(problem[:-1]), problem[-1], known)


def methods(rng: np.random.Generator) -> Findings:
    """An ordinary escape or transition."""
    return against_reference(*random_problem(rng))


def integer_simplex(rng: np.random.Generator, n: int) -> Any:
    """Vertices with small integer coordinates, so that edges often lie along an axis or along each other."""
    while True:
        points = rng.integers(-3, 4, (n + 1, n)).astype(float)
        if abs(np.linalg.det(points[1:] - points[0])) > 0.5:
            return points


def nearly_singular(rng: np.random.Generator) -> Findings:
    """A Gaussian whose deviation along one or more axes is 1e-5 to 1e-15 of the cells."""
    n = rng.choice([2, 3], p=[0.85, 0.15])
    variances, thin = 4.0 ** rng.integers(-4, 2, n), rng.permutation(n)[: rng.integers(1, n + 1)]
    variances[thin] = 4.0 ** -rng.integers(17, 50)
    law = ep.Gaussian(np.diag(variances), mean=lattice(rng, n) / 2 * rng.integers(2))
    return against_reference(*(ep.Cell(integer_simplex(rng, n)) for _ in range(2)), law)


def narrow_gaussians(rng: np.random.Generator) -> Findings:
    """A Gaussian with a mean, and a deviation of 1e-5 to 1e-15 of the cells along every axis."""
    n = rng.integers(1, 3)
    law = ep.Gaussian(np.eye(n) * 4.0 ** -rng.integers(17, 50), mean=rng.integers(1, 9, n) / 4)
    return against_reference(*(ep.Cell(integer_simplex(rng, n)) for _ in range(2)), law)


def nearly_touching(rng: np.random.Generator) -> Findings:
    """Triangles that would share an edge or a vertex but for offsets of about one tiny step.

    For such tetrahedra the reference can take minutes.
    """
    n = 2
    source, offset = integer_simplex(rng, n), 2.0 ** -rng.integers(14, 46)
    across_facet = np.vstack([source[:n], source[0] + source[n - 1] - source[n]])
    target = [across_facet, source[0] + source[1] - source, 2 * source[0] - source][rng.integers(3)]
    step = Fraction(offset * 2.0 ** rng.integers(-2, 4))
    law = [ep.FixedStep(step), ep.Wiener(step**2), ep.Flight(step)][rng.integers(3)]
    return against_reference(ep.Cell(source), ep.Cell(target + offset * rng.integers(-3, 4, (n + 1, n))), law)


def between_boxes(source: Any, target: Any, drift: Any, sigma: float) -> tuple[float, float]:
    """A transition between boxes (2, n) along the axes under a jump of unit rate, with its error.

    At each time the axes are independent, and each has a closed form. QUADPACK integrates over the time.
    """
    knots = (target[:, None] - source[::-1]).reshape(4, -1)  # of each axis's trapezoid

    def integrand(t: float) -> float:
        z = np.abs(t * drift - knots) / (t * sigma)
        smoothing = t * sigma * (np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi) - z * special.ndtr(-z))
        overlap = np.minimum(source[1] + t * drift, target[1]) - np.maximum(source[0] + t * drift, target[0])
        overlap = overlap.clip(0) + [1, -1, -1, 1] @ smoothing
        return float(math.exp(-t) * np.prod(overlap / (source[1] - source[0])))

    speeds = drift + sigma * np.array([-9, -3, 0, 3, 9])[:, None, None]
    times = np.append(knots / np.where(speeds == 0, np.inf, speeds), 2.0 ** np.arange(-8, 6))
    cuts = np.union1d(times[(times > 0) & (times < 45)], [0, 45])
    parts = [integrate.quad(integrand, a, b, epsabs=1e-17, epsrel=1e-13) for a, b in itertools.pairwise(cuts)]
    value, error = np.sum(parts, axis=0)
    return value, error + 1e-16


def beams(rng: np.random.Generator) -> Findings:
    """A drifting jump between boxes, with drifts from 1 to 1e18 thermal speeds, often along a facet.

    Half of the problems are turned and enlarged by an integer matrix, which rounds nothing.
    """
    n = rng.choice([1, 2, 3], p=[0.1, 0.6, 0.3])
    source = np.array([np.zeros(n), rng.integers(1, 5, n) / 2])
    drift = np.append(
        2.0 ** rng.integers(-3, 3), rng.integers(-4, 5, n - 1) * rng.integers(2, size=n - 1) / 8
    )
    lower = np.round(2 * drift / drift[0] * rng.uniform(0, 3)) / 2 + rng.integers(-1, 2, n) / 2
    boxes = [source, np.array([lower, lower + rng.integers(1, 5, n) / 2])][: rng.integers(1, 3)]
    sigma = drift[0] * 2.0 ** -rng.integers(0, rng.choice([6, 30, 60]))
    value, error = between_boxes(boxes[0], boxes[-1], drift, sigma)
    turns = [[[-1]], [[3, 4], [-4, 3]], [[1, 2, 2], [2, 1, -2], [2, -2, 1]]]
    turn = np.array(turns[n - 1]) if rng.random() < 0.5 else np.eye(n)
    cells = [ep.Cell(np.array(list(itertools.product(*corners.T))) @ turn) for corners in boxes]
    law = ep.VelocityJump(1, sigma=sigma * np.linalg.norm(turn[0]), drift=drift @ turn)
    known = (value, error) if boxes[1:] else (1 - value, error + 1e-16)
    return each_method(cells, law, known, slow=n < 3)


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


# Each job's number of problems in a whole run, and in a short one.
JOBS = {
    methods: (250, 24),
    nearly_singular: (60, 6),
    narrow_gaussians: (30, 8),
    nearly_touching: (60, 6),
    beams: (60, 6),
    low_rank: (40, 4),
    row_sums: (20, 2),
    densities: (60, 4),
}
# The exact overlap has no tuned factor, and the job `densities` calibrates cubature through the public call.
METHODS = {method.name for route in choose.ROUTES for method in route.methods} - {"overlap", "cubature"}


def run(job: Any, seed: int, k: int) -> list[tuple[str, float, float]]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return list(job(np.random.default_rng([seed, k])))


def main() -> bool:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.calibrate", description=__doc__)
    parser.add_argument("jobs", nargs="*", help=f"some of {', '.join(job.__name__ for job in JOBS)}")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--short", action="store_true", help="only the first few problems of each job")
    parser.add_argument("--workers", type=int, help="processes (default: one for each core)")
    options = parser.parse_args()
    if unknown := set(options.jobs) - {job.__name__ for job in JOBS}:
        parser.error(f"unknown jobs: {', '.join(sorted(unknown))}")
    jobs = [job for job in JOBS if job.__name__ in options.jobs or not options.jobs]
    tasks = [(job, options.seed, k) for job in jobs for k in range(JOBS[job][options.short])]
    ratios = defaultdict(list)
    with ProcessPoolExecutor(options.workers) as pool:
        for (job, _, k), findings in zip(tasks, pool.map(run, *zip(*tasks, strict=True)), strict=True):
            for name, miss, error in findings:
                ratios[name].append(miss / max(error, 1e-300))
                if not ratios[name][-1] <= 1:
                    message = f"{job.__name__} {k}, {name}: off by {miss:.2g}, reports {error:.2g}"
                    print(message, file=sys.stderr)
    print("| Error of | Results | Covered | Miss / error: median | Largest |\n|---|---|---|---|---|")
    for name, found in sorted(ratios.items()):
        covered = np.count_nonzero(np.less_equal(found, 1))
        print(f"| {name} | {len(found)} | {covered} | {np.median(found):.1g} | {max(found):.2g} |")
    if untried := set() if options.jobs else (METHODS | {"low rank"}) - set(ratios):
        print(f"no problem reached: {', '.join(sorted(untried))}", file=sys.stderr)
    return bool(untried) or not all(ratio <= 1 for found in ratios.values() for ratio in found)


if __name__ == "__main__":
    sys.exit(main())
