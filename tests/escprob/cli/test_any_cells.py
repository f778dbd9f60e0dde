"""Shape parameters, dents, irrational vertices and starts on the command line."""

import json
import math
from pathlib import Path

import pytest

TRAPEZOID = '"0,0; 1,0; a,1; 0,1"'
ELL = [[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2], [0, 0]]


def test_the_sample_that_a_refusal_suggests_works(run):
    status, _, err = run('formula triangle "1,0; 0,1; a,b" --quiet')
    assert status == 2
    status, out, err = run(f'formula triangle "1,0; 0,1; a,b" --quiet {err.partition("such as ")[2]}')
    assert (status, out[:10], "assuming" in err) == (0, "Piecewise(", True)


@pytest.mark.parametrize(
    "cells",
    [
        f"{TRAPEZOID} --near a=2",
        '"0,0; 1,0; a,b; 0,1" --near "a=3" --near "b = 5/2"',
        "ell.geojson",
        'square "0,0; 1,0; 1/2,sqrt(3)/2"',
    ],
)
def test_a_printed_formula_is_read_back_and_proved(run, cells):
    Path("ell.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ELL]}))
    status, out, _ = run(f"formula {cells} --plot regions.png --quiet")
    assert (status, Path("regions.png").exists()) == (0, True)
    assert run(f"verify {cells} --quiet --claim '{out}'")[:2] == (0, "proved\n")


def test_irrational_vertices_serve_every_method(run):
    line = 'escape "0; sqrt(2)" --law "FixedStep(1)"'
    assert run(line).out.startswith("0.7071067811")
    assert run(f"{line} --digits 25").out.startswith("0.7071067811865475244008444")


def test_a_parameter_may_be_a_constant_expression(run, square):
    assert run('escape "0; 3/2" --law "FixedStep(pi/4)"').out.startswith("0.5235987755")
    scaled = run(f'escape square.vtu --law "Flight({math.pi}*mfp)"')
    assert (scaled.status, run('escape square.vtu --law "Flight(pi*mfp)"').out) == (0, scaled.out)
    assert "neither a number nor a field" in run('escape square.vtu --law "Flight(E)"').err


@pytest.mark.parametrize("component", ["1e400", "asin(2)", "[1, 2, 3]"])
def test_a_bad_component_beside_a_field_is_refused_by_name(run, square, component):
    status, _, err = run(f'escape square.vtu --law "Wiener(1, drift=[u, {component}])"')
    assert (status, "drift" in err) == (2, True)


def test_a_start_serves_the_reference_and_the_simulation(run):
    line = 'escape segment --law "FixedStep(1/4)" --start "x^2"'
    assert run(f"{line} --digits 8").out.startswith("0.296875")
    found = json.loads(run(f"{line} --monte-carlo 1e5 --seed 0 --json").out)
    assert abs(found["value"] - 19 / 64) < 5 * found["error"]


@pytest.mark.parametrize(
    ("line", "printed"),
    [
        ('escape segment --law "FixedStep(1/4)" --start "-x+1" --digits 5', "0.25000"),
        ('escape "-1; 0" --start -x --law "FixedStep(1/4)" --digits 5', "0.25000"),
        ('verify "-omega;0" --claim "-min(0,abs(dx)-omega)"', "proved"),
        ('formula "-h;0" --start -h', "-h*"),
    ],
)
def test_a_value_may_begin_with_a_minus_sign(run, line, printed):
    status, out, _ = run(line)
    assert (status, out[: len(printed)]) == (0, printed)


@pytest.mark.parametrize("name", ["-1.csv", "-a.csv"])
def test_an_output_s_name_may_begin_with_a_minus_sign(run, name):
    assert run(f'matrix segment --law "Wiener(1)" -o {name}').status == 0
    assert [path.name for path in Path().iterdir()] == [name]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"formula {TRAPEZOID} --near a=1", "it has a = 1"),
        (f"formula {TRAPEZOID} --near 2", "write --near as"),
        (f'formula {TRAPEZOID} --near "a=2, a=3"', "twice"),
        ("formula square --near a=2", "symbols are none"),
        ("formula square --fragment", "without --to latex"),
        ('formula square --of escape --start "x - 1"', "negative at"),
        ('escape square --law "Wiener(1)" --start x', "with --digits or --monte-carlo"),
        ("escape square --law -o a.csv", "--law: expected one argument"),
        ("formula square --to c --name -x", "not an identifier"),
        ("verify --published --start x", "has no effect"),
    ],
)
def test_a_bad_sample_or_start_is_refused_in_one_line(run, line, message):
    status, out, err = run(f"{line} --quiet")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
