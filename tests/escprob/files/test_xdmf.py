"""XDMF with collections, references, tags and sets, as DOLFINx and meshio lay them out."""

import meshio
import numpy as np
import pytest
from meshes import facet_centres, members

from escprob import InputError, Mesh

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def item(text):
    return f'<DataItem Dimensions="{len(text.split())}">{text}</DataItem>'


def topology(kind, text):
    return f'<Topology TopologyType="{kind}" NodesPerElement="2">{item(text)}</Topology>'


def attribute(name, text):
    return f'<Attribute Name="{name}" Center="Cell">{item(text)}</Attribute>'


def document(*grids):
    return f'<Xdmf xmlns:xi="https://www.w3.org/2001/XInclude"><Domain>{"".join(grids)}</Domain></Xdmf>'


def series(*steps):
    return f'<Grid GridType="Collection" CollectionType="Temporal">{"".join(steps)}</Grid>'


GEOMETRY = f'<Geometry GeometryType="XY">{item("0 0 1 0 1 2 0 2 4 0 4 2")}</Geometry>'
MESH = topology("Quadrilateral", "0 1 2 3 1 4 5 2") + GEOMETRY
GRID = f'<Grid Name="mesh" GridType="Uniform">{MESH}</Grid>'
SAME_POINTS = '<xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>'


def test_one_step_of_a_series_is_the_mesh(read):
    mesh = read("a.xdmf", document(series(f"<Grid>{MESH}{attribute('a', '2 5')}</Grid>")))
    assert (mesh.volumes.tolist(), mesh.fields["a"].tolist()) == ([2, 6], [2, 5])


def test_tags_follow_their_cells_and_name_their_facets(read):
    zones = topology("Quadrilateral", "4 5 2 1 0 1 2 3") + attribute("zone", "5 2")
    some = topology("Quadrilateral", "1 4 5 2") + attribute("some", "7")
    walls = topology("PolyLine", "0 3 4 5") + attribute("walls", "1 2")
    mesh = read("a.xdmf", document(GRID, *(f"<Grid>{SAME_POINTS}{x}</Grid>" for x in (zones, some, walls))))
    assert mesh.fields["zone"].tolist() == [2, 5]
    assert np.array_equal(mesh.fields["some"], [np.nan, 7], equal_nan=True)
    assert facet_centres(mesh) == {"1": [[0, 1]], "2": [[4, 1]]}


@pytest.mark.parametrize(
    "link",
    [
        "<xi:include xpointer=\"xpointer(/Xdmf/Domain/Grid[@GridType='Uniform'][1]"
        '/*[self::Topology or self::Geometry])"/>',
        '<xi:include xpointer="element(/1/1/1/1)"/><xi:include xpointer="element(/1/1/1/2)"/>',
        '<Topology Reference="/Xdmf/Domain/Grid[1]/Topology"/>'
        '<Geometry Reference="XML">/Xdmf/Domain/Grid[1]/Geometry</Geometry>',
    ],
    ids=["xpointer", "element", "reference"],
)
def test_a_function_may_point_to_the_mesh(read, link):
    mesh = read("a.xdmf", document(GRID, series(f"<Grid>{link}{attribute('f', '3 4')}</Grid>")))
    assert mesh.fields["f"].tolist() == [3, 4]


def test_the_last_step_of_meshios_series_is_used_with_a_warning(tmp_path):
    with meshio.xdmf.TimeSeriesWriter(tmp_path / "a.xdmf", data_format="XML") as writer:
        writer.write_points_cells(np.eye(3, 2), [("triangle", np.array([[0, 1, 2]]))])
        for time in (1.0, 2.0):
            writer.write_data(time, cell_data={"t": [np.array([time])]})
    with pytest.warns(UserWarning, match="2 time steps; the last"):
        assert Mesh.read(tmp_path / "a.xdmf").fields["t"].tolist() == [2]


def test_a_set_of_cells_is_a_group_and_a_set_of_faces_is_named_as_left_out(read):
    sets = (
        f'<Set Name="wet" SetType="Cell">{item("1")}</Set><Set Name="wall" SetType="Face">{item("0 1")}</Set>'
    )
    with pytest.warns(UserWarning, match="Face set 'wall'"):
        assert members(read("a.xdmf", document(f"<Grid>{MESH}{sets}</Grid>"))) == {"wet": [1]}


def test_a_second_mesh_is_not_dropped(read):
    with pytest.raises(InputError, match="several grids"):
        read("a.xdmf", document(GRID, GRID.replace("4 0 4 2", "5 0 5 2")))
