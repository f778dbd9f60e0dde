import csv
import json

import meshio
import numpy as np
import pytest
import scipy.io
import scipy.sparse

from escprob import Estimate, InputError, Mesh
from escprob._files import CELL_SUFFIXES, Output, result_fields, write_cells, write_matrix

SETS = (
    "*NODE\n1,0,0\n2,1,0\n3,0,1\n4,1,1\n*ELEMENT,TYPE=CPS3\n7,1,2,3\n3,2,4,3\n"
    "*ELSET,ELSET=steel\n3\n*ELSET,ELSET==all\n3,7\n"
)


def write(mesh, path):
    values = (1 + np.arange(len(mesh))) / 7
    results = result_fields(mesh, Estimate(values, values / 1e12))
    Output(str(path), CELL_SUFFIXES).write(lambda draft: write_cells(draft, mesh, results))
    return values.tolist()


@pytest.fixture
def mesh(tmp_path, plate):
    meshio.write(tmp_path / "in.vtu", plate)
    return Mesh.read(tmp_path / "in.vtu")


@pytest.mark.parametrize("suffix", [".vtu", ".VTK", ".xdmf", ".msh", ".geojson"])
def test_the_output_has_the_result_and_the_inputs_fields(tmp_path, mesh, suffix):
    values = write(mesh, tmp_path / f"out{suffix}")
    back = Mesh.read(tmp_path / f"out{suffix}")
    assert back.volumes.tolist() == mesh.volumes.tolist()
    assert back.fields["escape_probability"].tolist() == values
    assert back.fields["mfp"].tolist() == [0.1, 0.2, 0.3]
    assert suffix == ".geojson" or back._original.point_fields["heat"].tolist() == list(range(6))
    assert {path.name for path in tmp_path.iterdir()} == {"in.vtu", f"out{suffix}"}


def test_gmsh_output_keeps_the_boundary(tmp_path, mesh):
    write(mesh, tmp_path / "out.msh")
    assert meshio.read(tmp_path / "out.msh", "gmsh").cell_data_dict["mfp"]["line"].tolist() == [9, 9]


def test_sets_become_fields(tmp_path):
    (tmp_path / "a.inp").write_text(SETS)
    write(Mesh.read(tmp_path / "a.inp"), tmp_path / "out.vtu")
    assert Mesh.read(tmp_path / "out.vtu").fields["set:steel"].tolist() == [0, 1]


def test_an_earlier_result_is_not_overwritten(tmp_path, save_map):
    with pytest.warns(UserWarning, match="escape_probability_2"):
        values = write(Mesh.read(save_map({"escape_probability": 0.5})), tmp_path / "out.vtu")
    fields = Mesh.read(tmp_path / "out.vtu").fields
    assert [fields["escape_probability"], fields["escape_probability_2"]] == [0.5, *values]


def test_a_written_map_keeps_all_its_features_and_members(tmp_path, save_map):
    well = {"type": "Feature", "properties": {"n": 0}, "geometry": None}
    source = save_map({"crop": "blé", "big": 10**30}, None, extra=[well], title="farm")
    with pytest.warns(UserWarning, match="not polygons"):
        values = write(Mesh.read(source), tmp_path / "out.geojson")
    expected = json.loads(source.read_bytes())
    for feature, value in zip(expected["features"][1:], values, strict=True):
        added = {"escape_probability": value, "escape_error": value / 1e12}
        feature["properties"] = (feature["properties"] or {}) | added
    assert json.loads((tmp_path / "out.geojson").read_bytes()) == expected


def test_text_in_csv_is_never_a_formula(tmp_path, save_map):
    texts = ["=1+1", " @SUM(A1)", "-2+3", 'a,"b"\nc', -2.5]
    values = write(Mesh.read(save_map(*({"+name": text} for text in texts))), tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["'+name"] for row in rows] == ["'=1+1", "' @SUM(A1)", "'-2+3", 'a,"b"\nc', "-2.5"]
    assert [float(row["escape_probability"]) for row in rows] == values


