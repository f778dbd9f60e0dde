"""Abaqus and CalculiX: assemblies, element types, and the sides that surfaces name."""

import pytest
from meshes import boxes, facet_centres, members

from escprob import InputError

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

NODES = "*NODE|1,0,0|2,6,0|3,6,6|4,0,6|5,0,0,6|6,6,0,6|7,6,6,6|8,0,6,6|9,12,0|10,12,6"
TWO_QUADS = f"{NODES}|*ELEMENT, TYPE=CPS4, ELSET=all|1,1,2,3,4|2,2,9,10,3"


def test_abaqus_instances_are_placed_and_keep_their_sets_apart(read):
    mesh = read(
        "a.inp",
        "*Heading|** a comment|*Part, name=Tile|*Node|1, 0., 0.|2, 2., 0.|3, 2., 1.|4, 0., 1.|"
        "*Element, type=DC2D4, elset=steel|1, 1, 2, 3, 4|*Elset, elset=Set-1, generate|1, 1, 1|*End Part|"
        "*Part, name=Tip|*Node|1, 0, 0|2, 1D0, 0|3, 0, 1|*Element, type=CPE3H|1, 1, 2,|3|"
        "*Elset, elset=Set-1|1,|*End Part|"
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
        "*NODE, INPUT=nodes.txt|*INCLUDE, INPUT=more.inp|*ELEMENT, TYPE=CPS3|8, 1, 2, 3|"
        "*ELEMENT,|TYPE=S3R, ELSET=top|9, 2, 7, 3|*ELEMENT, TYPE=MASS|10, 1|*ELSET, ELSET=both|top, 8",
        nodes_txt="1, 0, 0|2, 1, 0|3, 0, 1",
        more_inp="*NODE|7, 2, 2",
    )
    assert (mesh.volumes.tolist(), members(mesh)) == ([0.5, 1.5], {"top": [1], "both": [0, 1]})
    assert mesh._labels.ids.tolist() == [8, 9]


def test_the_middle_of_an_abaqus_truss_is_its_second_node(read):
    with pytest.warns(UserWarning, match="corners"):
        assert read("a.inp", "*NODE|1, 0|2, 1|3, 2|*ELEMENT, TYPE=T2D3|1, 1, 2, 3").volumes.tolist() == [2]


@pytest.mark.parametrize(
    ("name", "nodes", "dimension", "volume"),
    [
        ("F3D8", "1,2,3,4,5,6,7,8", 3, 216),
        ("F3D6", "1,2,4,5,6,8", 3, 108),
        ("F3D4", "1,2,4,5", 3, 36),
        ("F3D4", "1,2,3,4|*FLUID PROPERTY", 2, 36),
        ("F3D3", "1,2,4", 2, 18),
        ("S4R5", "1,2,3,4|*ELEMENT, TYPE=D|2,0,1,2", 2, 36),
        ("MAX1", "1,2", 1, 6),
    ],
)
def test_an_element_type_has_the_shape_that_its_program_gives_it(read, name, nodes, dimension, volume):
    mesh = read("a.inp", f"{NODES}|*ELEMENT, TYPE={name}|1,{nodes}")
    assert (mesh.dimension, mesh.volumes.tolist()) == (dimension, [pytest.approx(volume, rel=1e-14, abs=0)])


EDGES = [[3, 0], [6, 3], [3, 6], [0, 3]]


@pytest.mark.parametrize(
    ("name", "nodes", "labels", "centres"),
    [
        ("T2D2", "1,2", "END1 END2", [[0], [6]]),
        ("CPE4", "1,2,3,4", "S1 S2 S3 S4", EDGES),
        ("S4R", "1,2,3,4", "S3 S4 S5 S6 S1 S2 SPOS SNEG", EDGES),
        ("M3D4", "1,2,3,4", "E1 E2 E3 E4", EDGES),
        ("CAX3", "1,2,4", "S1 S2 S3", [[3, 0], [3, 3], [0, 3]]),
        ("S3", "1,2,4", "S3 S4 S5 S1", [[3, 0], [3, 3], [0, 3]]),
        ("C3D4", "1,2,4,5", "S1 S2 S3 S4 E1", [[2, 2, 0], [2, 0, 2], [2, 2, 2], [0, 2, 2]]),
        ("C3D6", "1,2,4,5,6,8", "S1 S2 S3 S4 S5", [[2, 2, 0], [2, 2, 6], [3, 0, 3], [3, 3, 3], [0, 3, 3]]),
        (
            "C3D8",
            "1,2,3,4,5,6,7,8",
            "S1 S2 S3 S4 S5 S6",
            [[3, 3, 0], [3, 3, 6], [3, 0, 3], [6, 3, 3], [3, 6, 3], [0, 3, 3]],
        ),
    ],
)
def test_each_label_names_its_facet_and_the_other_labels_name_none(read, name, nodes, labels, centres):
    surfaces = "|".join(f"*SURFACE, NAME={label}|1, {label}" for label in labels.split())
    mesh = read("a.inp", f"{NODES}|*ELEMENT, TYPE={name}|1,{nodes}|{surfaces}")
    assert len(mesh) == 1
    assert facet_centres(mesh) == {label: [x] for label, x in zip(labels.split(), centres, strict=False)}


def test_a_surface_without_labels_is_the_exposed_facets(read):
    found = facet_centres(read("a.inp", f"{TWO_QUADS}|*SURFACE, NAME=one|1|*SURFACE, NAME=skin| ,"))
    assert found["one"] == [[0, 3], [3, 0], [3, 6]]
    assert found["skin"] == [[0, 3], [3, 0], [3, 6], [9, 0], [9, 6], [12, 3]]


def test_the_face_of_a_shell_on_a_solid_is_a_boundary(read):
    elements = "*ELEMENT, TYPE=C3D4|1,1,2,4,5|*ELEMENT, TYPE=S3|2,1,2,4"
    assert facet_centres(read("a.inp", f"{NODES}|{elements}|*SURFACE, NAME=a|2, SPOS")) == {"a": [[2, 2, 0]]}


@pytest.mark.parametrize(
    ("operation", "centres"),
    [("UNION", [[0, 3], [3, 0], [9, 0]]), ("INTERSECTION", [[3, 0]]), ("DIFFERENCE", [[9, 0]])],
)
def test_surfaces_are_combined(read, operation, centres):
    surfaces = "*SURFACE, NAME=floor|all, S1|*SURFACE, NAME=corner|1, S1|1, S4"
    mesh = read("a.inp", f"{TWO_QUADS}|{surfaces}|*SURFACE, NAME=both, COMBINE={operation}|Floor, corner")
    assert facet_centres(mesh)["both"] == centres


def test_parameters_may_be_abbreviated_and_keywords_may_have_spaces(read):
    assert members(read("a.inp", f"{TWO_QUADS}|*EL SET, ELS=some, GEN|0, 4"))["some"] == [0, 1]


def test_an_element_with_too_few_nodes_does_not_borrow_from_the_next(read):
    with pytest.raises(InputError, match="element 1 has too few nodes"):
        read("a.inp", f"{NODES}|*ELEMENT, TYPE=CPS4|1,1,2,3|4,2,9,10")


@pytest.mark.parametrize("rest", ["", "|*End Part|*Assembly|*Instance, name=a, part=p|*End Instance"])
def test_a_file_that_ends_within_a_part_or_the_assembly_is_cut_short(read, rest):
    with pytest.raises(InputError, match="cut short"):
        read("a.inp", f"*Part, name=p|{TWO_QUADS}{rest}")
