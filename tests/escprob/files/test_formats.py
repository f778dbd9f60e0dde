"""The formats of solvers: each file is read correctly, or its unsupported feature is named."""

import h5py
import meshio
import numpy as np
import pytest
from meshes import boxes, facet_centres, members

from escprob import InputError, Mesh
from escprob._files import read_cells

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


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


def test_flac3d_groups_reach_across_blocks(read):
    points = "|".join(f"G {k + 1} {x} {y} {z}" for k, (x, y, z) in enumerate([*np.eye(4, 3, -1), [1, 1, 0]]))
    mesh = read("a.f3grid", f'{points}|Z T4 1 1 2 3 4|Z P5 2 1 2 3 4 5|F T3 1 1 2 3|ZGROUP "rock" SLOT 1|2')
    assert (members(mesh), mesh.fields["cell_ids"].tolist()) == ({"zone:rock:1": [1]}, [1, 2])


def test_flac3d_keywords_may_be_written_out(read):
    points = "|".join(f"GRIDPOINT {k + 1} {x} {y} {z}" for k, (x, y, z) in enumerate(6 * np.eye(4, 3, -1)))
    mesh = read("a.f3grid", f"{points}|ZONE T4 1 1 2 3 4|ZGROUP rock|1")
    assert (mesh.volumes.tolist(), members(mesh)) == ([36], {"zone:rock:1": [0]})


GRIDS = "GRID,1,,0.,0.|GRID,2,,4.,0.|GRID,3,,0.,2.|GRID,4,,2.,0.|GRID,5,,2.,1.|GRID,6,,0.,1.|GRID,7,,7.,0."


@pytest.mark.parametrize(
    "card", ["CTRAX6,1,1,1,2,3,4,5,6", "CTRIAX,1,1,1,2,3,4,5,6", "CTRIAX6,1,1,1,4,2,5,3,6"]
)
def test_only_ctriax6_alternates_corners_and_mid_side_nodes(read, card):
    with pytest.warns(UserWarning, match="corners"):
        assert read("a.bdf", f"{GRIDS}|{card}").volumes.tolist() == [4]


def test_a_conrod_is_a_cell_and_enddata_is_optional(read):
    with pytest.warns(UserWarning, match="ENDDATA"):
        mesh = read("a.dat", f"BEGIN BULK|{GRIDS}|CROD,1,9,1,2|CONROD,2,2,7,1,.1|CONM2,3,1")
    assert (mesh.volumes.tolist(), members(mesh)) == ([4, 3], {"9": [0]})


def test_a_rod_with_one_node_is_not_dropped(read):
    with pytest.raises(InputError, match="CROD has too few nodes"):
        read("a.bdf", f"{GRIDS}|CROD,1,9,1,2|CROD,2,9,2")


SU2 = "NDIME= 2|NELEM= 1|5 0 1 2|NPOIN= 3|0 0|2 0|0 2|NMARK= 2|MARKER_TAG= wall|MARKER_ELEMS= 1|3 0 1"


def test_su2_markers_of_one_name_are_joined(read):
    mesh = read("a.su2", f"{SU2}|MARKER_TAG= wall|MARKER_ELEMS= 1|3 2 0|FFD_NBOX= 1|FFD_CORNER_POINTS= 1|0 0")
    assert facet_centres(mesh) == {"wall": [[0, 1], [1, 0]]}


def test_su2_with_fewer_markers_than_it_counts_is_cut_short(read):
    with pytest.raises(InputError, match="cut short"):
        read("a.su2", SU2)


QUADS = "1 2 3 4|2 5 6 3"
BLOCKS = "0 1.5 1.5 0 4 4|0 0 2 2 0 2"
POINTS = "0 0|1.5 0|1.5 2|0 2|4 0|4 2"


