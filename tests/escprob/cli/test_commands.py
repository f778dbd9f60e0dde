import csv
import json
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from release.record import PLATE

import escprob as ep

WIENER = "--law 'Wiener(dt=0.1)'"


@pytest.mark.parametrize(
    "words",
    [
        f"'0,0; 2,0; 3,2' {WIENER}",
        f"-1,0;1,0;2,2.e0 {WIENER}",
        "--law 'WIENER(DT=1/10)' '-.5,-1; 1.5,-1; 2.5,1'",
        "'[[0,0],[2,0],[3,2]]' --law=wiener(0.1) --rtol 1e-11",
        f"CELL.CSV {WIENER}",
        f"cell.geojson {WIENER}",
    ],
)
def test_a_cell_and_a_law_may_be_spelled_in_many_ways(run, words):
    Path("CELL.CSV").write_text("x;y\r\n0;0\r\n2,0;0\r\n3;2\r\n", encoding="utf-16")
    Path("cell.geojson").write_text('{"type": "Polygon", "coordinates": [[[0,0], [2,0], [3,2], [0,0]]]}')
    status, out, err = run(f"escape {words} --json --quiet")
    assert (status, err, list(json.loads(out))) == (0, "", ["value", "error"])
    assert np.ravel(json.loads(out)["value"]) == pytest.approx([0.408170887370628], rel=1e-10, abs=0)


def test_digits_keep_typed_numbers_exact_and_the_error_covers_printing(run):
    length = "0.1234567890123456789012345678901"
    found = json.loads(run(f"escape '0; 1' --law 'FixedStep({length})' --digits 25 --json").out)
    assert found["value"] == "0.1234567890123456789012346"
    assert abs(Decimal(found["value"]) - Decimal(length)) <= Decimal(found["error"]) < Decimal("1e-24")


@pytest.mark.parametrize("method", ["", "--digits 12", "--monte-carlo 1e4 --seed 0"])
def test_every_method_computes_transitions_for_a_list_of_parameters(run, method):
    lines = run(f"transition segment '1; 2' --law 'FixedStep([0.5, 1])' {method}").out.splitlines()
    for line, exact in zip(lines, [0.25, 0.5], strict=True):
        value, error = map(float, line.split("+/-"))
        assert abs(value - exact) <= 4 * error < 0.03


def test_the_seed_fixes_a_simulation(run):
    outputs = [run(f"escape cube {WIENER} --monte-carlo 9999 --seed {seed}").out for seed in (0, 0, 1)]
    assert outputs[0] == outputs[1] != outputs[2]


@pytest.mark.parametrize(
    ("text", "law"),
    [
        ("Flight(mean_free_path=MFP, space=3)", ep.Flight([0.1, 0.4], space=3)),
        ("Wiener(mfp, drift=wind)", ep.Wiener([0.1, 0.4], drift=[[1, 0.5], [-2, 0.5]])),
        ("Wiener(0.1, drift=[u, 1/2])", ep.Wiener(0.1, drift=[[1, 0.5], [-2, 0.5]])),
        ("Gaussian([[mfp, 0], [0, 1]])", ep.Gaussian([np.diag([0.1, 1]), np.diag([0.4, 1])])),
        ("Radial(length_pdf=exp(-r), support=(0, inf))", ep.Flight(1)),
    ],
)
def test_fields_give_each_cell_its_own_law(run, square, text, law):
    rows = csv.DictReader(run(f"escape square.vtu --law '{text}'").out.splitlines())
    expected = ep.escape_probability(ep.Mesh.from_cells(square), law).value
    assert [float(row["escape_probability"]) for row in rows] == pytest.approx(expected, rel=1e-9, abs=0)


def test_escape_writes_a_mesh_and_its_picture(run, square):
    assert run("escape square.vtu --law Flight(mfp) -o out.vtu --plot out.PNG").status == 0
    expected = ep.escape_probability(ep.Mesh.from_cells(square), ep.Flight([0.1, 0.4])).value
    assert ep.Mesh.read("out.vtu").fields["escape_probability"] == pytest.approx(expected, rel=1e-10, abs=0)
    assert Path("out.PNG").read_bytes().startswith(b"\x89PNG")


def test_matrix_passes_on_its_walls(run, square):
    assert run(f"matrix square.vtu {WIENER} -o m.npz --boundary Reflecting,periodic").status == 0
    assert scipy.sparse.load_npz("m.npz").sum(axis=1) == pytest.approx([1, 1], abs=1e-7)


def test_the_table_has_every_entry_and_column(run):
    status, out, err = run("table --monte-carlo 4000 --json")
    rows = json.loads(out)
    assert (status, len(rows), "0/30" in err) == (0, 30, True)
    assert [round(row["value"], 4) for row in rows[1::6]] == [0.1262, 0.4082, 0.2476, 0.7433, 0.3519]
    for row in rows:
        assert abs(row["monte_carlo"] - row["value"]) < 5 * row["theoretical_error"] + 1 / 4000
    assert 0.8 < np.median([row["empirical_error"] / row["theoretical_error"] for row in rows]) < 1.2
    status, out, err = run("table --monte-carlo 10 --quiet")
    assert (out.count(" ms"), err) == (60, "")


