"""Generated code, beside the library's routes to the same numbers and SymPy's `lambdify`."""

import ctypes
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import sympy as sp

import derive
import escprob as ep

from . import inputs
from .baselines import Array
from .measuring import Row, faster, require, show, slower

_COMPILERS = {"C": "gcc", "Fortran": "gfortran"}
_LAWS: dict[str, Callable[[Array], Any]] = {
    "Wiener(s)": ep.Wiener,
    "Flight(s)": ep.Flight,
    "Flight(s, space=3)": partial(ep.Flight, space=3),
    "VelocityJump(s)": ep.VelocityJump,
    "FixedStep(s)": ep.FixedStep,
}


def _per_item(function: Callable[..., Any], *arguments: Any) -> tuple[float, Array]:
    """The least process time of some runs for one item of the result, and that result."""
    times = []
    for _ in range(5):
        start = time.process_time()
        result = function(*arguments)
        times.append(time.process_time() - start)
    return min(times) / len(result), result


def _compiled(thing: Any, language: str, count: int) -> Callable[..., Array]:
    """The export at -O2, in a loop over the columns of its `count` arguments."""
    if language == "C":
        call = f"f({', '.join(f'a[{k} * *n + i]' for k in range(count))})"
        loop = f"void run(int *n, double *a, double *out) {{ for (int i = 0; i < *n; i++) out[i] = {call}; }}"
        name, source = "f.c", derive.export(thing, "c", "f") + loop
    else:
        call = f"f({', '.join(f'a(:, {k + 1})' for k in range(count))})"
        lines = ["subroutine run(n, a, out) bind(c)", "use f_module", "integer :: n"]
        lines += [f"double precision :: a(n, {count}), out(n)", f"out = {call}", "end"]
        name, source = "f.f90", derive.export(thing, "fortran", "f", module=True) + "\n".join(lines)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, name).write_text(source + "\n", encoding="utf-8")
        command = [_COMPILERS[language], "-O2", "-w", "-shared", "-fPIC", name, "-o", "f.so", "-lm"]
        subprocess.run(command, cwd=folder, check=True)
        run = ctypes.CDLL(f"{folder}/f.so").run

    def function(*columns: Array) -> Array:
        table, out = np.array(columns), np.empty(len(columns[0]))
        run(ctypes.byref(ctypes.c_int(len(out))), *(x.ctypes.data_as(ctypes.c_void_p) for x in (table, out)))
        return out

    return function


def _exports(thing: Any, count: int) -> Iterator[tuple[str, Callable[..., Array]]]:
    """The NumPy function, and the compiled ones for which there is a compiler."""
    yield "NumPy", derive.function(thing)
    for language, compiler in _COMPILERS.items():
        if shutil.which(compiler):
            yield language, _compiled(thing, language, count)


def exported_formulas(_: Path | None) -> Iterator[Row]:
    """A conditional transition, at steps from a point of the source to one of the target."""
    for title, source, target in (
        ("triangles", inputs.TRIANGLE, [[2, 0], [3, 2], [5, -1]]),
        ("neighbouring tetrahedra", inputs.TETRAHEDRON, [[0, 0, 0], [2, 0, 0], [3, 2, 0], [2, 1, -2]]),
        ("general tetrahedra", inputs.TETRAHEDRON, [[1, 0, 2], [3, 1, 0], [0, 3, 1], [2, 2, 4]]),
    ):
        rng, formula = np.random.default_rng(0), derive.conditional_transition(source, target)
        starts, ends = (rng.dirichlet(np.ones(len(cell)), 200_000) @ cell for cell in (source, target))
        columns = (ends - starts).T.copy()
        clipping, truth = _per_item(ep.conditional_transition_probability, source, target, ends - starts)
        job, times = f"{title.capitalize()}, {len(formula.pieces)} regions", {}
        for language, function in _exports(formula, len(columns)):
            times[language], values = _per_item(function, *columns)
            require(values - truth, 1e-13)
            yield faster(f"{job}: {language}, against clipping", times[language], clipping)
        plain, values = _per_item(sp.lambdify(formula.step, formula.piecewise), *columns[:, :10_000])
        require(values - truth[:10_000], 1e-9)
        yield faster(f"{job}: NumPy, against `lambdify`", times["NumPy"], plain)
        yield Row(f"{job}: the C source", f"{len(derive.export(formula, 'c')) / 1000:.0f} kB", "", "")


def exported_integrals(_: Path | None) -> Iterator[Row]:
    """The escape from a cell with symbols for its edges, against that from the cells of a mesh."""
    square = [[0, 0], [1, 0], [1, 1], [0, 1]]
    for title, kind, local, count, laws in (
        ("triangle", "triangle", np.eye(3, 2, -1), 20_000, list(_LAWS)),
        ("tetrahedron", "tetra", np.eye(4, 3, -1), 4_000, [x for x in _LAWS if "space" not in x]),
        ("parallelogram", "quad", np.array(square), 10_000, ["VelocityJump(s)"]),
        (
            "parallelepiped",
            "hexahedron",
            np.array([[*p, z] for z in (0, 1) for p in square]),
            500,
            ["VelocityJump(s)"],
        ),
    ):
        rng, n = np.random.default_rng(0), local.shape[1]
        symbols = np.array([[sp.Symbol(f"{x}{k + 1}") for x in "xyz"[:n]] for k in range(n)])
        formula = derive.conditional_escape((local.astype(int) @ symbols).tolist())
        edges, scales = np.eye(n) + 0.15 * rng.normal(size=(count, n, n)), 10 ** rng.uniform(-1.5, 0.5, count)
        points = (local @ edges).reshape(-1, n)
        mesh = ep.Mesh(points, {kind: np.arange(len(points)).reshape(count, -1)})
        columns = [scales, *edges.transpose(2, 1, 0).reshape(n * n, -1)]
        for text in laws:
            law, times = _LAWS[text](scales), {}
            library, truth = _per_item(lambda *given: ep.escape_probability(*given).value, mesh, law)
            for language, function in _exports(derive.expectation(formula, text), len(columns)):
                times[language], values = _per_item(function, *columns)
                require(values / truth - 1, 1e-9)
            row = slower(f"Any {title}, `{text}`", max(times.values()), library)
            each = ", ".join(f"{language} {show(seconds)}" for language, seconds in times.items())
            yield Row(row.job, each, row.baseline, f"at most {row.result}")
