"""How well the standard errors of `trace` match its true errors, the misses: part of `make calibrate`.

The truth is `transition_matrix` for one material, and the exponential integral E₃ for layers of several. The
exit status is 1 if the errors are too small, or a result varies by more than atol from seed to seed.
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import expn

import escprob as ep
from escprob._particles.tracing.walk import SCRAMBLES

from .inputs import box, grid

ATOL = 1e-3
SEEDS, SHORT_SEEDS = 60, 15  # the number of traces of each problem
SIZES = {"above 10 `atol`": (10, np.inf), "from 1 to 10 `atol`": (1, 10), "from 0.01 to 1 `atol`": (0.01, 1)}


def one_material(mesh: ep.Mesh, law: Any, boundary: str = "open") -> tuple[Any, ...]:
    return mesh, law, boundary, ep.transition_matrix(mesh, law, boundary=boundary, atol=1e-7).toarray()


def layers(depths: Any) -> tuple[Any, ...]:
    mesh, edges = box(len(depths)), np.append(0, np.cumsum(depths))
    kernel = expn(3, np.abs(edges[:, None] - edges))
    truth = np.eye(len(depths)) - np.diff(np.diff(kernel, axis=0), axis=1) / (2 * depths[:, None])
    return mesh, ep.Flight(mesh.volumes / depths, space=3), "open", truth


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
]


def run(problem: int, seed: int, traces: int) -> tuple[Any, ...]:
    """In units of atol: each entry's truth, miss and error in each trace, and each result's spread."""
    mesh, law, boundary, truth = PROBLEMS[problem]()
    runs = [ep.trace(mesh, law, boundary=boundary, atol=ATOL, rng=[seed, k]) for k in range(traces)]
    values, errors = (np.array([getattr(x, name).toarray() for x in runs]) for name in ("matrix", "error"))
    others = [np.column_stack([x.exits.toarray(), x.leakage["*"]]) for x in runs]
    spreads = np.append(values.std(axis=0, ddof=1), np.std(others, axis=0, ddof=1))
    truths = np.broadcast_to(truth, values.shape)
    return tuple(x.ravel() / ATOL for x in (truths, np.abs(values - truth), errors, spreads))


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
    truths, misses, errors, spreads = map(np.concatenate, zip(*found, strict=True))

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
    print(f"| Student's t | | {student.std():.2f} | {2 * student.sf(3):.2%} | {2 * student.sf(5):.3%} | |\n")
    print(f"The largest entry that was not stored: {truths[errors == 0].max():.2g} atol.")
    print(f"The largest spread of a result over {traces} seeds: {spreads.max():.2f} atol.")
    # That spread has a relative sampling error of 1 / √(2 traces), and is the largest of many.
    return bool(failed or spreads.max() > 1 + 3 / np.sqrt(2 * traces))


if __name__ == "__main__":
    sys.exit(main())
