"""Files that Gmsh wrote are read whole, and Gmsh opens what is written from them."""

import itertools

import numpy as np
import pytest

from escprob import Flight, InputError, Mesh, trace

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore:second-order")
VERSIONS = [(2.2, 0), (2.2, 1), (4.0, 0), (4.1, 0), (4.1, 1)]


def plate(gmsh):
    """Triangles of fuel on the unit square, and quadrangles of water from there to x = 3."""
    model = gmsh.model
    fuel, water = model.occ.addRectangle(0, 0, 0, 1, 1), model.occ.addRectangle(1, 0, 0, 2, 1)
    model.occ.fragment([(2, fuel)], [(2, water)])
    model.occ.synchronize()
    for tag, (name, members) in enumerate(
        {"fuel": [fuel], "light water": [water], "all": [fuel, water]}.items()
    ):
        model.addPhysicalGroup(2, members, 10 + tag, name)
    lines = {}
    for name, x in (("pump", 0), ("seam", 1), ("", 3)):
        ((_, lines[x]),) = model.getEntitiesInBoundingBox(x - 0.1, -1, -1, x + 0.1, 2, 1, dim=1)
        model.addPhysicalGroup(1, [lines[x]], 20 + x, name)
    model.mesh.setPeriodic(1, [lines[3]], [lines[0]], [1, 0, 0, 3, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1])
    model.mesh.setRecombine(2, water)
    gmsh.option.setNumber("Mesh.MeshSizeMin", 0.5)
    model.mesh.generate(2)


def saved(gmsh, path, version, binary, **options):
    for name, value in ({"MshFileVersion": version, "Binary": binary} | options).items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    gmsh.write(str(path))
    return path


def areas(mesh):
    return {name: round(mesh.volumes[mask].sum(), 9) for name, mask in mesh.groups.items()}


def middles(mesh):
    return np.array([cell.vertices.mean(axis=0) for cell in mesh])


AREAS = {"fuel": 1, "light water": 2, "all": 3}


@pytest.mark.parametrize("option", ["", "SaveAll", "SaveParametric", "partitions", "ghosts"])
@pytest.mark.parametrize(("version", "binary"), VERSIONS)
def test_each_cell_is_read_once_with_all_its_groups(gmsh, tmp_path, version, binary, option):
    plate(gmsh)
    count = sum(map(len, gmsh.model.mesh.getElements(2)[1]))
    if option.islower():
        gmsh.option.setNumber("Mesh.PartitionCreateGhostCells", option == "ghosts")
        gmsh.model.mesh.partition(3)
    mesh = Mesh.read(
        saved(gmsh, tmp_path / "a.msh", version, binary, **{option: 1} if "Save" in option else {})
    )
    assert (len(mesh), round(mesh.volumes.sum(), 9)) == (count, 3)
    if option == "SaveAll" and version == 2.2:  # there Gmsh drops the groups
        assert not mesh.groups
    else:
        assert areas(mesh) == AREAS
        assert mesh.boundaries == ("pump", "23")  # the seam is inside


@pytest.mark.parametrize(("version", "binary"), [x for x in VERSIONS if x[0] != 4.0])
def test_data_follow_their_tags_at_the_last_time_step(gmsh, tmp_path, version, binary):
    plate(gmsh)
    gmsh.model.removePhysicalGroups([(2, 12)])
    tags = np.random.default_rng(0).permutation(np.concatenate(gmsh.model.mesh.getElements(2)[1]))
    numbers, coordinates, _ = gmsh.model.mesh.getNodes()
    places = dict(zip(numbers, coordinates[::3], strict=True))
    x = np.array([np.mean([places[node] for node in gmsh.model.mesh.getElement(tag)[1]]) for tag in tags])
    cells, nodes = gmsh.view.add("x of cell"), gmsh.view.add("x")
    for step in range(2):
        gmsh.view.addHomogeneousModelData(cells, step, "", "ElementData", tags, step * x, time=step / 4)
    gmsh.view.addHomogeneousModelData(
        nodes, 0, "", "NodeData", list(places)[::-1], list(places.values())[::-1]
    )
    gmsh.option.setNumber("PostProcessing.Binary", binary)
    path = saved(gmsh, tmp_path / "a.msh", version, binary)
    gmsh.view.write(cells, str(path))
    gmsh.option.setNumber("PostProcessing.SaveMesh", 0)
    gmsh.view.write(nodes, str(path), append=True)
    with pytest.warns(UserWarning, match=r"'x of cell' has 2 time steps.*step 1, at time 0.25"):
        mesh = Mesh.read(path)
    assert mesh.fields["x of cell"] == pytest.approx(middles(mesh)[:, 0], rel=1e-12, abs=0)
    assert mesh._original.point_fields["x"] == pytest.approx(mesh._original.points[:, 0], rel=0, abs=1e-14)


