"""Exodus: variables, the numbering of each type's sides, and truncation."""

from contextlib import nullcontext

import netCDF4
import numpy as np
import pytest
from meshes import facet_centres, members, structured

from escprob import InputError, Mesh

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

BOX = 6.0 * np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]])


def save(path, points, blocks, file_format="NETCDF3_64BIT_OFFSET", **variables):
    """An Exodus file, with `blocks` as pairs of a type and its nodes, counted from 1."""
    connectivity = {f"connect{k}": nodes for k, (_, nodes) in enumerate(blocks, 1)}
    with netCDF4.Dataset(path, "w", format=file_format) as file:
        file.title = "a test"
        file.createDimension("time_step", None)
        for name, given in ({"coord": np.transpose(points)} | connectivity | variables).items():
            values = np.array(given, "S8")[:, None].view("S1") if "name" in name else np.array(given)
            shape = [file.createDimension(f"{name}{k}", size).name for k, size in enumerate(values.shape)]
            if name.startswith(("time", "vals")):
                shape[0] = "time_step"
            file.createVariable(name, "i4" if values.dtype == int else values.dtype, shape)[:] = values
        for name, (element, _) in zip(connectivity, blocks, strict=True):
            file[name].elem_type = element
    return path


def side_sets(*sets):
    """The variables for side sets, each given as its elements and their sides."""
    return {
        f"{kind}_ss{k}": x
        for k, pair in enumerate(sets, 1)
        for kind, x in zip(("elem", "side"), pair, strict=True)
    }


def test_variables_may_skip_a_block_and_side_sets_are_boundaries(tmp_path):
    path = save(
        tmp_path / "a.exo",
        [[0.0, 0], [1, 0], [1, 1], [0, 1], [3, 0]],
        [("QUAD4", [[1, 2, 3, 4]]), ("TRI3", [[2, 5, 3]])],
        eb_names=["fuel", ""], eb_prop1=[10, 20], name_elem_var=["heat"], time_whole=[0.5, 1],
        vals_elem_var1eb2=[[7.0], [8.0]], ss_names=["pump"], elem_ss1=[1], side_ss1=[4],
    )  # fmt: skip
    with pytest.warns(UserWarning, match="2 time steps; the first is used, at time 0.5"):
        mesh = Mesh.read(path)
    assert (members(mesh), facet_centres(mesh)) == ({"fuel": [0], "20": [1]}, {"pump": [[0, 0.5]]})
    assert np.array_equal(mesh.fields["heat"], [np.nan, 7], equal_nan=True)


QUAD, TRIANGLE = [[3, 0], [6, 3], [3, 6], [0, 3]], [[3, 0], [3, 3], [0, 3]]


@pytest.mark.parametrize(
    ("element", "nodes", "coordinates", "centres"),
    [
        ("EDGE2", [1, 2], 3, [[0], [6]]),
        *[("QUAD4", [1, 2, 3, 4], n, QUAD) for n in (2, 3)],
        *[("SHELL4", [1, 2, 3, 4], n, [None, None, *QUAD]) for n in (2, 3)],
        ("TRI3", [1, 2, 4], 2, TRIANGLE),
        ("TRI3", [1, 2, 4], 3, TRIANGLE),  # as libMesh numbers them
        ("TRI3", [1, 2, 4], 3, [None, None, *TRIANGLE]),
        *[("TRISHELL3", [1, 2, 4], n, [None, None, *TRIANGLE]) for n in (2, 3)],
    ],
)
def test_the_edges_of_a_shell_follow_its_two_faces(tmp_path, element, nodes, coordinates, centres):
    sets = side_sets(*(([1], [side]) for side in range(1, len(centres) + 1)))
    mesh = Mesh.read(save(tmp_path / "a.g", BOX[:, :coordinates], [(element, [nodes])], **sets))
    assert len(mesh) == 1
    assert facet_centres(mesh) == {str(side): [x] for side, x in enumerate(centres, 1) if x}


def test_a_side_that_fits_both_numberings_of_a_triangle_is_put_on_the_boundary(tmp_path):
    def centres(nodes):
        blocks = [("TRI3", [nodes, [1, 3, 4]])]
        return facet_centres(Mesh.read(save(tmp_path / "a.e", BOX, blocks, **side_sets(([1], [3])))))["1"]

    assert (centres([1, 2, 3]), centres([3, 1, 2])) == ([[3, 0]], [[6, 3]])
    with pytest.warns(UserWarning, match="fit both"):
        assert centres([2, 3, 1]) == [[6, 3]]