@pytest.mark.parametrize("suffix", [".vtu", ".vtk", ".xdmf"])
def test_odd_field_names_survive(tmp_path, save_map, suffix):
    name = 'µ <a> & "b"'
    with pytest.warns(UserWarning, match="'crop' is left out"):
        write(Mesh.read(save_map({name: 2, "crop": "rye"}, {name: 3})), tmp_path / f"out{suffix}")
    fields = Mesh.read(tmp_path / f"out{suffix}").fields
    assert fields[name].tolist() == [2, 3]


def test_a_hole_is_never_filled_silently(tmp_path):
    rings = [[[0, 0], [9, 0], [0, 9]], [[1, 1], [2, 1], [1, 2]]]
    (tmp_path / "a.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": rings}))
    with pytest.raises(InputError, match="cell 0 has holes"):
        write(Mesh.read(tmp_path / "a.geojson"), tmp_path / "out.vtu")


@pytest.mark.parametrize(("name", "load"), [("M.NPZ", scipy.sparse.load_npz), ("m.mtx", scipy.io.mmread)])
def test_a_matrix_round_trips_exactly(tmp_path, name, load):
    matrix = scipy.sparse.csr_array(np.triu(np.random.default_rng(0).random((4, 4))))
    Output(str(tmp_path / name), [".npz", ".mtx"]).write(lambda draft: write_matrix(draft, matrix))
    assert (load(tmp_path / name).toarray() == matrix.toarray()).all()


def test_an_interrupted_write_leaves_the_old_file_and_no_other(tmp_path):
    def interrupted(draft):
        draft.write_text("half")
        raise KeyboardInterrupt

    (tmp_path / "out.csv").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        Output(str(tmp_path / "out.csv"), [".csv"]).write(interrupted)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_replacing_keeps_links_and_permissions(tmp_path):
    (tmp_path / "real.csv").touch(mode=0o600)
    (tmp_path / "link.csv").symlink_to("real.csv")
    Output(str(tmp_path / "link.csv"), [".csv"]).write(lambda draft: draft.write_text("new"))
    assert (tmp_path / "real.csv").read_text() == "new"
    assert (tmp_path / "real.csv").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("suffix", [".vtu", ".vtk", ".xdmf", ".msh", ".geojson"])
def test_groups_round_trip_through_every_format(tmp_path, rewritten, suffix):
    (tmp_path / "a.inp").write_text(SETS)
    groups = Mesh.read(rewritten(Mesh.read(tmp_path / "a.inp"), suffix)).groups
    assert {name: mask.tolist() for name, mask in groups.items()} == {
        "steel": [False, True],
        "=all": [True, True],
    }


def test_the_csv_ends_with_the_id_the_groups_and_the_volume(tmp_path, rewritten):
    (tmp_path / "a.inp").write_text(SETS)
    assert rewritten(Mesh.read(tmp_path / "a.inp"), ".csv").read_text().splitlines() == [
        "cell,result,id,groups,volume",
        "0,0.5,7,'=all,0.5",
        "1,1.5,3,steel;=all,0.5",
    ]


def test_a_matrix_as_csv_lists_its_entries(tmp_path):
    write_matrix(tmp_path / "a.csv", scipy.sparse.csr_array([[0.1, 0], [1 / 3, 0.5]]))
    lines = ["source,target,probability", "0,0,0.1", f"1,0,{1 / 3}", "1,1,0.5"]
    assert (tmp_path / "a.csv").read_text().splitlines() == lines


def test_an_input_that_is_named_with_a_tilde_is_not_replaced(tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    (tmp_path / "a.csv").touch()
    with pytest.raises(InputError, match="would replace the input"):
        Output("~/a.csv", [".csv"], inputs=["~/a.csv"])