@pytest.mark.parametrize(
    "text",
    [
        f"VARIABLES = X, Y|ZONE N=6, E=2, F=FEPOINT, ET=QUADRILATERAL||# a comment|{POINTS}|{QUADS}",
        f'TITLE = "a ZONE"|VARIABLES = "X"|"Y"|DATASETAUXDATA Common.Time="1"|ZONE T="a, b=c"|'
        f" STRANDID=0, SOLUTIONTIME=0.0| Nodes=6, Elements=2, ZONETYPE=FEQuadrilateral| DATAPACKING=POINT|"
        f' AUXDATA Time="1"| DT=(DOUBLE DOUBLE )|{POINTS}|{QUADS}',
        f'variables="x [m]" "y [m]"|zone n = 6 e = 2 zonetype=fequadrilateral|'
        f'{BLOCKS}|{QUADS}|TEXT X=1, T="a"',
        f"VARIABLES = CoordinateX, CoordinateY|ZONE N=6, E=2, F=FEBLOCK, ET=QUADRILATERAL|"
        f"0, 2*1.5D0, 0, 2*4|2*0, 2*2, 0, 2|{QUADS}",
        "VARIABLES = X, Y|ZONE I=3, J=2, F=POINT|0 0|1.5 0|4 0|0 2|1.5 2|4 2",
    ],
    ids=["blank lines", "Tecplot 360", "lower case", "repeats", "ordered"],
)
def test_tecplot_headers_in_each_style_give_the_same_cells(read, text):
    assert boxes(read("a.dat", text)) == [[0, 0, 1.5, 2], [1.5, 0, 4, 2]]


def test_tecplot_fields_keep_their_names_and_locations(read):
    mesh = read(
        "a.dat",
        'VARIABLES = "X" "Y" "depth of soil" "z_score" "mfp"|ZONE N=6, E=2, DATAPACKING=BLOCK, '
        f"ZONETYPE=FEQUADRILATERAL, VARLOCATION=([3,5]=CELLCENTERED)|{BLOCKS}|7 9|1 5 2 7 3 9|0.5 3|{QUADS}",
    )
    assert {name: x.tolist() for name, x in mesh.fields.items()} == {"depth of soil": [7, 9], "mfp": [0.5, 3]}


def test_a_tecplot_brick_with_repeated_nodes_is_a_tetrahedron(read):
    zone = "ZONE N=4, E=1, F=FEPOINT, ET=BRICK|0 0 0|1 0 0|0 2 0|0 0 3|1 2 3 3 4 4 4 4"
    assert read("a.dat", f"VARIABLES = X, Y, Z|{zone}").volumes == pytest.approx([1], rel=1e-14, abs=0)


KRATOS = "Begin Nodes // x y z|7 0 0 0|2 2 0 0|3 2 3 0|4 0 3 0|5 0 0 1|6 2 0 1|8 2 3 1|9 0 3 1|End Nodes"


@pytest.mark.parametrize(
    ("name", "nodes", "dimension", "volume"),
    [
        ("Element2D2N", "7 2", 1, 2),
        ("LaplacianElement2D3N", "7 2 3", 2, 3),
        ("VMS2D", "7 2 3", 2, 3),
        ("Element3D3N", "7 2 3", 2, 3),
        ("Element2D4N", "7 2 3 4", 2, 6),
        ("ShellThinElementCorotational3D4N", "7 2 3 4", 2, 6),
        ("LinearElement3D4N", "7 2 3 5", 3, 1),
        ("SolidShellElementSprism3D6N", "7 2 3 5 6 8", 3, 3),
        ("SmallDisplacementElement3D8N", "7 2 3 4 5 6 8 9", 3, 6),
    ],
)
def test_a_kratos_element_has_the_shape_that_its_name_and_nodes_give(read, name, nodes, dimension, volume):
    mesh = read("a.mdpa", f"{KRATOS}|Begin Elements {name}// GUI group|1 0 {nodes}|End Elements")
    assert (mesh.dimension, mesh.volumes[0]) == (dimension, pytest.approx(volume, rel=1e-14, abs=0))


def test_kratos_conditions_are_boundaries_and_never_further_cells(read):
    mesh = read(
        "a.mdpa",
        f"{KRATOS}|Begin Elements Element2D3N|1 0 7 2 3|2 0 7 3 4|End Elements|"
        "Begin Conditions WallCondition2D2N|1 0 7 2|End Conditions|"
        "Begin Conditions SurfaceLoadCondition3D3N|2 0 7 2 3|End Conditions|"
        "Begin ElementalData MFP|2 0.5|1 3|End ElementalData|"
        "Begin SubModelPart fuel|Begin SubModelPartElements|2|End SubModelPartElements|"
        "Begin SubModelPart wall|Begin SubModelPartConditions|1|End SubModelPartConditions|"
        "End SubModelPart|End SubModelPart",
    )
    assert (members(mesh), facet_centres(mesh)) == ({"fuel": [1]}, {"fuel.wall": [[1, 0]]})
    assert mesh.fields["MFP"].tolist() == [3, 0.5]