@pytest.mark.parametrize(
    ("element", "nodes", "sides"),
    [
        ("TETRA4", [1, 2, 4, 5], 4),
        ("PYRAMID5", [1, 2, 3, 4, 5], 5),
        ("WEDGE6", [1, 2, 4, 5, 6, 8], 5),
        ("HEX8", [1, 2, 3, 4, 5, 6, 7, 8], 6),
    ],
)
def test_the_faces_of_solids_are_those_that_vtk_reads(tmp_path, element, nodes, sides):
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkIOExodus import vtkExodusIIReader

    path = tmp_path / "a.e"
    with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as file:
        file.setncatts({"api_version": np.float32(5), "version": np.float32(5), "title": "a"})
        file.setncatts({"floating_point_word_size": np.int32(8), "file_size": np.int32(0)})
        sizes = {"len_string": 33, "len_name": 33, "len_line": 81, "four": 4, "time_step": None, "num_dim": 3}
        sizes |= {"num_nodes": 8, "num_elem": 1, "num_el_blk": 1, "num_el_in_blk1": 1, "num_side_sets": sides}
        sizes |= {"num_nod_per_el1": len(nodes)} | {f"num_side_ss{k + 1}": 1 for k in range(sides)}
        for name, size in sizes.items():
            file.createDimension(name, size)
        file.createVariable("time_whole", "f8", ["time_step"])
        file.createVariable("coord", "f8", ["num_dim", "num_nodes"])[:] = BOX.T
        file.createVariable("connect1", "i4", ["num_el_in_blk1", "num_nod_per_el1"])[:] = [nodes]
        file["connect1"].elem_type = element
        for kind, dimension in [("eb", "num_el_blk"), ("ss", "num_side_sets")]:
            file.createVariable(f"{kind}_status", "i4", [dimension])[:] = 1
            file.createVariable(f"{kind}_prop1", "i4", [dimension])[:] = np.arange(sizes[dimension]) + 1
            file[f"{kind}_prop1"].setncattr("name", "ID")
        for k in range(1, sides + 1):
            file.createVariable(f"elem_ss{k}", "i4", [f"num_side_ss{k}"])[:] = 1
            file.createVariable(f"side_ss{k}", "i4", [f"num_side_ss{k}"])[:] = k
    reader = vtkExodusIIReader()
    reader.SetFileName(str(path))
    reader.UpdateInformation()
    for k in range(sides):
        reader.SetObjectStatus(reader.SIDE_SET, k, 1)
    reader.Update()
    faces = reader.GetOutput().GetBlock(4)  # the side sets
    assert facet_centres(Mesh.read(path)) == {
        str(k + 1): [vtk_to_numpy(faces.GetBlock(k).GetCell(0).GetPoints().GetData()).mean(axis=0).tolist()]
        for k in range(sides)
    }


def test_a_side_that_the_element_lacks_is_refused_by_its_number(tmp_path):
    path = save(tmp_path / "a.e", BOX, [("QUAD4", [[1, 2, 3, 4]])], **side_sets(([1], [5])))
    with pytest.raises(InputError, match="side 5 of a QUAD4"):
        Mesh.read(path)


@pytest.mark.parametrize("steps", [0, 1, 3])
@pytest.mark.parametrize(
    "file_format", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"]
)
def test_a_truncated_file_is_never_padded_with_zeros(tmp_path, file_format, steps):
    points, cells = structured("quad")
    results = {"name_elem_var": ["a"], "time_whole": np.ones(steps), "vals_elem_var1eb1": np.ones((steps, 4))}
    path = save(
        tmp_path / "a.e", points, [("QUAD", cells["quad"] + 1)], file_format, **results if steps else {}
    )
    with pytest.warns(UserWarning, match="3 time steps") if steps > 1 else nullcontext():
        assert len(Mesh.read(path)) == 4
    data = path.read_bytes()
    for size in np.linspace(12, len(data) - 1, 12).astype(int):
        path.write_bytes(data[:size])
        with pytest.raises(InputError, match="cut short" if size > 100 else None):
            Mesh.read(path)
