"""How well the standard errors of `trace` match its true errors, the misses: part of `make calibrate`.

The truth is `transition_matrix` for one material, the exponential integral E₃ for layers of several, and
Bickley's function for rings. Where none of these applies it is the mean over the seeds, which checks the
errors but not the bias. The exit status is 1 if the errors are too small or exceed atol, or a result varies
by more than atol from seed to seed.
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.spatial import Delaunay
from scipy.special import expn

import escprob as ep
from escprob._particles.tracing.tally import SCRAMBLES

from .inputs import box, grid

SEEDS, SHORT_SEEDS = 60, 15  # the number of traces of each problem
SIZES = {"above 10 `atol`": (10, np.inf), "from 1 to 10 `atol`": (1, 10), "from 0.01 to 1 `atol`": (0.01, 1)}


class Problem(NamedTuple):
    mesh: ep.Mesh
    law: ep.Law
    options: dict[str, Any]
    truth: Any = None


def one_material(mesh: ep.Mesh, law: Any, boundary: str = "open", **options: Any) -> Problem:
    truth = ep.transition_matrix(mesh, law, boundary=boundary, atol=1e-7).toarray()
    return Problem(mesh, law, {"boundary": boundary} | options, truth)


def layers(depths: Any, albedo: float = 0) -> Problem:
    """A slab between two diffuse walls."""
    mesh, edges = box(len(depths)), np.append(0, np.cumsum(depths))
    kernel = expn(3, np.abs(edges[:, None] - edges))
    flows = np.diag(depths) - np.diff(np.diff(kernel, axis=0), axis=1) / 2
    # By wall: the flow from each layer to it, which is also half the probability of the reverse.
    reaching = np.abs(np.diff(kernel[[0, -1]], axis=1)) / 2
    crossing = 2 * kernel[0, -1] * (1 - np.eye(2))
    flows += reaching.T @ np.linalg.solve(np.eye(2) - albedo * crossing, 4 * albedo * reaching)
    law = ep.Flight(mesh.volumes / depths, space=3)
    return Problem(mesh, law, {"boundary": ("diffuse", albedo)}, flows / depths[:, None])


def rings(rates: Any, n: int) -> Problem:
    """Rings of equal width in an infinite cylinder, by Carlvik's integral over the lines' offset y.

    In 1D they are traced with moments, since without those they would be integrated.
    """
    count, radii = len(rates), np.linspace(0, 1, len(rates) + 1)
    nodes, weights = np.polynomial.legendre.leggauss(48)
    nodes, weights = (nodes + 1) / 2, weights / 2
    y = (radii[1:, None] - nodes**2 / count).ravel()  # the square removes the singularity at each radius
    dy = np.tile(2 * nodes * weights / count, count)
    half_chords = np.sqrt(np.maximum(radii[:, None] ** 2 - y**2, 0))
    depths = np.vstack([0 * y, np.cumsum(rates[:, None] * np.diff(half_chords, axis=0), axis=0)])

    def bickley_3(x: Any) -> Any:
        sines = np.sin(np.pi / 2 * nodes)
        return np.exp(-x[..., None] / sines) @ (np.pi / 2 * weights * sines**2)

    kernel = (bickley_3(depths[:, None] + depths) - bickley_3(np.abs(depths[:, None] - depths))) @ dy
    masses = np.pi * np.diff(radii**2) * rates
    truth = np.eye(count) + 2 * np.diff(np.diff(kernel, axis=0), axis=1) / masses[:, None]
    options: dict[str, Any] = {"geometry": "axisymmetric"}
    if n == 1:
        return Problem(
            ep.Mesh.from_cells(pairwise(radii)), ep.Flight(1 / rates), options | {"degree": 1}, truth
        )
    cells = [[[a, 0], [b, 0], [b, 0.7], [a, 0.7]] for a, b in pairwise(radii)]
    mesh = ep.Mesh.from_cells(cells).with_boundaries({"mantle": lambda x: x[:, 0] > 1 - 1e-9})
    return Problem(
        mesh, ep.Flight(1 / rates), options | {"boundary": {"mantle": "open", "*": "periodic"}}, truth
    )


def graded() -> ep.Mesh:
    """Irregular triangles whose areas span seven decades, so that reciprocity weighs their rows unevenly."""
    points = np.vstack([np.random.default_rng(0).random((20, 2)) ** 3, [[0, 0], [1, 0], [0, 1], [1, 1]]])
    return ep.Mesh(points, {"triangle": Delaunay(points).simplices})


def divertor() -> Problem:
    """A torus with a toroidal drift, a wall source and an albedo."""
    mesh = box(3, 3).with_boundaries({"plate": lambda x: x[:, 1] < 1e-9})
    law = ep.VelocityJump(np.geomspace(2, 60, len(mesh)), drift=[0.2, -0.5, 1])
    walls = {"plate": ("reflecting", 0.7), "*": ("diffuse", 0.9)}
    return Problem(mesh, law, {"geometry": "axisymmetric", "degree": 1, "emit": ["plate"], "boundary": walls})


PROBLEMS = [
    lambda: layers(10 ** np.random.default_rng(0).uniform(-3, 1.5, 20)),
    lambda: one_material(box(12), ep.VelocityJump(8, drift=0.7), "reflecting"),
    lambda: one_material(box(5, 5), ep.Flight(0.06)),
    lambda: one_material(box(4, 4), ep.Flight(0.5, space=3), "reflecting"),
    lambda: one_material(box(4, 4), ep.VelocityJump(10, drift=[1.5, -0.5])),
    lambda: one_material(box(2, 40), ep.FixedStep(0.1)),
    lambda: one_material(grid("quadrilaterals", 5), ep.Wiener(0.01), "reflecting"),
    lambda: one_material(box(2, 2, 2), ep.Flight(0.15)),
    lambda: one_material(box(2, 2, 2), ep.Wiener(0.02, drift=[5, 0, -3])),
    lambda: one_material(grid("warped hexahedra", 2), ep.VelocityJump(6)),
    lambda: one_material(box(6, 6), ep.Flight(0.05), atol=1e-2),
    lambda: one_material(box(4, 4), ep.Flight(0.01), degree=1),
    lambda: one_material(box(3, 3), ep.Wiener(0.03, drift=[2, 1]), "periodic", degree=1),
    lambda: layers(10 ** np.random.default_rng(1).uniform(-2, 0.5, 8), albedo=0.8),
    lambda: rings(10 ** np.random.default_rng(2).uniform(-1, 1.5, 8), 1),
    lambda: rings(10 ** np.random.default_rng(3).uniform(-1, 1.5, 5), 2),
    divertor,
    lambda: one_material(graded(), ep.Flight(0.05)),
    lambda: one_material(graded(), ep.FixedStep(0.05)),
]


def run(problem: int, seed: int, traces: int) -> tuple[Any, ...]:
    """In units of atol: each entry's truth, miss and error in each trace, and the spreads of all results.

    Those of the probabilities come first, and then those of the moments, which atol does not bound.
    """
    mesh, law, options, truth = PROBLEMS[problem]()
    options = {"atol": 1e-3} | options
    runs = [ep.trace(mesh, law, rng=np.random.default_rng([seed, k]), **options) for k in range(traces)]
    values, errors = (np.array([getattr(x, name).toarray() for x in runs]) for name in ("matrix", "error"))
    misses = np.abs(values - (values.mean(axis=0) if truth is None else truth))
    if truth is None:
        truth, misses = values.mean(axis=0), misses * np.sqrt(traces / (traces - 1))
    others = [
        np.column_stack(
            [x.exits.toarray(), *x.leakage.values(), *(e[: len(mesh)] for e in x.emitted.values())]
        )
        for x in runs
    ]
    spreads = np.append(values.std(axis=0, ddof=1), np.std(others, axis=0, ddof=1))
    of_moments = np.std([x.moments.toarray() for x in runs], axis=0, ddof=1)
    truths = np.broadcast_to(truth, values.shape)
    return tuple(x.ravel() / options["atol"] for x in (truths, misses, errors, spreads, of_moments))


def main() -> bool:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.calibrate_trace", description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--short", action="store_true", help=f"{SHORT_SEEDS} seeds instead of {SEEDS}, for CI"
    )
    options = parser.parse_args()
    traces = SHORT_SEEDS if options.short else SEEDS
    with ProcessPoolExecutor() as pool:
        found = list(pool.map(partial(run, seed=options.seed, traces=traces), range(len(PROBLEMS))))
    truths, misses, errors, spreads, of_moments = map(np.concatenate, zip(*found, strict=True))

    # A correct error estimate from that many scrambles makes miss / error follow Student's t.
    student = stats.t(SCRAMBLES - 1)
    print("| Entries | Count | Miss / error: r.m.s. | Above 3 | Above 5 | Largest miss |")
    print("|---" * 6 + "|")
    failed = False
    for name, (low, high) in SIZES.items():
        chosen = (truths > low) & (truths <= high)
        scores = misses[chosen & (errors > 0)] / errors[chosen & (errors > 0)]
        size, above_3, above_5 = np.sqrt(np.mean(scores**2)), np.mean(scores > 3), np.mean(scores > 5)
        print(
            f"| {name} | {len(scores):,} | {size:.2f} | {above_3:.2%} | {above_5:.3%} "
            f"| {misses[chosen].max():.1f} `atol` |"
        )
        failed |= above_3 > 2 * (2 * student.sf(3))  # twice the expected rate, counting both tails
        failed |= size > 1.2 * student.std()  # a few errors that are far too small show only here
    print(f"| Student's t | | {student.std():.2f} | {2 * student.sf(3):.2%} | {2 * student.sf(5):.3%} | |\n")
    print(f"The largest entry that was not stored: {truths[errors == 0].max():.2g} atol.")
    print(f"The largest spread of a result over {traces} seeds: {spreads.max():.2f} atol.")
    print(f"The largest spread of a moment: {of_moments.max():.2f} atol.")
    print(f"The largest reported error: {errors.max():.2f} atol.")
    # A spread has a relative sampling error of 1 / √(2 traces), and is the largest of many.
    return bool(failed or errors.max() > 1 or spreads.max() > 1 + 3 / np.sqrt(2 * traces))


if __name__ == "__main__":
    sys.exit(main())