@pytest.mark.parametrize(
    "edges",
    [
        "edgesegmentsgi3|2|1 2 -1 -1 0 1 0|4 1 -1 -1 0 1 1|"
        "edgedescriptors|2|1 1 0 0.0 0.0 -1 1 0 bottom|2 1 0 0.0 0.0 -1 1 0 left",
        "edgesegmentsgi2|2|1 0 1 2 -1 -1 1 0 1 0 1 1|2 0 4 1 -1 -1 1 0 2 0 2 1",
    ],
    ids=["6.2.2608", "earlier"],
)
def test_netgen_materials_and_boundary_conditions_keep_their_names(read, edges):
    mesh = read(
        "a.vol",
        "# Generated by NETGEN|mesh3d|dimension|2|geomtype|0|facedescriptors|1|1 0 0 1 1|"
        f"surfaceelements|2|2 1 0 0 3 1 2 3|2 2 0 0 3 1 3 4|volumeelements|0|{edges}|"
        "points|4|0 0 0|2 0 0|2 2 0|0 2 0|materials|2|1 sand|2 wet clay|bcnames|2|1 bottom|2 left|"
        "face_transparencies|1|2 1.0|endmesh|csgsurfaces 6",
    )
    assert members(mesh) == {"sand": [0], "wet clay": [1]}
    assert facet_centres(mesh) == {"bottom": [[1, 0]], "left": [[0, 1]]}


XYZ = "0 0 0|1.5 0 0|1.5 2 0|0 2 0|4 0 0"


@pytest.mark.parametrize(
    ("name", "text"),
    [
        (
            "a.obj",
            f"o a|v {XYZ.replace('|', ' 1 0 0|v ')}|vn 0 0 1|s 0|f 1//1 2//1 \\|3//1 4//1|f -4 -1 -3",
        ),
        ("a.off", f"# a comment|COFF|5  2 0||{XYZ}|4 0 1 2 3 255 0 0|3 1 4 2"),
        (
            "a.inp",
            "# AVS|5 2 0 0 0|1 0 0 0|2 1.5 0 0|3 1.5 2 0|4 0 2 0|5 4 0 0||1 1 quad 1 2 3 4|2 1 tri 2 5 3",
        ),
        (
            "a.mesh",
            f"MeshVersionFormatted|1|Dimension 3|Vertices 5|{XYZ.replace('|', ' 0|')} 0|RequiredEdges 0|"
            "Quadrilaterals 1 1 2 3 4 0|Triangles|1|2 5 3 0|End",
        ),
    ],
    ids=["obj", "off", "ucd", "medit"],
)
def test_a_quadrilateral_and_a_triangle_are_read_from_each_plain_format(read, name, text):
    assert read(name, text).volumes.tolist() == [3, 2.5]


def test_triangle_files_are_read_with_their_regions(read):
    mesh = read("a.ele", "1 3 1|1 1 2 3 2.5|# by triangle", a_node="3 2 0 1|1 0 0 1|2 2 0 1 # x|3 0 1 1")
    assert (mesh.volumes.tolist(), mesh.fields["tetgen:ref"].tolist()) == ([1], [2.5])


def test_dolfin_cell_functions_are_read_and_facet_functions_are_named(tmp_path):
    cells = [("triangle", np.array([[0, 1, 2]]))]
    meshio.write_points_cells(tmp_path / "a.xml", [[0.0, 0], [2, 0], [0, 1]], cells)
    for name, dimension, count in [("physical_region", 2, 1), ("facet_region", 1, 3)]:
        entities = "".join(f'<entity index="{k}" value="7"/>' for k in range(count))
        (tmp_path / f"a_{name}.xml").write_text(
            f'<dolfin><mesh_function type="uint" dim="{dimension}" size="{count}">{entities}'
            "</mesh_function></dolfin>"
        )
    with pytest.warns(UserWarning, match="a_facet_region.xml"):
        assert Mesh.read(tmp_path / "a.xml").fields["physical_region"].tolist() == [7]


def b2fgmtry(**integers):
    """A grid of 3 by 2 cells, of widths 1, 2 and 3 and heights 1 and 2, within thin guard cells."""
    r, z = np.array([0.99, 1, 2, 4, 7, 7.01]), np.array([-1.01, -1, 0, 2, 2.01])
    crx = [np.tile(r[k : k + 5], (4, 1)) for k in (0, 1, 0, 1)]
    cry = [np.tile(z[k : k + 4, None], (1, 5)) for k in (0, 0, 1, 1)]
    text = "VERSION03.000.007 3.0.7|*cf:    int   2    nx,ny|  3  2|*cf:    char  120    label| b2ag 2022"
    for name, values in {"crx": np.ravel(crx), "cry": np.ravel(cry)}.items():
        text += f"|*cf:    real  {len(values)}    {name}|" + "".join(f"{x: .13E}" for x in values)
    for name, values in integers.items():
        text += f"|*cf:    int  {values.size}    {name}|" + " ".join(map(str, values.ravel()))
    return text


