import json

import meshio
import numpy as np
import pytest


@pytest.fixture
def plate():
    """Two triangles and a quadrilateral, of areas 1, 2 and 6, among boundary lines."""
    points = [[0.0, 0, 0], [2, 0, 0], [2, 2, 0], [0, 1, 0], [5, 0, 0], [5, 2, 0]]
    cells = [("triangle", [[0, 1, 3], [1, 2, 3]]), ("line", [[0, 1], [1, 4]]), ("quad", [[1, 4, 5, 2]])]
    return meshio.Mesh(
        points,
        cells,
        cell_data={"mfp": [np.array([0.1, 0.2]), np.array([9.0, 9.0]), np.array([0.3])]},
        point_data={"heat": np.arange(6.0)},
    )


@pytest.fixture
def save_map(tmp_path):
    """Save a row of squares of side 100, one for each set of properties."""

    def save(
        *properties, name="map.geojson", encoding="utf-8", corner=(500, 500), side=100, extra=(), **members
    ):
        ring = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])
        features = [
            {
                "type": "Feature",
                "id": i,
                "properties": row,
                "geometry": {"type": "Polygon", "coordinates": [(corner + side * (ring + [i, 0])).tolist()]},  # noqa: RUF005
            }
            for i, row in enumerate(properties)
        ]
        document = {"type": "FeatureCollection", **members, "features": [*extra, *features]}
        (tmp_path / name).write_text(json.dumps(document, ensure_ascii=False), encoding=encoding)
        return tmp_path / name

    return save
