"""Warnings for a map whose coordinates are not true lengths: degrees, or a Mercator projection."""

import math
import re
from typing import Any

import numpy as np

from .._base import Floats, warn

_EARTH_RADIUS = 6_378_137.0  # metres, as Web Mercator takes it
_WEB_MERCATOR = re.compile(
    r"(?<!\d)(3857|3785|3395|900913|102100|102113)(?!\d)|(Pseudo|Web).Mercator|proj=(web)?merc", re.I
)
_ADVICE = "project the map to a local system in metres first, for example with GeoPandas' to_crs"


def warn_of_projection(box: Floats, crs: Any) -> None:
    """Check a map with that bounding box (2, 2). `crs` is GeoJSON's member, a name, a pyproj CRS or None."""
    if isinstance(crs, dict):
        given = crs.get("properties") or {}
        crs = f"EPSG:{given['code']}" if "code" in given else given.get("name")
    system = _recognised(crs)
    # Only a map that names its system may count longitude from 0 to 360. The extra 0.001 allows for rounding.
    fits_the_globe = (np.abs(box) <= [360.001 if crs else 180.001, 90.001]).all()
    # A map that names no coordinate system and has its corner at (0, 0) is taken to be in local units.
    if fits_the_globe and (system.is_geographic if system else crs or box[0].any()):
        warn(f"the coordinates look like longitude and latitude, so lengths would be in degrees; {_ADVICE}")
    elif _is_mercator(system) if system else _WEB_MERCATOR.search(str(crs)):
        # Mercator's scale, 1 / cos(latitude), is cosh(y / radius).
        stretch = math.cosh(min(np.abs(box[:, 1]).max() / _EARTH_RADIUS, 9))
        warn(
            "the map is in a Mercator projection, which stretches its lengths by a factor of about "
            f"{stretch:.3g}; {_ADVICE}"
        )


def _recognised(crs: Any) -> Any:
    """pyproj's description of the system, if it is installed and knows it."""
    if not crs:
        return None
    try:
        import pyproj
    except ImportError:
        return None
    try:
        system = pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        return None
    system = system.sub_crs_list[0] if system.is_compound else system
    return system.source_crs if system.is_bound else system


def _is_mercator(system: Any) -> bool:
    """Transverse and oblique Mercator do not count: they are centred on the map, and hardly distort it."""
    method = getattr(system.coordinate_operation, "method_name", "")
    return "Mercator" in method and not re.search("Transverse|Oblique", method)
