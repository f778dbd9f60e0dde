"""The manual's commands for a particle code, and a C and a Fortran program that use what they write."""

import re
import shlex
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from tools import run

import escprob as ep
from escprob._cli import main

PAGE = (Path(__file__).parents[3] / "docs" / "exports.md").read_text(encoding="utf-8")
COMMANDS = {name: line for line, name in re.findall(r"^escprob (formula .*) > (\w+)\.c$", PAGE, re.MULTILINE)}
EDGES = {
    "segment": [[2]],
    "triangle": [[2, 0], [3, 2]],
    "parallelogram": [[2, 0], [1, 2]],
    "tetrahedron": [[2, 0, 0], [3, 2, 0], [1, 1, 1]],
    "parallelepiped": [[2, 0, 0], [1, 2, 1], [0, 0, 2]],
}
# Particles start uniformly in the paper's triangle and take one Wiener step. The program prints the share
# that leaves, and then what each generated function gives.
PARTICLES = """
#include <stdio.h>
#include <stdlib.h>

static double uniform(void) { return (rand() + 0.5) / (RAND_MAX + 1.0); }

int main(void)
{
    const int particles = 1000000;
    int left = 0;
    for (int i = 0; i < particles; i++) {
        double u = uniform(), v = uniform();
        if (u + v > 1) { u = 1 - u; v = 1 - v; }
        const double length = sqrt(-2 * 0.1 * log(uniform())), angle = 8 * atan(1) * uniform();
        const double x = 2 * u + 3 * v + length * cos(angle), y = 2 * v + length * sin(angle);
        left += y < 0 || 2 * x < 3 * y || 2 * x - y > 4;
    }
    printf("%%.17e\\n", (double) left / particles);
    %s
    return 0;
}
"""


def written(line, capsys):
    assert not main(shlex.split(line))
    return capsys.readouterr().out


def arguments(name, *law):
    return [*np.ravel(EDGES[name]).astype(float).tolist(), *law]


def library(law):
    values = []
    for name, edges in EDGES.items():
        n = len(edges)
        corners = list(product((0, 1), repeat=n)) if "parallel" in name else np.eye(n + 1, n)
        values.append(ep.escape_probability(np.dot(corners, edges), law).value)
    return values


def test_the_manual_has_a_command_for_each_of_the_paper_s_cells():
    assert list(COMMANDS) == list(EDGES)


@pytest.mark.slow
def test_a_c_program_agrees_with_its_own_particles_and_with_the_library(capsys, tmp_path):
    sources = [written(line, capsys) for line in COMMANDS.values()]
    calls = (f'printf("%.17e\\n", {x}({", ".join(map(str, arguments(x, 0.1)))}));' for x in EDGES)
    (tmp_path / "main.c").write_text("".join(sources) + PARTICLES % "\n    ".join(calls))
    run("gcc", "-std=c99", "-O2", "-pedantic", "-Wall", "-Wextra", "-Werror", "main.c", "-lm", cwd=tmp_path)
    counted, *values = map(float, run(str(tmp_path / "a.out"), cwd=tmp_path).split())
    np.testing.assert_allclose(values, library(ep.Wiener(0.1)), rtol=1e-8)
    assert abs(counted - values[1]) < 4 * 5e-4  # four standard errors


@pytest.mark.slow
def test_a_fortran_program_has_the_five_cells_under_the_velocity_jump(capsys, tmp_path):
    lines = (x.replace("Wiener(t)", "VelocityJump(rate, sigma)") for x in COMMANDS.values())
    sources = [written(x.replace("--to c", "--to fortran --fortran-module"), capsys) for x in lines]
    calls = [f"print *, {x}({', '.join(f'{y}d0' for y in arguments(x, 3.0, 0.5))})" for x in EDGES]
    program = ["program main", *(f"use {x}_module" for x in EDGES), *calls, "end", ""]
    (tmp_path / "main.f90").write_text("".join(sources) + "\n".join(program))
    run("gfortran", "-std=f2008", "-O2", "-Wall", "-Wextra", "-Werror", "main.f90", cwd=tmp_path)
    values = list(map(float, run(str(tmp_path / "a.out"), cwd=tmp_path).split()))
    np.testing.assert_allclose(values, library(ep.VelocityJump(3, sigma=0.5)), rtol=1e-8)
