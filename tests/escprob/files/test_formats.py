"""The formats of solvers: each file is read rightly, or refused by the name of what it has."""

import h5py
import meshio
import netCDF4
import numpy as np
import pytest

from escprob import InputError, Mesh

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def read(tmp_path):
    """Save text, with bars for line ends, under some names; and read the first."""

    def read(name, text, **others):
        for file, content in ({name: text} | {key.replace("_", "."): x for key, x in others.items()}).items():
            (tmp_path / file).write_text(content.replace("|", "\n") + "\n")
        return Mesh.read(tmp_path / name)

    return read


def members(mesh):
    return {name: np.flatnonzero(mask).tolist() for name, mask in mesh.groups.items()}


def boxes(mesh):
    return [[*cell.vertices.min(axis=0), *cell.vertices.max(axis=0)] for cell in mesh]


def test_abaqus_instances_are_placed_and_keep_their_sets_apart(read):
    mesh = read(
        "a.inp",
        "*Heading|** a comment|*Part, name=Tile|*Node|1, 0., 0.|2, 2., 0.|3, 2., 1.|4, 0., 1.|"
        "*Element, type=DC2D4, elset=steel|1, 1, 2, 3, 4|*Elset, elset=Set-1, generate|1, 1, 1|*End Part|"
        "*Part, name=Tip|*Node|1, 0, 0|2, 1D0, 0|3, 0, 1|*Element, type=CPE3H|1, 1, 2,|3|"
        "*Elset, "
        "elset=Set-1|1,|*End Part|"
        "*Part, name=Unused|*Node|1, 0, 0|2, 1, 0|3, 0, 1|*Element, type=CPS3|1, 1, 2, 3|*End Part|"
        "*Assembly, name=A|*Instance, name=a, part=TILE|*End Instance|"
        "*Instance, name=b, part=Tile|10., 0., 0.|10., 0., 0., 10., 0., 1., 90.|*End Instance|"
        "*Instance, name=c, part=Tip|2., 0., 0.|*End Instance|"
        '*Elset, elset="hot, wet", instance=b|1|*Elset, elset="hot, wet"|c.Set-1|'
        "*Elset, elset=_left, internal, instance=a|1|*Surface, type=ELEMENT, name=pump|_left, S4|"
        "*Surface, name=joint|a.1, S2|*End Assembly",
    )
    assert boxes(mesh) == [[0, 0, 2, 1], [9, 0, 10, 2], [2, 0, 3, 1]]
    assert members(mesh) == {
        "steel": [0, 1], "a.steel": [0], "b.steel": [1], "a.Set-1": [0], "b.Set-1": [1], "c.Set-1": [2],
        "hot, wet": [1, 2], "a": [0], "b": [1], "c": [2],
    }  # fmt: skip
    assert mesh.boundaries == ("pump",)
    assert mesh._labels.facets["pump"].tolist() == [[0, 0.5]]


def test_a_flat_abaqus_file_may_include_others_and_repeat_its_keywords(read):
    mesh = read(
        "a.inp",
        "*NODE, INPUT=nodes.txt|*INCLUDE, INPUT=more.inp|*ELEMENT, TYPE=CPS3|8, 1, 2, 3|*ELEMENT,|TYPE=S3R, "
        "ELSET=top|"
        "9, 2, 7, 3|*ELEMENT, TYPE=MASS|10, 1|*ELSET, ELSET=both|top, 8",
        nodes_txt="1, 0, 0|2, 1, 0|3, 0, 1",
        more_inp="*NODE|7, 2, 2",
    )
    assert (mesh.volumes.tolist(), members(mesh)) == ([0.5, 1.5], {"top": [1], "both": [0, 1]})
    assert mesh._labels.ids.tolist() == [8, 9]


def test_the_middle_of_an_abaqus_truss_is_its_second_node(read):
    with pytest.warns(UserWarning, match="corners"):
        assert read("a.inp", "*NODE|1, 0|2, 1|3, 2|*ELEMENT, TYPE=T2D3|1, 1, 2, 3").volumes.tolist() == [2]


def small(*fields):
    return "".join(f"{x:<8}" for x in fields).rstrip()


