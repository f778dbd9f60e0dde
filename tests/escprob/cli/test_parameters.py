"""A law's parameters from fields, from arithmetic on them, and by group."""

import json
from pathlib import Path

import meshio
import numpy as np
import pytest

import escprob as ep


@pytest.fixture
def pin(run):
    """pin.vtu: two triangles, of fuel and of water.

    Both are in the group "all", and the first has sigma_t = 0.
    """
    fields = {"set:fuel": [1, 0], "set:light water": [0, 1], "set:all": [1, 1], "set:7": [0, 1]}
    fields |= {"sigma_t": [0.0, 4.0], "a-b": [1.0, 2.0], "wind": [[1.0, 0, 0], [2, 1, 0]]}
    points = np.array([[0.0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 2, 0]])
    cells = [("triangle", [[0, 1, 2], [0, 2, 3]])]
    meshio.write_points_cells(Path("pin.vtu"), points, cells, cell_data={k: [x] for k, x in fields.items()})
    return ep.Mesh.read("pin.vtu")


@pytest.mark.parametrize(
    ("text", "law"),
    [
        ("Flight(1/sigma_t)", ep.Flight([np.inf, 0.25])),
        ("Flight(1/(-sigma_t * -2 + 0))", ep.Flight([np.inf, 0.125])),
        ("Flight(a-b)", ep.Flight([1, 2])),
        ("Wiener(max(sqrt(sigma_t), 1/2) / 'a-b'^2)", ep.Wiener(0.5)),
        ("Flight({fuel: 0.1, 'light water': 2})", ep.Flight([0.1, 2])),
        ("Flight({FUEL: inf, 7: 1/sigma_t})", ep.Flight([np.inf, 0.25])),
        ("Flight(2 * {fuel: 3, all: 3})", ep.Flight(6)),
        ("VelocityJump(sigma_t, drift=wind / sigma_t^0)", ep.VelocityJump([0, 4], drift=[[1, 0], [2, 1]])),
        ("Wiener(1, drift={fuel: [1, 0], 7: [0, sigma_t]})", ep.Wiener(1, drift=[[1, 0], [0, 4]])),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_each_cell_gets_its_own_value(run, pin, text, law):
    status, out, err = run(f'escape pin.vtu --law "{text}" --json --quiet')
    assert (status, err) == (0, "")
    assert json.loads(out)["value"] == pytest.approx(ep.escape_probability(pin, law).value, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Flight({fuel: 1})", "no value for 1 cell(s), the first being cell 1"),
        ("Flight({fuel: 1, all: 2})", "cell 0 is in both 'fuel' and 'all'"),
        ("Flight({steel: 1})", "no group 'steel'; the mesh has 'fuel', 'light water'"),
        ("Flight({fuel: 1, fuel: 2})", "each name once"),
        ("Flight({fuel: 1, 7: [1, 2]})", "differ in shape"),
        ("Flight(1/sigma)", "'sigma' is neither a number nor a field"),
        ("Flight(sigma_t/sigma_t)", "no value for cell 0"),
        ("Flight(open('x'))", "neither a number nor a field"),
        ("Flight(sqrt(1, 2))", "1 operand"),
        ("Wiener(1/sigma_t)", "dt must be finite"),
    ],
)
def test_a_cell_without_one_value_is_an_error(run, pin, text, cause):
    status, _, err = run(f'escape pin.vtu --law "{text}"')
    assert (status, cause in err) == (2, True), err


def test_five_thousand_digits_are_printed(run):
    printed = run('escape segment --law "FixedStep(1/3)" --digits 5000').out
    assert printed.startswith("0." + "3" * 5000 + " +/- ")
