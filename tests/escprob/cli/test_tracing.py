"""The command trace gives what the library gives, and refuses bad options before it traces."""

import csv
from pathlib import Path

import meshio
import numpy as np
import pytest
import scipy.sparse
from release.record import PLATE

import escprob as ep
from escprob._particles.chains import solvers

TRACE = "trace ring.vtu --seed 1 --atol 0.03 --quiet"


@pytest.fixture
def ring(run):
    """ring.vtu: two unit squares side by side, whose centres are at r = 1.5 and r = 2.5."""
    points = [[r, z, 0.0] for z in (0, 1) for r in (1, 2, 3)]
    fields = {
        "nu": [2.0, 4.0],
        "loss": [0.2, 2.0],
        "born here": [1.0, 3.0],
        "signed": [1.0, -1.0],
        "flow": [[0.1, -0.2, 1.0], [0.0, 0.3, 2.0]],
        "set:all": [1, 1],
        "set:nu": [1, 0],
    }
    data = {name: [np.array(values)] for name, values in fields.items()}
    meshio.write_points_cells("ring.vtu", points, [("quad", [[0, 1, 4, 3], [1, 2, 5, 4]])], cell_data=data)
    return ep.Mesh.read("ring.vtu")


def columns(name):
    with open(name, newline="") as file:
        return {title: values for title, *values in zip(*csv.reader(file), strict=True)}


def assert_visits(name, expected):
    written = list(columns(name).items())[-3:]
    assert [title for title, _ in written] == ["visits", "visits_variance", "time"]
    np.testing.assert_allclose(np.array([values for _, values in written], float), expected, rtol=1e-12)


def test_every_output_is_the_librarys(run, ring):
    status, out, err = run(
        f"{TRACE} --law 'VelocityJump(nu, drift=flow)' --degree 1 --axisymmetric --boundary Diffuse:9/10 "
        "--source 'born here' --survival '1 - loss/nu' -o m.npz --exits x.npz --errors e.csv --cells c.csv"
    )
    assert (status, err) == (0, "")
    law = ep.VelocityJump([2, 4], drift=ring.fields["flow"])
    found = ep.trace(
        ring, law, degree=1, geometry="axisymmetric", boundary=("diffuse", 0.9), atol=0.03, rng=1
    )
    assert not (scipy.sparse.load_npz("m.npz") != found.moments).nnz
    assert not (scipy.sparse.load_npz("x.npz") != found.exits).nnz
    assert list(map(float, columns("e.csv")["standard_error"])) == found.error.data.tolist()
    assert_visits("c.csv", visits := found.visits([1, 3], [0.9, 0.5]))
    assert f"visits of one particle: {visits.mean.sum():.4g}" in out


def test_the_columns_of_a_source_come_after_all_others(run, ring):
    run(f"{TRACE} --law 'Flight(1)' --cells plain.csv")
    run(f"{TRACE} --law 'Flight(1)' --cells more.csv --source all")
    assert list(columns("more.csv").items())[:-3] == list(columns("plain.csv").items())


@pytest.mark.parametrize(("flag", "weights"), [("", [1, 1]), ("--axisymmetric", [1.5, 2.5])])
def test_the_start_in_a_group_is_uniform_in_space(run, ring, flag, weights):
    assert run(f"{TRACE} --law 'Flight(1)' {flag} --source ALL --survival 0.5 --cells c.csv").status == 0
    found = ep.trace(ring, ep.Flight(1), geometry=flag[2:] or "cartesian", atol=0.03, rng=1)
    assert_visits("c.csv", found.visits(weights, 0.5))


