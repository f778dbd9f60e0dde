"""Files that VTK wrote are read whole, and VTK opens what is written from them."""

import meshio
import numpy as np
import pytest
from vtkmodules import vtkCommonCore as core
from vtkmodules import vtkCommonDataModel as model
from vtkmodules import vtkIOExodus, vtkIOLegacy, vtkIOXML
from vtkmodules.util.numpy_support import numpy_to_vtk

from escprob import InputError, Mesh

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
NAME = "mean free path, 100% µ"
BOX = [[x, y, z] for z in (0, 2) for y in (0, 1) for x in (0, 3)]
HEXAGON = [[1, 0], [2, 0], [3, 1], [2, 2], [1, 2], [0, 1]]


def points(rows):
    found = core.vtkPoints()
    found.SetData(numpy_to_vtk(np.array(rows, dtype=float), deep=True))
    return found


def with_array(data, name, values):
    array = numpy_to_vtk(np.asarray(values), deep=True)
    array.SetName(name)
    array.GetRange(-1)  # this gives it metadata, as ParaView's arrays have
    data.GetCellData().AddArray(array)
    return data


def unstructured():
    """Solids of the volumes 1, 6, 2, 3, 4 and 1, with a boundary face among them."""
    grid = model.vtkUnstructuredGrid()
    grid.SetPoints(points(BOX + [[x, y, z] for z in (3, 4) for x, y in HEXAGON]))

    def polyhedron(*faces):
        stream = core.vtkIdList()
        for k in [len(faces), *(k for face in faces for k in (len(face), *face))]:
            stream.InsertNextId(k)
        grid.InsertNextCell(model.VTK_POLYHEDRON, stream)

    grid.InsertNextCell(model.VTK_TETRA, 4, [0, 1, 2, 4])
    grid.InsertNextCell(model.VTK_VOXEL, 8, range(8))
    polyhedron([0, 2, 3, 1], [0, 1, 4], [1, 3, 4], [3, 2, 4], [2, 0, 4])
    grid.InsertNextCell(model.VTK_TRIANGLE_STRIP, 4, [0, 1, 2, 3])
    grid.InsertNextCell(model.VTK_WEDGE, 6, [0, 2, 1, 4, 6, 5])
    grid.InsertNextCell(model.VTK_HEXAGONAL_PRISM, 12, range(8, 20))
    polyhedron([0, 1, 2], [0, 1, 4], [0, 2, 4], [1, 2, 4])
    text, bits = core.vtkStringArray(), core.vtkBitArray()
    for k in range(7):
        text.InsertNextValue(["blé dur", "", "x" * 100][k % 3])
        bits.InsertNextValue(k % 2)
    for name, array in (("text", text), ("bits", bits)):
        array.SetName(name)
        grid.GetCellData().AddArray(array)
    return with_array(with_array(grid, NAME, np.arange(7.0)), "wind", np.arange(21).reshape(7, 3))


def saved(data, path, *settings):
    writer = vtkIOLegacy.vtkDataSetWriter() if path.suffix == ".vtk" else vtkIOXML.vtkXMLDataSetWriter()
    for setting, *arguments in (x if isinstance(x, tuple) else (x,) for x in settings):
        getattr(writer, setting)(*arguments)
    writer.SetInputData(data)
    writer.SetFileName(str(path))
    assert writer.Write()
    return path


def check(mesh):
    assert mesh.volumes == pytest.approx([1, 6, 2, 3, 4, 1], rel=1e-12, abs=0)
    kept = np.array([0, 1, 2, 4, 5, 6])
    assert mesh.fields[NAME].tolist() == kept.tolist()
    assert mesh.fields["wind"].tolist() == np.arange(21).reshape(7, 3)[kept].tolist()
    assert mesh.fields["text"].tolist() == [["blé dur", "", "x" * 100][k % 3] for k in kept]
    assert mesh.fields["bits"].tolist() == (kept % 2).tolist()


