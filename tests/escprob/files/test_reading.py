import sys
import warnings

import meshio
import numpy as np
import pytest
from meshes import structured
from scipy.spatial import Delaunay

from escprob import InputError, Mesh
from escprob._files import mesh_from_meshio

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


UTM = "500000.1 5400000.1 0 500001.4 5400000.1 0 500000.1 5400001.4 0"
SINGLE_PRECISION = {
    "a.vtk": f"# vtk DataFile Version 2.0|a|ASCII|DATASET POLYDATA|POINTS 3 float|{UTM}|POLYGONS 1 4|3 0 1 2",
    "a.vtp": '<VTKFile type="PolyData"><PolyData><Piece><Points>'
    f'<DataArray type="Float32" NumberOfComponents="3">{UTM}</DataArray></Points><Polys>'
    '<DataArray type="Int32" Name="connectivity">0 1 2</DataArray>'
    '<DataArray type="Int32" Name="offsets">3</DataArray></Polys></Piece></PolyData></VTKFile>',
    "a.xdmf": f'<Xdmf><Domain><Grid><Geometry><DataItem Dimensions="3 3" Precision="4">{UTM}</DataItem>'
    '</Geometry><Topology Type="Triangle"><DataItem Dimensions="1 3">0 1 2</DataItem></Topology>'
    "</Grid></Domain></Xdmf>",
    "a.mesh": f"MeshVersionFormatted 1|Dimension 2|Vertices 3|{UTM}|Triangles 1|1 2 3 0|End",
    "a.ply": "ply|format ascii 1.0|element vertex 3|property float x|property float y|property float z|"
    f"element face 1|property list uchar int vertex_indices|end_header|{UTM.replace(' 0 ', ' 0|')}|3 0 1 2",
    "a.ugrid": f"3 1 0 0 0 0 0|{UTM}|1 2 3|1",
}


@pytest.mark.parametrize("name", SINGLE_PRECISION)
def test_text_keeps_its_digits_whatever_precision_it_declares(read, name):
    assert read(name, SINGLE_PRECISION[name]).volumes == pytest.approx([1.3**2 / 2], rel=1e-8, abs=0)


@pytest.mark.parametrize(
    "suffix", ["med", "h5m", "cgns", "hmf", "meshb", "b8.ugrid", "lr8.ugrid", "f3grid", "vol.gz", "post.gz"]
)
def test_a_truncated_binary_file_is_refused(tmp_path, suffix):
    path = tmp_path / f"a.{suffix}"
    points, cells = structured("tetra", 1)
    meshio.write_points_cells(path, points, cells, **{"binary": True} if suffix == "f3grid" else {})
    data = path.read_bytes()
    assert len(Mesh.read(path)) == 6
    for size in np.linspace(9, len(data) - 9, 10).astype(int):
        path.write_bytes(data[:size])
        with pytest.raises(InputError):
            Mesh.read(path)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.vtu", "<VTKFile><a></b></VTKFile>"),
        ("a.geojson", '{"type": Polygon, "coordinates": []}'),
        ("a.inp", "*NODE|1, 0, zero|*ELEMENT, TYPE=T2D2|1, 1, 1"),
        ("a.inp", "*HEADING|only a step"),
        ("a.xml", "<settings/>"),
        ("a.e", "[Mesh]"),
        ("a.med", "text"),
        ("a.msh", "$MeshFormat|2.2 0 8|$EndMeshFormat|$Nodes|0|$Elements|0|$EndElements"),
        ("a.vtk", "# vtk DataFile Version 2.0|a|ASCII|DATASET POLYDATA|POINTS 9 float|0 0 0|LINES 0 0"),
        ("a.avs", "1 1 0 0 0|1 0 0 0|1 1 blob 1"),
        ("a.exo", "version https://git-lfs.github.com/spec/v1|size 12"),
    ],
)
def test_a_complete_file_is_not_called_cut_short(read, name, text):
    with pytest.raises(InputError) as refusal:
        read(name, text)
    assert "cut short" not in str(refusal.value)