@pytest.mark.parametrize("name", ["b2fgmtry", "iter.b2fgmtry", "b2fgmtry.old"])
def test_solps_cells_are_those_within_the_guard_cells(read, name):
    mesh = read(name, b2fgmtry())
    assert (mesh.volumes.tolist(), boxes(mesh)[-1]) == ([1, 2, 3, 2, 4, 6], [4, 0, 7, 2])
    assert (mesh.fields["ix"].tolist(), mesh.fields["iy"].tolist()) == ([0, 1, 2] * 2, [0, 0, 0, 1, 1, 1])


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("b2fgmtry", b2fgmtry(), True),
        ("b2fgmtry", b2fgmtry(isymm=np.array([1])) + "|", True),
        ("b2fgmtry", b2fgmtry(isymm=np.array([0])) + "|", False),
        ("fort.34", "1|1 1 2 3", True),
        *(
            ("a.inp", f"*NODE|1, 0, 0|2, 1, 0|3, 0, 1|*ELEMENT, TYPE={kind}|1, 1, 2, 3", "AX" in kind)
            for kind in ("CAX3", "DCAX3", "CGAX3H", "CPS3")
        ),
        *(
            ("a.bdf", f"GRID,1,,0.,0.,0.|GRID,2,,1.,0.,0.|GRID,3,,0.,0.,1.|{card},1,1,1,2,3", "AX" in card)
            for card in ("CTRAX3", "CTRIA3")
        ),
        *(
            (
                "a.mdpa",
                "Begin Nodes|1 0 0 0|2 1 0 0|3 0 1 0|End Nodes|"
                f"Begin Elements {kind}SmallDisplacementElement2D3N|1 0 1 2 3|End Elements",
                bool(kind),
            )
            for kind in ("Axisym", "")
        ),
    ],
)
def test_a_mesh_remembers_that_its_file_is_axisymmetric(read, name, text, expected):
    mesh = read(name, text, fort_33="3|0 1 0|0 0 1")
    assert mesh.with_boundaries({"all": lambda x: x[:, 0] > -9})._labels.axisymmetric == expected


def test_solps_guard_cells_inside_the_array_are_left_out(read):
    left, right = np.tile([-2, -1, 0, -2, 2], (4, 1)), np.tile([0, 1, 4, 3, 4], (4, 1))
    assert read("b2fgmtry", b2fgmtry(leftix=left, rightix=right)).volumes.tolist() == [1, 2]


def test_solps_needs_no_extension_on_the_command_line_and_is_checked_for_truncation(read, tmp_path):
    read("b2fgmtry", b2fgmtry())
    assert len(read_cells(str(tmp_path / "b2fgmtry"))) == 6
    with pytest.raises(InputError, match="cut short"):
        read("b2fgmtry", b2fgmtry()[:-40])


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
TRIANGLE = "*NODE|1, 0, 0|2, 1, 0|3, 0, 1|*ELEMENT, TYPE=CPS3|1, 1, 2, 3"
PLY = "ply|format ascii 1.0|element vertex 3|" + "".join(f"property float {x}|" for x in "xywz")
GRID = '<Grid><Topology TopologyType="2DCoRectMesh"/><Geometry/></Grid>'


