"""GeoJSON, shapefiles, GeoPackages and GeoPandas frames."""

import json
import sys
import warnings

import geopandas
import pytest
import shapely

from escprob import InputError, Mesh

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_properties_become_fields_in_any_unicode_encoding(save_map, encoding):
    mesh = Mesh.read(save_map({"crop": "blé", "n": 1}, {"n": 2}, name="A.GeoJSON", encoding=encoding))
    assert mesh.volumes.tolist() == [1e4, 1e4]
    assert {name: x.tolist() for name, x in mesh.fields.items()} == {"crop": ["blé", None], "n": [1, 2]}


def test_a_code_page_is_not_guessed_silently(save_map):
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert Mesh.read(save_map({"crop": "blé"}, encoding="cp1252")).fields["crop"][0] == "blé"


def test_features_without_area_are_left_out_with_a_warning(save_map):
    well = {"type": "Feature", "properties": {"n": 0}, "geometry": {"type": "Point", "coordinates": [1, 1]}}
    with pytest.warns(UserWarning, match="not polygons"):
        assert Mesh.read(save_map({"n": 1}, {"n": 2}, extra=[well])).fields["n"].tolist() == [1, 2]


@pytest.mark.parametrize(
    ("corner", "crs", "warns"),
    [
        ((4.7, 50.8), None, True),
        ((-120, -33), "urn:ogc:def:crs:OGC:1.3:CRS84", True),
        ((4.7, 50.8), "EPSG:4326", True),
        ((4.7, 50.8), "urn:ogc:def:crs:EPSG::31370", False),
        ((0, 0), None, False),
        ((4.7, 500), None, False),
    ],
)
def test_only_longitude_and_latitude_get_the_warning_about_degrees(save_map, corner, crs, warns):
    path = save_map({}, corner=corner, side=0.01, crs=crs and {"type": "name", "properties": {"name": crs}})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        Mesh.read(path)
    assert ["degrees" in str(w.message) for w in caught] == [True] * warns


def farm(crs, corner=(512_000, 5_432_000), side=100):
    x, y = corner
    shapes = [shapely.box(x, y, x + side, y + side), shapely.box(x + side, y, x + 3 * side, y + side)]
    return geopandas.GeoDataFrame({"range": [20.0, 80.0], "crop": ["blé", None]}, geometry=shapes, crs=crs)


def every_way(frame, folder):
    yield lambda: Mesh.from_cells(frame)
    yield lambda: Mesh.from_cells(frame.geometry)
    for suffix in ("gpkg", "shp", "geojson"):
        frame.to_file(path := folder / f"farm.{suffix}")
        yield lambda path=path: Mesh.read(path)


@pytest.mark.parametrize(
    ("frame", "word"),
    [
        (farm(7844, (145, -37), 0.01), "degrees"),
        (farm(4326, (0, 0), 0.01), "degrees"),
        (farm(3857, (1_113_195, 8_399_738)), "Mercator.*factor of about 2;"),
    ],
    ids=["GDA2020", "at the equator", "Web Mercator"],
)
def test_a_projection_that_distorts_lengths_gets_a_warning_from_every_source(tmp_path, frame, word):
    for read in every_way(frame, tmp_path):
        with pytest.warns(UserWarning, match=word):
            read()


def test_a_map_in_utm_is_read_quietly_with_its_fields(tmp_path):
    meshes = [read() for read in every_way(farm(32631), tmp_path)]
    assert [mesh.volumes.tolist() for mesh in meshes] == [[1e4, 2e4]] * 5
    for mesh in meshes[:1] + meshes[2:]:
        assert {name: x.tolist() for name, x in mesh.fields.items()} == {
            "range": [20, 80],
            "crop": ["blé", None],
        }


@pytest.mark.parametrize(
    ("crs", "corner", "word"), [(7844, (145, -37), "degrees"), (3857, (1e6, 8e6), "Mercator")]
)
def test_the_warnings_need_no_pyproj(save_map, monkeypatch, crs, corner, word):
    monkeypatch.setitem(sys.modules, "pyproj", None)
    with pytest.warns(UserWarning, match=word):
        Mesh.read(save_map({}, corner=corner, side=0.01, crs={"properties": {"name": f"EPSG:{crs}"}}))


def test_a_missing_pyogrio_names_the_extra(tmp_path, monkeypatch):
    farm(32631).to_file(tmp_path / "a.gpkg")
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    with pytest.raises(InputError, match=r"\[gis\]"):
        Mesh.read(tmp_path / "a.gpkg")


def test_one_layer_of_polygons_is_found_and_several_are_named(tmp_path):
    frame, path = farm(32631), tmp_path / "a.gpkg"
    frame.centroid.to_file(path, layer="wells")
    frame.to_file(path, layer="fields")
    assert len(Mesh.read(path)) == 2
    frame.to_file(path, layer="plots")
    with pytest.raises(InputError, match=r"fields, plots.*ogr2ogr"):
        Mesh.read(path)


def test_a_repaired_polygon_keeps_its_index(save_map):
    spiked = shapely.Polygon([(0, 0), (10, 0), (15, 0), (10, 0), (10, 10), (0, 10)])
    repaired = json.loads(shapely.to_geojson(shapely.make_valid(spiked)))
    assert repaired["type"] == "GeometryCollection"
    mesh = Mesh.read(save_map({"n": 2}, extra=[{"properties": {"n": 1}, "geometry": repaired}]))
    assert (mesh.volumes.tolist(), mesh.fields["n"].tolist()) == ([100, 1e4], [1, 2])


def test_every_invalid_feature_is_listed_at_once():
    good, bow = shapely.box(0, 0, 1, 1), shapely.Polygon([(0, 0), (1, 1), (1, 0), (0, 2)])
    with pytest.raises(
        InputError, match=r"8 cells are invalid: 1, 3, 5, 7, 9, 11, 13, 15\. cell 1: .*Self-intersection"
    ):
        Mesh.from_cells([good, bow] * 8)


@pytest.mark.parametrize("part", ["shp", "shx", "dbf"])
def test_a_shapefile_with_a_truncated_part_is_refused(tmp_path, part):
    squares = [shapely.box(x, 500, x + 100, 600) for x in (500, 600)]
    geopandas.GeoDataFrame({"a": [1, 2]}, geometry=squares, crs=32631).to_file(tmp_path / "a.shp")
    assert len(Mesh.read(tmp_path / "a.shp")) == 2
    (tmp_path / f"a.{part}").write_bytes((tmp_path / f"a.{part}").read_bytes()[:-8])
    with pytest.raises(InputError, match=f"a.{part} is cut short"):
        Mesh.read(tmp_path / "a.shp")


def test_a_cell_of_several_parts_is_written_as_a_multipolygon(rewritten):
    ring = shapely.box(500, 500, 530, 530).difference(shapely.box(510, 510, 520, 520))
    cells = [ring, shapely.MultiPolygon([shapely.box(600, 500, 610, 510), shapely.box(620, 500, 640, 510)])]
    assert Mesh.read(rewritten(Mesh.from_cells(cells), ".geojson")).volumes.tolist() == [800, 300]
