"""Polygons and lines that a user drew in a GIS."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pyogrio
import pyogrio.raw
import shapely
from pyogrio.errors import DataLayerError, DataSourceError
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from ...schemas.arrays import Array
from ...schemas.errors import InputError
from ..files import list_folder, read_head

_DIMENSIONS = {"line": 1, "polygon": 2}
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
_PIECES = 64  # a straight edge is a curve in another projection
_STARTS = (b"SQLite format 3", b"{", b"\0\0\x27\x0a")


@dataclass(frozen=True)
class Layer:
    """Features: their geometries, any of which may be None, and their fields, by names in lower case."""

    name: str
    crs: str | None
    shapes: Array
    columns: dict[str, list[Any]]

    def text(self, column: str, index: int) -> str:
        """One feature's field; empty if it has none."""
        value = self.columns[column][index] if column in self.columns else None
        return "" if value is None or value != value else str(value).strip().removesuffix(".0")


def shape_files(path: Path) -> tuple[Path, ...]:
    """`path`, and the other parts of a shapefile; or the log in which a GIS keeps an open GeoPackage's latest edits."""
    if (log := path.with_name(f"{path.name}-wal")).is_file() and log.stat().st_size:
        return path, log
    beside = list_folder(path.parent) if path.suffix.lower() == ".shp" else []
    return (path, *(other for other in beside if other.stem == path.stem and other.suffix.lower() in _SHAPEFILE_PARTS))


def read_layers(path: Path, geometry: bool = True, only: str | None = None) -> list[Layer]:
    """The layers of a file that a GIS saved."""
    # GDAL opens much else, and some of it can name other files and hosts.
    if not read_head(path, 1024).lstrip(b"\xef\xbb\xbf \t\r\n").startswith(_STARTS):
        raise InputError(path, "this is not a GeoPackage, GeoJSON or shapefile. Save it as one.")
    layers = []
    try:
        with warnings.catch_warnings(action="ignore"):
            for name in [only] if only else pyogrio.list_layers(path)[:, 0]:
                meta, _, wkb, values = pyogrio.raw.read(path, layer=name, force_2d=True, read_geometry=geometry)
                columns = {key.lower(): column.tolist() for key, column in zip(meta["fields"], values, strict=True)}
                layers.append(
                    Layer(name, meta["crs"], np.asarray(shapely.from_wkb([] if wkb is None else wkb)), columns)
                )
    except (DataLayerError, DataSourceError, shapely.errors.ShapelyError, ValueError, NotImplementedError) as error:
        cause = f"this is not a GeoPackage, GeoJSON or shapefile that can be read (GDAL: {str(error)[:200]})."
        raise InputError(path, cause) from None
    return layers


def read_shapes(path: Path, kind: Literal["line", "polygon"], crs: str) -> list[tuple[str, shapely.Geometry]]:
    """The name and the outline, in `crs`, of each feature of that kind in any layer."""
    found = []
    for layer in read_layers(path):
        for index, shape in enumerate(layer.shapes):
            if shape and shapely.get_dimensions(shape) == _DIMENSIONS[kind]:
                name = layer.text("name", index) or f"{kind} {len(found) + 1}"
                found.append((name, reprojected(path, shape, layer.crs, crs)))
    if not found:
        raise InputError(path, f"it holds no {kind}. Draw them in a GIS, and save them as a GeoPackage or GeoJSON.")
    return found


def reprojected(path: Path, shape: shapely.Geometry, own_crs: str | None, crs: str) -> shapely.Geometry:
    """A shape of the file at `path`, in another CRS.

    Latitude and longitude carry over unchanged, so GeoJSON, which always claims to be on Earth, is read as on Venus.
    """
    try:
        target, own = CRS(crs), CRS(own_crs) if own_crs else None
        to_map = Transformer.from_crs(target.geodetic_crs, target, always_xy=True)
        to_degrees = Transformer.from_crs(own, own.geodetic_crs, always_xy=True) if own and own.is_projected else None
    except ProjError:
        raise InputError(path, "PROJ cannot use its CRS. Save it in the map's.") from None

    def move(points: Array) -> Array:
        return np.column_stack(to_map.transform(*(to_degrees.transform(*points.T) if to_degrees else points.T)))

    if np.isfinite(length := float(shapely.length(shape))):
        shape = shapely.segmentize(shape, max(length / _PIECES, 1e-9))
    if not np.isfinite(points := move(shapely.get_coordinates(shape))).all():
        raise InputError(path, "its coordinates are not degrees, and it names no map projection. Save it with its CRS.")
    return shapely.transform(shape, lambda _: points)