@pytest.mark.parametrize(
    "cells", ["triangle", "tetrahedron --of escape", "segment --of transition -1,3", "'a; b' 'c; d'"]
)
def test_a_printed_formula_is_proved_when_claimed(run, cells):
    claim = run(f"formula {cells}").out
    assert run(f"verify {cells} --claim '{claim}'")[:2] == (0, "proved\n")


@pytest.mark.parametrize("language", ["numpy", "c", "Fortran", "matlab"])
def test_exports_carry_the_name_given(run, language):
    assert "leak(dx, dy)" in run(f"formula square --to {language} --name leak").out.replace("double ", "")


def test_a_wrong_claim_exits_1_with_a_counterexample(run):
    status, out, _ = run("verify segment --claim -abs(dx)+1")
    assert (status, out.startswith("refuted: at dx = ")) == (1, True)


def test_generate_reports_stale_files_by_its_status(run, monkeypatch):
    monkeypatch.setattr("derive._export.generator.FILES", {"a.py": lambda: "x = 1\n"})
    monkeypatch.setattr("derive._export.generator.DIRECTORY", Path.cwd())
    assert [run(f"generate {flag}").status for flag in ("--check", "--check", "", "--check")] == [1, 1, 0, 0]


@pytest.mark.parametrize(
    ("line", "printed", "said"),
    [
        ("formula square --of escape --isotropic", "(-r**2/pi + 4*r/pi, r <= 1)", ""),
        ('formula "0; L" --of escape --law "Flight(l, space=3)"', "expint(3, L/l))/L", "assuming L > 0"),
        ('formula square --of escape --law "Flight(l)" --series', "-2*l**2/pi + 4*l/pi", ""),
        (
            'formula segment --of escape --law "Wiener(dt)" --to f90 --fortran-module',
            "elemental function probability(dt)",
            "",
        ),
        ('formula "h/2; -h/2"', "-h", "assuming h < 0"),
        ('verify "a; b" --claim "max(0, b - a - |dx|)"', "proved", "assuming a < b"),
    ],
)
def test_a_formula_under_a_law_is_printed_with_its_assumptions(run, line, printed, said):
    status, out, err = run(f"{line} --quiet")
    assert (status, printed in out, err) == (0, True, said and f"escprob: note: {said}\n"), out


@pytest.mark.parametrize("suffix", [".vtu", ".vtk", ".xdmf", ".msh", ".geojson"])
@pytest.mark.filterwarnings("ignore:the coordinates look like")
def test_trace_writes_the_librarys_matrix_and_each_cells_leakage(run, suffix):
    name = "Pump, <upper> & left"
    Path("plate.msh").write_text(PLATE.replace("pump", name))
    line = "trace plate.msh --law 'Flight({fuel: 0.5, water: inf})' --seed 3 --atol 0.01 -o matrix.npz"
    walls = f"'{name} = OPEN, *=diffuse'" if suffix == ".vtu" else f"'{name}=open' --boundary diffuse"
    status, out, err = run(f"{line} --boundary {walls} --cells cells{suffix} --quiet")
    assert (status, "error" in err) == (0, False)
    assert [row.partition(":")[0] for row in out.splitlines()[1:-1]] == [f"leakage through {name!r}"]

    mesh, walls = ep.Mesh.read("plate.msh"), {name: "open", "*": "diffuse"}
    found = ep.trace(mesh, ep.Flight([0.5, np.inf, np.inf]), boundary=walls, atol=0.01, rng=3)
    assert not (scipy.sparse.load_npz("matrix.npz") != found.matrix).nnz
    expected = {"escape_probability": 1 - found.matrix.diagonal(), "escape_error": found.error.diagonal()}
    expected |= {f"leakage:{name}": found.leakage[name], "leakage:*": np.zeros(3)}
    fields = ep.Mesh.read(f"cells{suffix}").fields
    assert {key: fields[key].tolist() for key in expected} == {key: x.tolist() for key, x in expected.items()}


def test_an_exported_mean_is_labelled_with_its_quantity(run):
    _, out, err = run("formula '0; 2' --law 'Flight(l)' --to c")
    assert "mean overlap" in out
    assert "--of escape" in err
    _, out, err = run("formula square --of escape --law 'Flight(l)' --series --to c")
    assert "escape probability" in out
    assert "for short steps only" in out
    assert "--of" not in err


def test_a_matrix_through_several_materials_points_to_trace(run):
    Path("plate.msh").write_text(PLATE)
    line = "matrix plate.msh --atol 1e-3 -o matrix.npz --law"
    assert "escprob trace" in run(f"{line} 'Flight({{fuel: 0.5, water: 2}})'")[2]
    assert "escprob trace" not in run(f"{line} 'Flight({{fuel: 2, water: 2}})'")[2]