def test_nastran_points_are_taken_out_of_their_local_systems(read):
    cards = [
        "SOL 101|CEND|begin bulk|$ a comment",
        small("CORD2R", 1, "", "10.", "0.", "0.", "10.", "0.", "1."),
        small("", "10.", "1.", "0."),
        "CORD2C,2,1,0.,0.,0.,0.,0.,1.,+C|+C,1.,0.,0.",
        small("GRDSET", "", 2),
        small("GRID", 1, 0, "1.+1"),
        small("GRID", 2, 1, "3.", "0.", "0."),
        f"GRID*   {3:<16}{'':<16}{'2.':<16}90.|*       0.",
        "grid,4,0,7.,3.",
        small("CTRIA3", 11, 5, 1, 2, 3, "45.", ".1"),
        f"CTRIA3* {12:<16}{6:<16}{2:<16}4|*       3",
        "ENDDATA",
    ]
    mesh = read("a.bdf", "|".join(cards))
    assert boxes(mesh) == [[8, 0, 10, 3], [7, 0, 10, 3]]
    assert (members(mesh), mesh._labels.ids.tolist()) == ({"5": [0], "6": [1]}, [11, 12])


def test_su2_cells_keep_their_order_and_markers_their_names(read):
    mesh = read(
        "a.su2",
        "NDIME= 2|NELEM= 2|9 0 1 2 3 0|5 1 4 2 1|NPOIN= 5|0 0 0|1 0 1|1 1 2|0 1 3|4 0 4|"
        "NMARK= 1|MARKER_TAG= far field|MARKER_ELEMS= 1|3 4 2",
    )
    assert (mesh.volumes.tolist(), mesh.boundaries) == ([1, 1.5], ("far field",))


@pytest.mark.parametrize(
    "points",
    ["4|0.0E+00 2.0D+00 2.0 0.0|-1.0E+00-1.0E+00 1.0 1.0", "4|1 0 -1|2 2 -1|3 2 1|4 0 1"],
    ids=["columns", "rows"],
)
def test_eirene_triangles_stay_in_centimetres(read, points):
    assert boxes(read("fort.34", "2|1 1 2 3|2 1 3 4", fort_33=points)) == [[0, -1, 2, 1]] * 2


def test_exodus_variables_may_skip_a_block_and_side_sets_are_boundaries(tmp_path):
    with netCDF4.Dataset(tmp_path / "a.exo", "w") as file:

        def add(name, values):
            values = np.array(values, "S8")[:, None].view("S1") if name.count("name") else np.array(values)
            shape = [file.createDimension(f"{name}{k}", size) for k, size in enumerate(values.shape)]
            variable = file.createVariable(name, values.dtype, shape)
            variable[:] = values
            return variable

        add("coord", [[0.0, 1, 1, 0, 3], [0, 0, 1, 1, 0]])
        add("connect2", [[2, 5, 3]]).elem_type = "TRI3"
        add("connect1", [[1, 2, 3, 4]]).elem_type = "QUAD4"
        for name, values in {
            "eb_names": ["fuel", ""], "eb_prop1": [10, 20], "name_elem_var": ["heat"], "time_whole": [0.5, 1],
            "vals_elem_var1eb2": [[7.0], [8.0]], "ss_names": ["pump"], "elem_ss1": [1], "side_ss1": [4],
        }.items():  # fmt: skip
            add(name, values)
    with pytest.warns(UserWarning, match="2 time steps; the first is used, at time 0.5"):
        mesh = Mesh.read(tmp_path / "a.exo")
    assert (members(mesh), mesh.boundaries) == ({"fuel": [0], "20": [1]}, ("pump",))
    assert np.array_equal(mesh.fields["heat"], [np.nan, 7], equal_nan=True)
    assert mesh._labels.facets["pump"].tolist() == [[0, 0.5]]


def test_flac3d_groups_reach_across_blocks(read):
    points = "|".join(f"G {k + 1} {x} {y} {z}" for k, (x, y, z) in enumerate([*np.eye(4, 3, -1), [1, 1, 0]]))
    mesh = read("a.f3grid", f'{points}|Z T4 1 1 2 3 4|Z P5 2 1 2 3 4 5|F T3 1 1 2 3|ZGROUP "rock" SLOT 1|2')
    assert (members(mesh), mesh.fields["cell_ids"].tolist()) == ({"zone:rock:1": [1]}, [1, 2])


SOLID = "inp avs xml e hmf med mesh meshb bdf vol vol.gz post su2"
SOLID += " dat ele b8.ugrid f3grid h5m cgns mdpa xdmf"