@pytest.mark.parametrize("overlapping", [False, True])
def test_gmsh_reopens_the_output_with_its_groups_links_and_result(gmsh, tmp_path, rewritten, overlapping):
    plate(gmsh)
    if not overlapping:
        gmsh.model.removePhysicalGroups([(2, 12)])
    model = gmsh.model

    def summary():
        groups = {}
        for dimension, tag in model.getPhysicalGroups():
            entities = model.getEntitiesForPhysicalGroup(dimension, tag)
            count = sum(len(x) for entity in entities for x in model.mesh.getElements(dimension, entity)[1])
            groups[dimension, tag] = model.getPhysicalName(dimension, tag), count
        # From version 4.1, Gmsh takes a link only between curves that have end points.
        links = [
            len(model.mesh.getPeriodicNodes(*line)[1]) * (not overlapping) for line in model.getEntities(1)
        ]
        return groups, sum(map(len, model.mesh.getElements(2)[1])), max(links)

    before, mesh = summary(), Mesh.read(saved(gmsh, tmp_path / "a.msh", 4.1, 0))
    gmsh.clear()
    gmsh.option.setNumber("Mesh.IgnorePeriodicity", 0)
    gmsh.open(str(path := rewritten(mesh, ".msh")))
    assert summary() == before
    assert path.read_bytes().split()[1] == (b"4.1" if overlapping else b"2.2")
    result = gmsh.view.getHomogeneousModelData(gmsh.view.getTags()[-1], 0)[2]
    assert result[np.isfinite(result)].tolist() == (np.arange(len(mesh)) + 0.5).tolist()
    again = Mesh.read(path)
    assert (areas(again), again.boundaries) == (areas(mesh), mesh.boundaries)
    assert np.array_equal(middles(again), middles(mesh))
    assert [x.tolist() for link in again._original.periodic for x in link] == [
        x.tolist() for link in mesh._original.periodic for x in link
    ]


def solids(gmsh, order, incomplete):
    """A hexahedron, wedges, tetrahedra and a pyramid, of volume 3 in all; every other one is inverted."""
    model = gmsh.model
    model.addDiscreteEntity(3, 1)
    model.mesh.addNodes(
        3, 1, range(1, 17), [x for p in itertools.product(range(4), (0, 1), (0, 1)) for x in p]
    )
    cells = {5: [[1, 5, 7, 3, 2, 6, 8, 4]], 6: [[5, 9, 7, 6, 10, 8], [9, 11, 7, 10, 12, 8]]}
    cells |= {7: [[9, 13, 15, 11, 10], [13, 14, 16, 15, 10]], 4: [[11, 15, 16, 10], [11, 16, 12, 10]]}
    for kind, rows in cells.items():
        model.mesh.addElementsByType(1, kind, [], np.ravel(rows))
    gmsh.option.setNumber("Mesh.SecondOrderIncomplete", incomplete)
    model.mesh.setOrder(order)
    model.mesh.reverseElements(np.concatenate(model.mesh.getElements(3)[1])[::2])