@pytest.mark.parametrize("suffix", ["med", "mesh", "inp", "bdf", "su2", "vtk"])
@pytest.mark.parametrize("order", [1, 2])
def test_what_gmsh_exports_has_the_cells_of_its_own_format(tmp_path, gmsh, suffix, order):
    warnings.filterwarnings("ignore", "second-order")
    gmsh.model.occ.addRectangle(0, 0, 0, 1, 2)
    gmsh.model.occ.extrude([(2, 1)], 0, 0, 3, [2], recombine=suffix != "mesh")  # it would omit prisms
    gmsh.model.occ.synchronize()
    gmsh.option.setNumber("Mesh.MeshSizeMin", 1)
    gmsh.option.setNumber("Mesh.SecondOrderIncomplete", 1)
    gmsh.model.mesh.generate(3)
    gmsh.model.mesh.setOrder(order if suffix not in ("su2", "mesh") else 1)
    for name in ("a.msh", f"a.{suffix}"):
        gmsh.write(str(tmp_path / name))
    expected = Mesh.read(tmp_path / "a.msh").volumes
    assert expected.sum() == pytest.approx(6, rel=1e-12, abs=0)
    # Nastran's fields have eight characters.
    assert Mesh.read(tmp_path / f"a.{suffix}").volumes == pytest.approx(
        expected, rel=1e-4 if suffix == "bdf" else 1e-12, abs=0
    )


def test_med_groups_may_have_accents_and_cells_may_have_no_group(tmp_path, gmsh):
    for x in (0, 2):
        gmsh.model.occ.addRectangle(x, 0, 0, 1, 1 + x)
    gmsh.model.occ.synchronize()
    gmsh.model.addPhysicalGroup(2, [2], name="béton")
    gmsh.model.addPhysicalGroup(1, [1], name="seuil")
    gmsh.option.setNumber("Mesh.SaveAll", 1)
    gmsh.model.mesh.generate(2)
    gmsh.write(str(tmp_path / "a.med"))
    mesh = Mesh.read(tmp_path / "a.med")
    assert (list(mesh.groups), mesh.boundaries) == (["béton"], ("seuil",))
    assert [mesh.volumes.sum(), mesh.volumes[mesh.groups["béton"]].sum()] == pytest.approx(
        [4, 3], rel=1e-12, abs=0
    )


def test_med_fields_follow_their_cells(tmp_path, plate):
    plate.cell_data["flow"] = [np.column_stack([x, -x]) for x in plate.cell_data["mfp"]]
    meshio.write(tmp_path / "a.med", plate)
    mesh = Mesh.read(tmp_path / "a.med")
    assert mesh.fields["flow"][np.argsort(mesh.volumes)].tolist() == [[0.1, -0.1], [0.2, -0.2], [0.3, -0.3]]


def test_a_meshio_mesh_keeps_its_groups_and_boundaries(plate):
    plate.cell_sets = {"wide": [[], [], [0]], "floor": [[], [0, 1], []]}
    mesh = mesh_from_meshio(plate)
    assert (mesh.groups["wide"].tolist(), mesh.boundaries) == ([False, False, True], ("floor",))


def test_text_keeps_integers_that_its_declared_type_cannot_hold(read):
    text = (
        SINGLE_PRECISION["a.vtk"] + "|CELL_DATA 1|FIELD f 3|a 1 1 char 300|b 1 1 int 2.0|c 1 1 float 1.5D-1"
    )
    assert [x.tolist() for x in read("a.vtk", text).fields.values()] == [[300], [2], [0.15]]


def test_lines_may_end_in_a_bare_carriage_return(tmp_path):
    (tmp_path / "a.vtk").write_bytes(SINGLE_PRECISION["a.vtk"].replace("|", "\r").encode() + b"\r")
    assert len(Mesh.read(tmp_path / "a.vtk")) == 1
