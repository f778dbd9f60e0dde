"""Run the jobs and print one Markdown table."""

import argparse
import os
import platform
import warnings
from importlib.metadata import version
from pathlib import Path


def main() -> None:
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = "1"  # one core; this must be set before NumPy is imported
    import escprob

    from .jobs import JOBS
    from .measuring import cubature, show

    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("jobs", nargs="*", help=f"some of {', '.join(JOBS)} (default: all)")
    parser.add_argument("--data", type=Path, help="a folder with a real box.msh and fields.geojson")
    options = parser.parse_args()
    if unknown := set(options.jobs) - set(JOBS):
        parser.error(f"no such job: {', '.join(sorted(unknown))}")
    warnings.simplefilter("error", escprob.AccuracyWarning)
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba", "sympy", "mpmath"))
    print(f"Python {platform.python_version()}, {packages}; {os.cpu_count()} cores.")
    print(f"One unit is {show(cubature(3))}.\n")
    print("| Job | escprob | Baseline | Result |\n|---|---|---|---|")
    for name in options.jobs or JOBS:
        for row in JOBS[name](options.data):
            cells = (row.job, row.ours, row.baseline, row.result)
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