@pytest.mark.parametrize(
    ("suffix", "settings"),
    [
        (".vtu", []),
        (".vtu", ["SetDataModeToAscii"]),
        (".vtu", ["SetDataModeToBinary", "SetCompressorTypeToNone"]),
        (".vtu", ["SetDataModeToBinary", "SetHeaderTypeToUInt64", ("SetBlockSize", 16)]),
        (".vtu", ["EncodeAppendedDataOff", "SetCompressorTypeToNone", "SetByteOrderToBigEndian"]),
        (".vtu", ["EncodeAppendedDataOff", "SetCompressorTypeToLZMA"]),
        (".vtk", []),
        (".vtk", ["SetFileTypeToBinary"]),
        (".vtk", [("SetFileVersion", 42)]),
        (".vtk", [("SetFileVersion", 42), "SetFileTypeToBinary"]),
    ],
    ids=str,
)
def test_every_encoding_gives_the_cells_in_order_with_their_arrays(tmp_path, suffix, settings):
    check(Mesh.read(saved(unstructured(), tmp_path / f"a{suffix}", *settings)))


@pytest.mark.parametrize("suffix", [".vtu", ".vtk"])
def test_vtk_reopens_the_output_with_positive_volumes(tmp_path, rewritten, in_vtk, suffix):
    path = rewritten(Mesh.read(saved(unstructured(), tmp_path / "a.vtu")), suffix)
    check(Mesh.read(path))
    grid, volumes = in_vtk(path)
    assert volumes == pytest.approx([1, 6, 2, 3, 4, 1], rel=1e-6, abs=0)
    data = grid.GetCellData()
    assert (data.GetAbstractArray("text").GetValue(0), data.GetArray(NAME).GetTuple1(5)) == ("blé dur", 6)


def image():
    data = model.vtkImageData()
    data.SetExtent(1, 3, 0, 1, 4, 4)
    data.SetSpacing(2, 0.5, 1)
    return data


def rectilinear():
    data = model.vtkRectilinearGrid()
    data.SetDimensions(3, 1, 2)
    for setter, x in (
        (data.SetXCoordinates, [0, 1, 3.0]),
        (data.SetYCoordinates, [5.0]),
        (data.SetZCoordinates, [0, 2.0]),
    ):
        setter(numpy_to_vtk(np.array(x), deep=True))
    return data


def structured():
    data = model.vtkStructuredGrid()
    data.SetDimensions(2, 3, 2)
    data.SetPoints(points([[x + z, y, z] for z in (0, 1) for y in (0, 1, 3) for x in (0, 2)]))
    return data


def polygons():
    data = model.vtkPolyData()
    data.SetPoints(points([[x, y, 0] for x, y in [*HEXAGON, [3, 0]]]))
    data.Allocate()
    data.InsertNextCell(model.VTK_POLYGON, 6, range(6))
    data.InsertNextCell(model.VTK_TRIANGLE, 3, [1, 6, 2])
    return data


@pytest.mark.parametrize("legacy", [False, True])
@pytest.mark.parametrize(
    ("make", "suffix", "volumes"),
    [
        (image, ".vti", [1, 1]),
        (rectilinear, ".vtr", [2, 4]),
        (structured, ".vts", [2, 4]),
        (polygons, ".vtp", [4, 0.5]),
    ],
)
def test_grids_and_polygons_are_meshes(tmp_path, make, suffix, volumes, legacy):
    mesh = Mesh.read(saved(with_array(make(), "k", [7, 8]), tmp_path / f"a{'.vtk' if legacy else suffix}"))
    assert (mesh.volumes.tolist(), mesh.fields["k"].tolist()) == (volumes, [7, 8])
    assert make is not image or mesh[0].vertices.min(axis=0).tolist() == [2, 0]


def test_hidden_cells_are_left_out_with_a_warning(tmp_path):
    data = structured()
    data.BlankCell(0)
    with pytest.warns(UserWarning, match="1 hidden"):
        assert Mesh.read(saved(data, tmp_path / "a.vts")).volumes.tolist() == [4]


def test_a_parallel_file_joins_its_pieces(tmp_path):
    saved(unstructured(), tmp_path / "a.vtu")
    pieces = '<Piece Source="a.vtu"/>' * 2
    (tmp_path / "a.pvtu").write_text(
        f'<VTKFile type="PUnstructuredGrid"><PUnstructuredGrid>{pieces}</PUnstructuredGrid></VTKFile>'
    )
    assert Mesh.read(tmp_path / "a.pvtu").volumes == pytest.approx([1, 6, 2, 3, 4, 1] * 2, rel=1e-12, abs=0)