@pytest.mark.parametrize(("order", "incomplete"), [(1, 0), (2, 0), (2, 1), (3, 0), (3, 1), (5, 0), (5, 1)])
def test_solids_of_any_order_reopen_everywhere_with_positive_volumes(
    gmsh, tmp_path, rewritten, in_vtk, order, incomplete
):
    solids(gmsh, order, incomplete)
    mesh = Mesh.read(saved(gmsh, tmp_path / "a.msh", 4.1, 1))
    assert sorted(6 * mesh.volumes) == pytest.approx([1, 1, 2, 2, 3, 3, 6], rel=1e-9, abs=0)
    for suffix in (".vtu", ".vtk", ".xdmf"):
        assert in_vtk(path := rewritten(mesh, suffix))[1] == pytest.approx(mesh.volumes, rel=1e-6, abs=0)
        assert Mesh.read(path).volumes == pytest.approx(mesh.volumes, rel=1e-12, abs=0)
    gmsh.clear()
    gmsh.open(str(rewritten(Mesh.read(rewritten(mesh, ".vtu")), ".msh")))
    for quality in ("volume", "minDetJac"):
        found = gmsh.model.mesh.getElementQualities(range(1, 8), quality)
        assert (
            found == pytest.approx(mesh.volumes, rel=1e-6, abs=0) if quality == "volume" else found.min() > 0
        )
    if order == 2 and incomplete:
        assert sorted(gmsh.model.mesh.getElementTypes()) == [11, 17, 18, 19]


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(
    ("suffix", "options"),
    [(".inp", {}), (".vtk", {}), *((".bdf", {"BdfFieldFormat": k}) for k in range(3))],
    ids=str,
)
def test_the_other_formats_that_gmsh_writes_are_read(gmsh, tmp_path, suffix, options, order):
    solids(gmsh, order, True)
    mesh = Mesh.read(saved(gmsh, tmp_path / f"a{suffix}", 4.1, 0, **options))
    assert sorted(6 * mesh.volumes) == pytest.approx([1, 1, 2, 2, 3, 3, 6], rel=1e-9, abs=0)


@pytest.mark.parametrize("suffix", [".inp", ".su2"])
def test_groups_and_boundaries_survive_gmshs_exports(gmsh, tmp_path, suffix):
    plate(gmsh)
    gmsh.model.removePhysicalGroups([(2, 12)])
    mesh = Mesh.read(saved(gmsh, tmp_path / f"a{suffix}", 4.1, 0))
    assert "pump" in mesh.boundaries
    assert (round(mesh.volumes.sum(), 9), areas(mesh).get("fuel", 1)) == (3, 1)


def test_the_first_version_is_refused_by_name(gmsh, tmp_path):
    plate(gmsh)
    with pytest.raises(InputError, match=r"version 1 .* not supported; save it as version 2\.2 or 4\.1"):
        Mesh.read(saved(gmsh, tmp_path / "a.msh", 1, 0))


def test_a_group_of_inner_lines_is_not_a_boundary(gmsh, tmp_path):
    plate(gmsh)
    gmsh.model.addPhysicalGroup(1, [tag for _, tag in gmsh.model.getEntities(1)], 30, "lines")
    mesh = Mesh.read(saved(gmsh, tmp_path / "plate.msh", 4.1, 0))
    with pytest.raises(InputError, match="no facet of 'seam' is on the mesh's boundary"):
        trace(mesh, Flight(1), boundary={"seam": "reflecting"})
    with pytest.warns(UserWarning, match=r"'lines' at \[1.0, .* lies between cells"):
        trace(mesh, Flight(1), boundary={"lines": "reflecting"}, atol=0.3)


def test_a_file_that_holds_only_a_named_boundary_gets_a_warning(gmsh, tmp_path):
    gmsh.model.occ.addRectangle(0, 0, 0, 1, 1)
    gmsh.model.occ.synchronize()
    gmsh.model.addPhysicalGroup(1, [1], 1, "floor")
    gmsh.model.mesh.generate(2)
    with pytest.warns(UserWarning, match="the model is 2D, but only its 1D elements were saved"):
        assert Mesh.read(saved(gmsh, tmp_path / "floor.msh", 4.1, 0)).dimension == 1
