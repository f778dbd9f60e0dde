"""Programs and pickles from each recorded release keep working. `record.py` made the recordings."""

import csv
import json
import pickle
import pkgutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from release import record
from scipy.sparse import load_npz

import derive
import escprob as ep

RELEASES = [Path(__file__).with_name(name) for name in ("a72e200", "0.2.0", "0.3.0")]
PICKLES = [path for release in RELEASES for path in sorted(release.glob("pickles/*.pickle"))]
PUBLIC_CLASSES = {name: getattr(package, name) for package in (ep, derive) for name in package.__all__}
VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")


def recorded(release, name):
    return json.loads((release / f"{name}.json").read_text())


def accepts_the_old_calls(new, old):
    """Old parameters keep their kind, default and position, and new ones need no value."""
    positional = [parameter for parameter in old if "POSITIONAL" in parameter[1]]
    added = [parameter for parameter in new if parameter not in old]
    return (
        new[: len(positional)] == positional
        and all(parameter in new for parameter in old)
        and all(default is not None or kind in VARIADIC for _, kind, default in added)
    )


@pytest.mark.parametrize(
    ("new", "accepted"),
    [
        (lambda a, b=1, c=2, *, d=3, e=4: 0, True),
        (lambda a, c=2, b=1, *, d=3: 0, False),
        (lambda a, b=2, *, d=3: 0, False),
        (lambda a, *, b=1, d=3: 0, False),
        (lambda a, b=1: 0, False),
        (lambda a, b=1, *, d=3, e: 0, False),
    ],
)
def test_a_break_in_a_signature_is_noticed(new, accepted):
    old = record.parameters(lambda a, b=1, *, d=3: 0)
    assert accepts_the_old_calls(record.parameters(new), old) == accepted


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_every_released_name_takes_its_released_arguments(release):
    now, then = record.signatures(), recorded(release, "signatures")
    assert then.keys() <= now.keys()
    assert [name for name, old in then.items() if not accepts_the_old_calls(now[name], old)] == []


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_every_released_flag_is_still_offered(release):
    now = record.flags()
    for command, flags in recorded(release, "flags").items():
        assert set(flags) <= set(now[command]), command


@pytest.mark.parametrize(
    "path",
    [path for path in PICKLES if path.stem != "functions"],
    ids=lambda path: f"{path.parts[-3]}-{path.stem}",
)
def test_a_stored_object_behaves_as_it_did_and_can_be_stored_again(path):
    kind, numbers, text = recorded(path.parents[1], "behaviour")[path.stem]
    thing = pickle.loads(path.read_bytes())
    for copy in (thing, pickle.loads(pickle.dumps(thing))):
        assert type(copy).__name__ == kind
        assert type(copy) is PUBLIC_CLASSES.get(kind, type(copy))
        # Each release is within 1e-10 of the truth.
        assert record.behaviour(copy) == (pytest.approx(numbers, rel=2e-10, abs=0), text)


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_a_stored_function_is_the_public_one_of_its_name(release):
    stored = pickle.loads((release / "pickles" / "functions.pickle").read_bytes())
    assert len(stored) > 40
    assert [name for name, call in stored.items() if call.func is not pkgutil.resolve_name(name)] == []


@pytest.mark.parametrize("name", ["mesh-geojson", "radial-text", "formula-used", "verdict-refuted"])
def test_a_pickle_opens_in_a_process_that_has_imported_nothing(name):
    paths = [str(path) for path in PICKLES if path.stem == name]
    code = "import pickle, sys\nfor x in sys.argv[1:]: print(type(pickle.load(open(x, 'rb'))).__name__)"
    printed = subprocess.check_output([sys.executable, "-c", code, *paths], text=True)
    assert printed.split() == [recorded(release, "behaviour")[name][0] for release in RELEASES]


OUTPUTS = [path for release in RELEASES for path in sorted(release.glob("outputs/*"))]


@pytest.mark.filterwarnings("ignore:the coordinates look like")
@pytest.mark.parametrize("path", OUTPUTS, ids=lambda path: f"{path.parts[-3]}-{path.name}")
def test_a_stored_output_opens_whole_and_keeps_its_columns(tmp_path, path):
    record.write_inputs(tmp_path)
    source = ep.Mesh.read(tmp_path / path.stem)
    with path.with_suffix(".csv").open(encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    if path.suffix == ".csv":
        assert (
            record.command("escape", tmp_path / path.stem, "--law", "Wiener(1)")
            .split("\n")[0]
            .split(",")[: len(header)]
            == header
        )
        return
    stored = ep.Mesh.read(path)
    assert stored.volumes == pytest.approx(source.volumes, rel=1e-12, abs=0)
    assert stored.fields["escape_probability"].tolist() == [float(row[1]) for row in rows]
    if path.suffix != ".geojson":  # it held no sets. Outside .msh, Gmsh's groups kept only their numbers
        assert [x.tolist() for x in stored.groups.values()] == [x.tolist() for x in source.groups.values()]
    assert path.suffix != ".msh" or (stored.boundaries, list(stored.groups)) == (
        source.boundaries,
        list(source.groups),
    )


@pytest.mark.parametrize("release", RELEASES[1:], ids=lambda path: path.name)
@pytest.mark.parametrize("suffix", [".vtu", ".msh"])
def test_the_stored_cells_of_a_trace_open_with_their_escape_and_leakage(release, suffix):
    matrix = load_npz(release / "traces" / "matrix.npz")
    fields = ep.Mesh.read(release / "traces" / f"cells{suffix}").fields
    assert fields["escape_probability"] == pytest.approx(1 - matrix.diagonal(), rel=0, abs=1e-15)
    lost = fields["leakage:pump"] + fields["leakage:*"]
    assert lost == pytest.approx(1 - matrix.sum(axis=1), rel=0, abs=1e-14)


@pytest.mark.parametrize("release", RELEASES[2:], ids=lambda path: path.name)
def test_the_stored_visits_of_a_trace_follow_from_its_stored_moments(release):
    moments = load_npz(release / "traces" / "moments.npz").toarray()
    mean = ep.Mesh.read(release / "traces" / "visits.vtu").fields["visits"]
    truth = np.linalg.solve(np.eye(len(moments)) - 0.9 * moments.T, moments[0])
    assert mean == pytest.approx(truth[: len(mean)], rel=1e-9, abs=0)


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
@pytest.mark.parametrize("name", ["plate.msh", "sets.inp", "farm.geojson", "solids.vtu"])
def test_a_stored_mesh_has_the_labels_of_its_file(tmp_path, name, release):
    record.write_inputs(tmp_path)
    stored = pickle.loads((release / "pickles" / f"mesh-{name.partition('.')[2]}.pickle").read_bytes())

    def labels(mesh):
        return [
            {key: x.tolist() for key, x in part.items()} for part in (mesh.fields, mesh.groups)
        ], mesh.boundaries

    assert labels(stored) == labels(ep.Mesh.read(tmp_path / name))
