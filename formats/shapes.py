"""Polygons and lines that a user drew in a GIS."""

from pathlib import Path
from typing import Literal

import numpy as np
import pyogrio
import pyogrio.raw
import shapely
from pyogrio.errors import DataLayerError, DataSourceError
from pyproj import CRS, Transformer

from ..schemas.arrays import Array
from ..schemas.errors import InputError
from .files import list_folder, read_head

_DIMENSIONS = {"line": 1, "polygon": 2}
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
_PIECES = 64  # a straight edge is a curve in another projection


def shape_files(path: Path) -> tuple[Path, ...]:
    """`path`, and the other parts of a shapefile."""
    beside = list_folder(path.parent) if path.suffix.lower() == ".shp" else []
    return (path, *(other for other in beside if other.stem == path.stem and other.suffix.lower() in _SHAPEFILE_PARTS))


def read_shapes(path: Path, kind: Literal["line", "polygon"], crs: str) -> list[tuple[str, shapely.Geometry]]:
    """The name and the outline, in `crs`, of each feature of that kind in any layer.

    Latitude and longitude carry over unchanged, so GeoJSON, which always claims to be on Earth, is read as on Venus.
    """
    read_head(path, 1)
    found = []
    try:
        for layer, geometry_type in pyogrio.list_layers(path):
            if geometry_type is not None:
                meta, _, geometry, columns = pyogrio.raw.read(path, layer=layer, force_2d=True)
                names = dict(zip(map(str.lower, meta["fields"]), columns, strict=True)).get(
                    "name", [None] * len(geometry)
                )
                for name, shape in zip(names, shapely.from_wkb(geometry), strict=True):
                    if shape and shapely.get_dimensions(shape) == _DIMENSIONS[kind]:
                        found.append((str(name or f"{kind} {len(found) + 1}"), _moved(path, shape, meta["crs"], crs)))
    except (DataLayerError, DataSourceError, shapely.errors.GEOSException) as error:
        raise InputError(path, f"this is not a GeoPackage, GeoJSON or shapefile that can be read ({error})") from None
    if not found:
        raise InputError(path, f"it holds no {kind}. Draw them in a GIS, and save them as a GeoPackage or GeoJSON.")
    return found


def _moved(path: Path, shape: shapely.Geometry, own_crs: str | None, crs: str) -> shapely.Geometry:
    target, own = CRS(crs), CRS(own_crs) if own_crs else None
    to_map = Transformer.from_crs(target.geodetic_crs, target, always_xy=True)
    to_degrees = Transformer.from_crs(own, own.geodetic_crs, always_xy=True) if own and own.is_projected else None

    def move(points: Array) -> Array:
        return np.column_stack(to_map.transform(*(to_degrees.transform(*points.T) if to_degrees else points.T)))

    moved = shapely.transform(shapely.segmentize(shape, max(float(shapely.length(shape)) / _PIECES, 1e-9)), move)
    if not np.isfinite(shapely.get_coordinates(moved)).all():
        raise InputError(path, "its coordinates are not degrees, and it names no map projection. Save it with its CRS.")
    return moved