@pytest.mark.parametrize(
    ("name", "text", "feature"),
    [
        ("a.dat", f"VARIABLES = X, Y|{ZONE}|{ZONE}", "more than one zone"),
        ("a.tec", "VARIABLES = X, Y|ZONE I=2|0 0|1 0", "only a list of points"),
        ("a.tec", f"VARIABLES = R, THETA|{ZONE}", "not named X, Y and Z"),
        ("a.tec", "VARIABLES = X, Y|ZONE ZONETYPE=FEPOLYGON, FACES=3", "FEPOLYGON"),
        ("a.tec", "VARIABLES = X, Y, T|ZONE I=2, J=2, PASSIVEVARLIST=[3]", "PASSIVEVARLIST"),
        ("a.inp", f"{TRIANGLE}|*SURFACE, NAME=a|1, S4", "side S4 of a CPS3"),
        ("a.inp", f"{TRIANGLE}|*SURFACE, NAME=a, CROP|b", "CROP"),
        ("a.inp", f"{TRIANGLE}|*SURFACE, NAME=a, TYPE=NOVEL|1", "NOVEL"),
        ("a.inp", "*NODE|1, 0, 0|*ELEMENT, TYPE=GK3D8, OFFSET=100|1, 1", "OFFSET"),
        ("a.inp", "*NODE|1, 0, 0|*ELEMENT, TYPE=GK3D4L|1, 1, 1, 1, 1", "GK3D4L"),
        ("a.bdf", "CBEND,1,1,1,2", "CBEND"),
        ("a.bdf", "CHACAB,1,1,1,2", "CHACAB"),
        ("a.su2", "NDIME= 2|NCELLS= 1", "NCELLS"),
        ("a.vtk", "# vtk DataFile Version 2.0|a|ASCII|DATASET POLYDATA|SPLINES 1 2", "SPLINES"),
        ("a.vol", "mesh3d|dimension|3|splines|0|endmesh", "splines"),
        ("a.mesh", "MeshVersionFormatted 2|TrianglesP2 0|End", "TrianglesP2"),
        ("a.xml", '<dolfin><mesh celltype="hexahedron"/></dolfin>', "hexahedron"),
        ("b2fgmtry", "*cf: int 7 nCi,nCg,nCv,nFc,nVx,nFs,nFt|1 4 5 4 4 0 0", "unstructured"),
        ("a.mesh", "MFEM mesh v1.0|dimension|2", "MFEM"),
        ("a.msh", 'MESH "a" dimension 2 ElemType Triangle Nnode 3|Coordinates', "GiD"),
        ("a.msh", "3 1 3|0 0 1|1 0 1|0 1 1", "FreeFEM"),
        ("a.neu", "   CONTROL INFO 2.4.6|** GAMBIT NEUTRAL FILE", "GAMBIT"),
        ("a.inp", "*NODE|1, 0, 0|9, 8, 0|*NGEN|1, 9", "NGEN"),
        ("a.inp", "*NODE, SYSTEM=C|1, 1, 0|2, 2, 0|3, 2, 45|*ELEMENT, TYPE=CPS3|1, 1, 2, 3", "SYSTEM"),
        ("a.inp", "*NODE|1, 0, 0|*ELEMENT, TYPE=CIN3D8|1, 1", "CIN3D8"),
        ("a.bdf", "CORD1R,1,7,8,9|GRID,1,1,0.,0.,0.", "CORD1R"),
        ("a.bdf", "GRID,1,,0.,0.,0.|=,*1,,*(1.),==", "replicate"),
        ("a.nas", "BEGIN BULK|BEGIN SUPER=1|ENDDATA", "superelements"),
        ("a.nas", "CHEXA1,1,1,1,2,3,4,5,6", "CHEXA1"),
        ("a.su2", "NZONE= 2|IZONE= 1", "several zones"),
        ("a.msh", "(2 2)|(10 (1 1 2 1 2)(|0 0|1 0|))|(13 (3 1 1 3 2)(|1 2 1 0|))", "Fluent"),
        ("a.mdpa", "Begin Nodes|1 0 0 0|End Nodes|Begin Elements Odd|1 0 1 1 1 1|End Elements", "Odd"),
        ("a.mdpa", "Begin Patches|End Patches", "Patches"),
        ("a.obj", "v 0 0 0|cstype bezier", "cstype"),
        ("a.ply", f"{PLY}end_header", "before the coordinates"),
        ("a.dato", "$COOR CYL|1 1 0 0|$FIN", "curvilinear"),
        ("a.xdmf", f"<Xdmf><Domain>{GRID}</Domain></Xdmf>", "structured"),
    ],
    ids=lambda x: x if len(x) < 24 and "|" not in x else "",
)
def test_a_feature_that_is_not_supported_is_named_with_an_export(read, name, text, feature):
    with pytest.raises(InputError, match=feature) as refusal:
        read(name, text)
    assert "not supported" in str(refusal.value)
    assert any(word in str(refusal.value).partition("supported")[2] for word in ("export", "save"))
    assert "cut short" not in str(refusal.value)


def test_a_second_zone_of_cgns_is_not_dropped(tmp_path):
    meshio.write_points_cells(tmp_path / "a.cgns", np.eye(4, 3), [("tetra", np.array([[0, 1, 2, 3]]))])
    with h5py.File(tmp_path / "a.cgns", "a") as file:
        file.copy("Base/Zone1", "Base/Zone2")
    with pytest.raises(InputError, match="more than one zone"):
        Mesh.read(tmp_path / "a.cgns")