@pytest.mark.parametrize("suffix", SOLID.split())
def test_what_meshio_writes_is_read(tmp_path, suffix):
    points = np.array([[0.0, 0, 0], [1, 0, 0], [0, 2, 0], [0, 0, 3], [0, 0, -6]])
    meshio.write_points_cells(
        tmp_path / f"a.{suffix}", points, [("tetra", np.array([[0, 1, 2, 3], [0, 2, 1, 4]]))]
    )
    assert Mesh.read(tmp_path / f"a.{suffix}").volumes.tolist() == [1, 2]


ZONE = "ZONE N=3, E=1, F=FEPOINT, ET=TRIANGLE|0 0|1 0|0 1|1 2 3"
PLY = "ply|format ascii 1.0|element vertex 3|" + "".join(f"property float {x}|" for x in "xywz")
GRID = '<Grid><Topology TopologyType="2DCoRectMesh"/><Geometry/></Grid>'


@pytest.mark.parametrize(
    ("name", "text", "feature"),
    [
        ("a.dat", f"VARIABLES = X, Y|{ZONE}|{ZONE}", "more than one zone"),
        ("a.tec", "VARIABLES = X, Y|ZONE I=2, J=2|0 0|1 0|0 1|1 1", "an ordered zone"),
        ("a.tec", f'VARIABLES = X, Y, "Z [m]"|{ZONE}', "not named X, Y and Z"),
        ("a.inp", "*NODE|1, 0, 0|9, 8, 0|*NGEN|1, 9", "NGEN"),
        ("a.inp", "*NODE, SYSTEM=C|1, 1, 0|2, 2, 0|3, 2, 45|*ELEMENT, TYPE=CPS3|1, 1, 2, 3", "SYSTEM"),
        ("a.inp", "*NODE|1, 0, 0|*ELEMENT, TYPE=CIN3D8|1, 1", "CIN3D8"),
        ("a.bdf", "CORD1R,1,7,8,9|GRID,1,1,0.,0.,0.", "CORD1R"),
        ("a.bdf", "GRID,1,,0.,0.,0.|=,*1,,*(1.),==", "replicate"),
        ("a.nas", "BEGIN BULK|BEGIN SUPER=1|ENDDATA", "superelements"),
        ("a.nas", "CHEXA1,1,1,1,2,3,4,5,6", "CHEXA1"),
        ("a.su2", "NZONE= 2|IZONE= 1", "several zones"),
        ("a.msh", "(2 2)|(10 (1 1 2 1 2)(|0 0|1 0|))|(13 (3 1 1 3 2)(|1 2 1 0|))", "Fluent"),
        ("a.mdpa", "Begin Nodes|2 0 0 0|1 1 0 0|3 0 1 0|End Nodes", "not numbered"),
        ("a.mdpa", "Begin Nodes|1 0 0 0|End Nodes|Begin Elements Element2D4N|End Elements", "Element2D4N"),
        ("a.obj", "v 0 0 0|v 1 0 0|v 0 1 0|f -3 -2 -1", "negative indices"),
        ("a.ply", f"{PLY}end_header", "before the coordinates"),
        ("a.dato", "$COOR CYL|1 1 0 0|$FIN", "curvilinear"),
        ("a.off", "OFF|4 1 0|0 0 0|1 0 0|1 1 0|0 1 0|4 0 1 2 3", "triangular"),
        ("a.xdmf", f"<Xdmf><Domain>{GRID * 2}</Domain></Xdmf>", "several grids"),
        ("a.xdmf", f"<Xdmf><Domain>{GRID}</Domain></Xdmf>", "structured"),
    ],
    ids=lambda x: x if len(x) < 24 and "|" not in x else "",
)
def test_a_feature_that_is_not_supported_is_named_with_an_export(read, name, text, feature):
    with pytest.raises(InputError, match=feature) as refusal:
        read(name, text)
    assert "not supported" in str(refusal.value)
    assert any(word in str(refusal.value).partition("supported")[2] for word in ("export", "save"))
    assert "damaged" not in str(refusal.value)


def test_a_second_zone_of_cgns_is_not_dropped(tmp_path):
    meshio.write_points_cells(tmp_path / "a.cgns", np.eye(4, 3), [("tetra", np.array([[0, 1, 2, 3]]))])
    with h5py.File(tmp_path / "a.cgns", "a") as file:
        file.copy("Base/Zone1", "Base/Zone2")
    with pytest.raises(InputError, match="more than one zone"):
        Mesh.read(tmp_path / "a.cgns")
