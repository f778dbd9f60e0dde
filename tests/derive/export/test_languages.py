import ast
import itertools
import math
import os
import shutil
import subprocess
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
import sympy as sp
from formulas import GENERIC, NEIGHBOURS, TRIANGLES, steps

import derive
from derive._export import choose

LANGUAGES = ["numpy", "c", "fortran", "matlab"]
a, b, c, d = sp.symbols("a b c d")
cached_program = cache(choose.program)


@pytest.fixture(autouse=True)
def _one_program_for_all_languages(monkeypatch):
    monkeypatch.setattr(choose, "program", cached_program)


def run(tool, *arguments, cwd):
    if not shutil.which(tool):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{tool} is not installed")
    done = subprocess.run(
        [tool, *arguments], cwd=cwd, capture_output=True, text=True, timeout=300, check=False
    )
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
    return done.stdout


def evaluate(language, jobs, folder):
    """Each (formula, rows of arguments) through its export, with the language's real tool."""
    sources = [derive.export(formula, language, name=f"f{i}") for i, (formula, _) in enumerate(jobs)]
    tables = [np.array(rows, dtype=float) for _, rows in jobs]
    if language == "numpy":
        namespace = {}
        exec("\n".join(sources), namespace)
        return [namespace[f"f{i}"](*table.T) for i, table in enumerate(tables)]
    driver = []
    for i, table in enumerate(tables):
        np.savetxt(folder / f"in{i}.txt", table, fmt="%.17e")
        m, k = table.shape
        if language == "c":
            driver.append(f'file = fopen("in{i}.txt", "r"); for (i = 0; i < {m}; i++) {{')
            driver.append(f'for (j = 0; j < {k}; j++) if (fscanf(file, "%lf", x + j) != 1) return 1;')
            driver.append(f'printf("%.17e\\n", f{i}({", ".join(f"x[{j}]" for j in range(k))})); }}')
        elif language == "fortran":
            call = f"f{i}({','.join(f'x({j + 1})' for j in range(k))})"
            driver += [f"open(9, file='in{i}.txt')", f"do i = 1, {m}", f"read(9, *) x(1:{k})"]
            driver += [f"print '(es26.17e3)', {call}", "end do", "close(9)"]
        else:
            (folder / f"f{i}.m").write_text(sources[i])
            driver.append(f"x = num2cell(load('in{i}.txt'), 1); printf('%.17e\\n', f{i}(x{{:}}));")
    if language == "c":
        main = ["#include <stdio.h>", "int main(void) { FILE *file; double x[20]; int i, j;", *driver, "}"]
        (folder / "main.c").write_text("\n".join([*sources, *main, ""]))
        run("gcc", "-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "main.c", "-lm", cwd=folder)
    elif language == "fortran":
        main = ["program main", "implicit double precision (f)", "double precision :: x(20)", *driver, "end"]
        (folder / "main.f90").write_text("\n".join([*sources, *main, ""]))
        run("gfortran", "-std=f2008", "-Wall", "-Wextra", "-Werror", "main.f90", cwd=folder)
    command = ["octave", "--no-gui", "--norc", "--eval", " ".join(driver)] if language == "matlab" else []
    output = run(*command or [str(folder / "a.out")], cwd=folder)
    return np.split(np.array(output.split(), dtype=float), np.cumsum([len(table) for table in tables])[:-1])


def turned(points, angle):
    cos, sin = math.cos(angle), math.sin(angle)
    return [[cos * x - sin * y, sin * x + cos * y, *rest] for x, y, *rest in points]


@cache
def examples():
    """Title -> (formula, rows of float arguments, exact values)."""
    square, kite = [[0, 0], [1, 0], [1, 1], [0, 1]], [[0, 0], [2, -1], [5, 0], [2, 1]]
    upper = [[0.1 + 0.2, 0.3, 1.7], [1.3, 0.3, 0.7], [0.3, 1.3, 0.1 * 7], [0.3, 0.1 * 3, 0.7]]
    numeric = {
        "segments": derive.overlap([0, 2], [3, 7]),
        "tetrahedron": derive.conditional_escape("tetrahedron"),
        "pyramid": derive.overlap("pyramid"),
        "trapezoid": derive.conditional_escape([[0, 0], [3, 0], [2, 1], [0, 1]]),
        "kite": derive.conditional_escape(kite),
        "triangles": derive.conditional_transition(*TRIANGLES),
        "neighbours": derive.overlap(*NEIGHBOURS),
        "far": derive.overlap("square", [[x + 1e9, y - 1e8 / 3] for x, y in TRIANGLES[0]]),
        "far and compact": derive.overlap([0, "1/3"], [10**9, "3000000002/3"]),
        "thin": derive.overlap(*([[x * 1e-9, y * 1e3] for x, y in cell] for cell in TRIANGLES)),
        "rounded squares": derive.overlap(turned(square, 0.3), turned([[x + 1, y] for x, y in square], 0.3)),
        "nearly parallel": derive.overlap(square, turned(square, 1e-9)),
        "rounded tetrahedra": derive.conditional_transition("tetrahedron", upper),
    }
    jobs = {title: (f, [list(map(float, step)) for step in steps(f, 150)]) for title, f in numeric.items()}
    grid = [-1.25, -0.5, 0, 0.25, 1, 2]
    symbolic = {
        "two segments": (derive.conditional_transition([a, b], [c, d]), [-0.5, 1, 0.25, 1]),
        "box": (derive.conditional_escape([[0, 0], [b, 0], [0, a], [b, a]]), [2, 1.5]),
        "any triangle": (derive.overlap([[0, 0], [a, b], [c, d]]), [0.5, 2, 3, -1]),
        "any kite": (derive.overlap([[a * x, b * y] for x, y in kite]), [-0.5, 2]),
        "shifted": (derive.conditional_transition("square", [[a, b], [a + 2, b], [a, b + 1]]), [0.5, -1]),
    }
    for title, (f, values) in symbolic.items():
        jobs[title] = f, [[*step, *values] for step in itertools.product(grid, repeat=len(f.step))]

    def exact(f, row):
        return float(f(dict(zip((*f.step, *f._derivation.parameters), map(Fraction, row), strict=True))))

    return {title: (f, rows, np.array([exact(f, row) for row in rows])) for title, (f, rows) in jobs.items()}


@pytest.mark.parametrize("language", LANGUAGES)
def test_exports_match_the_exact_values_on_and_between_region_boundaries(language, tmp_path):
    results = evaluate(language, [example[:2] for example in examples().values()], tmp_path)
    for (title, (_, _, exact)), values in zip(examples().items(), results, strict=True):
        assert np.max(np.abs(values - exact)) <= 1e-13 * exact.max(), title
        assert values.min() >= 0, title


@pytest.mark.parametrize("language", LANGUAGES)
def test_exports_handle_tiny_and_huge_steps_nan_and_awkward_names(language, tmp_path):
    names = ["lambda", "end", "L", "l", "int", "DX", "np", "w1", "x'", "θ", "result", "f3", "long"]
    side = sum(2**i * sp.Symbol(name) for i, name in enumerate(sorted(names, key=lambda x: (x.lower(), x))))
    kite, tetrahedron = examples()["kite"][0], examples()["tetrahedron"][0]
    jobs = [
        (kite, [[1e-30, -2e-30], [np.nan, 0], [1e300, -np.inf], [0, 0]]),
        (tetrahedron, [[1e-30, -2e-30, 0], [0, 0, np.nan], [1e300, 0, np.inf], [0, 0, 0]]),
        (examples()["two segments"][0], [[0, 1, 0, 0, 1], [0, 0, 1, np.nan, 1]]),
        (derive.overlap([0, side]), [[0, *row] for row in np.eye(len(names))]),
    ]
    *escapes, reversed_segment, lengths = evaluate(language, jobs, tmp_path)
    for (formula, rows), values in zip(jobs, escapes, strict=False):
        np.testing.assert_allclose(values, [float(formula(rows[0])), np.nan, 1, 0], rtol=1e-14)
    assert np.isnan(reversed_segment).all()
    assert lengths.tolist() == [2**i for i in range(len(names))]


def test_numpy_export_imports_only_numpy_and_broadcasts():
    formula = examples()["triangles"][0]
    source, namespace = derive.export(formula, "numpy"), {}
    imports = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Import | ast.ImportFrom)]
    assert [ast.unparse(node) for node in imports] == ["import numpy as np"]
    exec(source, namespace)
    values = namespace["transition"](np.arange(3)[:, None], [0, -1])
    np.testing.assert_allclose(
        values, [[float(formula([x, y])) for y in (0, -1)] for x in range(3)], atol=1e-15
    )
    assert namespace["transition"](0.5, 0) == pytest.approx(601 / 1456, rel=1e-14, abs=0)
    assert namespace["transition"]([], 0).shape == (0,)