def test_what_is_not_supported_is_named_with_an_export(tmp_path):
    with pytest.raises(InputError, match=r"LZ4.* not supported; save it with ZLib"):
        Mesh.read(saved(unstructured(), tmp_path / "a.vtu", "SetCompressorTypeToLZ4"))
    data = polygons()
    data.InsertNextCell(model.VTK_TRIANGLE_STRIP, 4, range(4))
    with pytest.raises(InputError, match="triangle strips are not supported; apply"):
        Mesh.read(saved(data, tmp_path / "a.vtp"))


def test_exodus_blocks_are_groups(tmp_path):
    grid = model.vtkUnstructuredGrid()
    grid.SetPoints(points(BOX))
    grid.InsertNextCell(model.VTK_TETRA, 4, [0, 1, 2, 4])
    grid.InsertNextCell(model.VTK_HEXAHEDRON, 8, [0, 1, 3, 2, 4, 5, 7, 6])
    writer = vtkIOExodus.vtkExodusIIWriter()
    writer.SetInputData(with_array(with_array(grid, "ObjectId", np.int32([4, 9])), "mfp", [0.5, 2]))
    writer.SetFileName(str(tmp_path / "a.e"))
    writer.Write()
    mesh = Mesh.read(tmp_path / "a.e")
    assert (mesh.volumes.tolist(), mesh.fields["mfp"].tolist()) == ([1, 6], [0.5, 2])
    assert {name: mask.tolist() for name, mask in mesh.groups.items()} == {
        "4": [True, False],
        "9": [False, True],
    }


LEGACY = "# vtk DataFile Version 4.2|a|ASCII|DATASET "
STRIP = f"{LEGACY}STRUCTURED_GRID DIMENSIONS 3 2 1 POINTS 6 float 0 0 0 1 0 0 4 0 0 0 2 0 1 2 0 4 2 0"


@pytest.mark.parametrize(
    "marks",
    [
        "POINT_DATA 6 FIELD f 1 vtkGhostType 1 6 unsigned_char 2 1 0 0 0 0",
        "CELL_DATA 2 FIELD f 1 vtkGhostLevels 1 2 unsigned_char 2 0",
        "BLANKING 6 unsigned_char 0 1 1 1 1 1",
    ],
)
def test_ghost_levels_and_hidden_points_hide_their_cells(read, marks):
    with pytest.warns(UserWarning, match="1 hidden"):
        assert read("a.vtk", f"{STRIP}|{marks}").volumes.tolist() == [6]


def test_legacy_files_are_read_by_words_and_not_by_lines(read):
    mesh = read(
        "a.vtk",
        f"{LEGACY}|UNSTRUCTURED_GRID POINTS|3|float 0 0 0 2 0 0 0 1 0 CELLS 1|4 3 0 1 2 CELL_TYPES 1 5|"
        "CELL_DATA 1 SCALARS a int|1|LOOKUP_TABLE default 7 SCALARS b int LOOKUP_TABLE default 8|"
        "CELL_DATA 1|SCALARS c int|9",
    )
    assert (mesh.volumes.tolist(), [x.tolist() for x in mesh.fields.values()]) == ([1], [[7], [8], [9]])


def test_a_second_section_of_cell_data_and_an_empty_piece_lose_nothing(read):
    def piece(points, extent, body=""):
        return (
            f'<VTKFile type="StructuredGrid"><StructuredGrid><Piece Extent="{extent}">{body}<Points>'
            f'<DataArray type="Float32" NumberOfComponents="3">{points}</DataArray></Points></Piece>'
            '<Piece Extent="0 -1 0 -1 0 -1"/></StructuredGrid></VTKFile>'
        )

    data = "".join(f'<CellData><DataArray type="Int32" Name="{x}">1</DataArray></CellData>' for x in "ab")
    assert list(read("a.vts", piece("0 0 0 1 0 0", "0 1 0 0 0 0", data)).fields) == ["a", "b"]


def test_a_process_without_cells_may_write_an_empty_file(read, tmp_path, plate):
    meshio.write(tmp_path / "full.vtu", plate)
    mesh = read(
        "a.pvtu",
        '<VTKFile type="PUnstructuredGrid"><PUnstructuredGrid><Piece Source="idle.vtu"/>'
        '<Piece Source="full.vtu"/></PUnstructuredGrid></VTKFile>',
        idle_vtu='<VTKFile type="UnstructuredGrid"><UnstructuredGrid>'
        '<Piece NumberOfPoints="0" NumberOfCells="0"/></UnstructuredGrid></VTKFile>',
    )
    assert len(mesh) == 3
