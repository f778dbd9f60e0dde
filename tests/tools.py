"""Exports through the real compilers and interpreters."""

import os
import shutil
import subprocess

import numpy as np
import pytest

import derive

LANGUAGES = ["numpy", "c", "fortran", "matlab"]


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
        namespaces = [{} for _ in sources]
        for source, namespace in zip(sources, namespaces, strict=True):
            exec(source, namespace)
        return [namespaces[i][f"f{i}"](*table.T) for i, table in enumerate(tables)]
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
