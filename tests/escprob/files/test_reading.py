import sys

import meshio
import numpy as np
import pytest
from scipy.spatial import Delaunay

from escprob import InputError, Mesh

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize(
    ("name", "kind"), [("a.vtu", "vtu"), ("A.VTK", "vtk"), ("a.b.XDMF", "xdmf"), ("A.MSH", "gmsh22")]
)
def test_fields_follow_the_kept_cells_and_nothing_is_printed(tmp_path, plate, capfd, name, kind):
    meshio.write(tmp_path / name, plate, kind)
    capfd.readouterr()
    mesh = Mesh.read(tmp_path / name)
    assert mesh.dimension == 2
    assert mesh.volumes == pytest.approx([1, 2, 6], rel=1e-10, abs=0)
    assert mesh.fields["mfp"].tolist() == [0.1, 0.2, 0.3]
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("suffix", "kind", "options"),
    [
        *[(".msh", kind, {"binary": flag}) for kind in ("gmsh", "gmsh22", "ansys") for flag in (False, True)],
        *[(f".{kind}", kind, {"binary": flag}) for kind in ("vtu", "vtk", "ply") for flag in (False, True)],
        *[(f".{kind}", kind, {}) for kind in ("stl", "off", "mdpa")],
        (".dat", "tecplot", {}),
        (".bdf", "nastran", {}),
        (".xmf", "xdmf", {"data_format": "XML"}),
        (".vol", "netgen", {}),
        (".mesh", "medit", {}),
        (".post", "permas", {}),
    ],
)
def test_a_truncated_file_is_refused_without_exit_hang_or_printing(tmp_path, capfd, suffix, kind, options):
    points = np.random.default_rng(0).random((14, 2))
    triangles = Delaunay(points).simplices
    path = tmp_path / f"cut{suffix}"
    meshio.write(
        path, meshio.Mesh(np.pad(points, [(0, 0), (0, 1)]), [("triangle", triangles)]), kind, **options
    )
    whole, data = Mesh.read(path).volumes, path.read_bytes()
    capfd.readouterr()
    refused = 0
    for size in np.linspace(0, len(data) - 3, 25).astype(int):
        path.write_bytes(data[:size])
        try:
            volumes = Mesh.read(path).volumes
        except (InputError, UserWarning):
            refused += 1
        else:  # only a trailer was lost
            assert volumes.tolist() == whole.tolist()
    assert refused >= 20
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_text_mesh_may_have_a_byte_order_mark(tmp_path, encoding):
    (tmp_path / "a.obj").write_text(
        "v 0 0 0\r\nv 2 0 0\r\nv 0 1 0\r\nv 9 9 0\r\nf 1 2 3\r\n", encoding=encoding
    )
    assert Mesh.read(tmp_path / "a.obj").volumes.tolist() == [1]


def test_a_file_in_pieces_is_never_read_in_part(tmp_path, plate):
    path = tmp_path / "a.vtu"
    meshio.write(path, plate)
    head, piece, tail = (
        path.read_text().replace("<Piece", "|<Piece").replace("</Piece>", "</Piece>|").split("|")
    )
    path.write_text(head + piece + piece + tail)
    assert Mesh.read(path).fields["mfp"].tolist() == [0.1, 0.2, 0.3] * 2


def test_second_order_wedges_are_read(tmp_path):
    corners = np.array([[0, 0, 0], [2, 0, 0], [0, 1, 0], [0, 0, 3], [2, 0, 3], [0, 1, 3]])
    middles = corners[[[0, 1], [0, 2], [0, 3], [1, 2], [1, 4], [2, 5], [3, 4], [3, 5], [4, 5]]].mean(axis=1)
    nodes = "".join(f"{i} {x} {y} {z}\n" for i, (x, y, z) in enumerate([*corners, *middles], 1))
    element = "1 18 2 1 1 " + " ".join(map(str, range(1, 16)))
    (tmp_path / "a.msh").write_text(
        f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n15\n{nodes}$EndNodes\n"
        f"$Elements\n1\n{element}\n$EndElements\n"
    )
    with pytest.warns(UserWarning, match="corners"):
        assert Mesh.read(tmp_path / "a.msh").volumes == pytest.approx([3], rel=1e-10, abs=0)


GMSH = {
    "2.2": "$Nodes|4|1 0 0 0|2 2 0 0|3 2 2 0|4 0 1 0|$EndNodes|"
    "$Elements|3|1 1 2 1 1 1 2|7 2 2 1 1 1 2 4|5 2 2 1 1 2 3 4|$EndElements|",
    "4.1": "$Entities|0 1 1 0|1 0 0 0 2 0 0 0 0|1 0 0 0 2 2 0 1 1 0|$EndEntities|"
    "$Nodes|1 4 1 4|2 1 0 4|1|2|3|4|0 0 0|2 0 0|2 2 0|0 1 0|$EndNodes|"
    "$Elements|2 3 1 7|1 1 1 1|1 1 2|2 1 2 2|7 1 2 4|5 2 3 4|$EndElements|",
}


@pytest.mark.parametrize("version", GMSH)
def test_gmsh_data_follows_the_element_tags_and_may_skip_the_boundary(tmp_path, version):
    view = '$ElementData|1|"mfp"|1|0|3|0|1|2|5 0.5|7 0.7|$EndElementData|'
    text = f"$MeshFormat|{version} 0 8|$EndMeshFormat|{GMSH[version]}{view}"
    (tmp_path / "a.msh").write_text(text.replace("|", "\n"))
    mesh = Mesh.read(tmp_path / "a.msh")
    assert (mesh.volumes.tolist(), mesh.fields["mfp"].tolist()) == ([1, 2], [0.7, 0.5])


def test_a_missing_reader_gives_the_install_command(tmp_path, plate, monkeypatch):
    meshio.write(tmp_path / "a.xdmf", plate)
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match=r'pip install "\.\[hdf5\]"'):
        Mesh.read(tmp_path / "a.xdmf")


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.msh", None, "No such file"),
        ("a.msh", "hello", "not in Gmsh format"),
        ("a.shp", "hello", "not a shapefile"),
        ("a.dwg", "hello", "no mesh format"),
        ("a.ele", "# nothing", r"a\.node"),
        ("a.geojson", '{"type": "FeatureCollection", "features": [{"ty', "cut short"),
        ("a.geojson", '{"type": "FeatureCollection", "features": []}', "no polygons"),
        ("a.geojson", '{"type": "FeatureCollection", "features": [3]}', "feature 0"),
        ("a.geojson", '{"type": "Polygon", "coordinates": [[[0,0],[1,1],[1,0],[0,1]]]}', "cell 0"),
        ("a.json", "[1, 2]", "not GeoJSON"),
    ],
)
def test_an_unreadable_file_is_named_with_the_cause(tmp_path, name, content, cause):
    if content:
        (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=f"cannot read.*{cause}"):
        Mesh.read(tmp_path / name)