@pytest.mark.parametrize("title", ["generic", "tetrahedron", "rounded squares", "any kite", "hostile name"])
def test_latex_compiles_within_the_margins(title, tmp_path):
    others = {"generic": GENERIC, "hostile name": ([0, sp.Symbol(r"\input{x}$%_^") + sp.Symbol("a_b_c")],)}
    formula = derive.overlap(*others[title]) if title in others else examples()[title][0]
    (tmp_path / "f.tex").write_text(derive.export(formula, "latex", name="my_formula"))
    assert "Overfull" not in run(
        "pdflatex", "-halt-on-error", "-interaction=nonstopmode", "f.tex", cwd=tmp_path
    )


@pytest.mark.parametrize(
    ("language", "name"),
    [
        *itertools.product([*LANGUAGES, "latex"], ["", "2x", "a b", "f(); g", "f\n", 3]),
        *[("numpy", "lambda"), ("numpy", "np"), ("c", "double"), ("c", "fabs"), ("matlab", "end")],
        *[("fortran", "END"), ("fortran", "_f"), ("fortran", "f" * 64)],
    ],
)
def test_a_name_that_the_language_cannot_take_is_refused(language, name):
    with pytest.raises(ValueError, match=r"the name .*(not an identifier|is reserved|the limit is 63)"):
        derive.export(derive.overlap("segment"), language, name=name)


def test_an_unknown_language_and_a_non_formula_are_refused():
    with pytest.raises(ValueError, match="fortran"):
        derive.export(derive.overlap("segment"), "cobol")
    with pytest.raises(ValueError, match="Formula"):
        derive.export(a + b, "c")