def test_a_boundary_as_the_source_is_emitted(run):
    Path("plate.msh").write_text(PLATE)
    status, _, _ = run(
        "trace plate.msh --law 'Flight({fuel: 0.5, water: inf})' --seed 1 --atol 0.03 --source pump "
        "--boundary 'pump=reflecting:0.5, *=diffuse' --survival '{fuel: 0.9, water: 1}' --cells c.csv"
    )
    walls = {"pump": ("reflecting", 0.5), "*": "diffuse"}
    law = ep.Flight([0.5, np.inf, np.inf])
    found = ep.trace(ep.Mesh.read("plate.msh"), law, boundary=walls, emit=["pump"], atol=0.03, rng=1)
    assert status == 0
    assert_visits("c.csv", found.visits("pump", [0.9, 1, 1]))


def test_no_file_need_be_written(run, ring):
    status, out, _ = run(f"{TRACE} --law 'Wiener(0.1)' --boundary periodic --source group:nu --survival 3/4")
    assert (status, "visits of one particle: 4," in out) == (0, True)
    assert [path.name for path in Path().iterdir()] == ["ring.vtu"]


def test_the_fields_of_an_earlier_run_are_kept(run, ring):
    run(f"{TRACE} --law 'Flight(1)' --source all --cells first.vtu")
    status, _, err = run("trace first.vtu --law 'Flight(2)' --atol 0.1 --source all --cells second.vtu")
    first, second = (ep.Mesh.read(name).fields for name in ("first.vtu", "second.vtu"))
    assert (status, "named visits_2" in err) == (0, True)
    assert first["time"].tolist() == second["time"].tolist() != second["time_2"].tolist()


def test_means_are_written_if_the_variances_do_not_fit_in_memory(run, ring, monkeypatch):
    for name in ("_SMALL", "_FEW_CELLS", "_MOST_ITERATED"):
        monkeypatch.setattr(solvers, name, 0)
    monkeypatch.setattr(solvers, "peak_bytes", lambda *_: 1e15)
    status, _, err = run(f"{TRACE} --law 'Flight(1)' --source all --cells c.csv")
    assert (status, "visits_variance is NaN" in err) == (0, True)
    assert_visits("c.csv", ep.trace(ring, ep.Flight(1), atol=0.03, rng=1).visits([1, 1], cells=[]))


@pytest.mark.parametrize(
    ("kind", "flag", "warns"), [("CAX3", "", True), ("CAX3", "--axisymmetric", False), ("CPE3", "", False)]
)
def test_an_axisymmetric_file_that_is_traced_as_planar_gets_a_warning(run, kind, flag, warns):
    Path("a.inp").write_text(f"*NODE\n1, 0, 0\n2, 1, 0\n3, 0, 1\n*ELEMENT, TYPE={kind}\n1, 1, 2, 3\n")
    status, _, err = run(f"trace a.inp --law 'Flight(1)' --atol 0.1 --quiet {flag}")
    assert (status, "add --axisymmetric" in err) == (0, warns)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--survival 0.5", "no effect without --source"),
        ("--source nowhere", "no field, group or boundary"),
        ("--source nu", "'field:nu' or 'group:nu'"),
        ("--source signed", "0 or more"),
        ("--source flow", "a weight for each"),
        ("--source all --survival nu", "between 0 and 1"),
        ("--source all --survival 0,5", "one number or expression"),
        ("--source all --survival unknown", "neither a number nor a field"),
        ("--source all --boundary diffuse", "never ends"),
        ("--boundary diffuse:most", "write an albedo"),
        ("--boundary '*=diffuse:0,9'", "write walls as"),
        ("--degree 2", "invalid choice"),
        ("--exits m.npz", "-o and --exits both name"),
        ("--errors e.vtu", "cannot write e.vtu"),
        ("all", "unrecognized arguments"),
    ],
)
def test_bad_options_are_refused_before_tracing(run, ring, monkeypatch, words, message):
    monkeypatch.delattr(ep, "trace")
    status, out, err = run(f"{TRACE} --law 'Flight(1)' -o m.npz {words}")
    assert (status, out, message in err) == (2, "", True), err
    assert not Path("m.npz").exists()
