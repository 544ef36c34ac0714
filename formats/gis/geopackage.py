"""Writing GeoPackage layers."""

import errno
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Literal

import numpy as np
import pyogrio
import pyogrio.raw
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from ...schemas.arrays import Array, Floats
from .crs_names import named_crs

_POINT = np.dtype([("order", "u1"), ("type", "<u4"), ("x", "<f8"), ("y", "<f8")])  # well-known binary
Tags = Mapping[str, str] | None  # a layer's metadata


def write_points(
    path: Path, layer: str, x: Floats, y: Floats, crs: str, columns: Mapping[str, Array], tags: Tags = None
) -> None:
    """Add a layer of points to a GeoPackage. The same input gives the same bytes."""
    points = np.ones(len(x), _POINT)
    points["x"], points["y"] = x, y
    geometry = np.array(points.view(f"V{_POINT.itemsize}").tolist(), dtype=object)
    _write(path, layer, "Point", [(geometry, columns)], crs, tags)


def write_shapes(
    path: Path,
    layer: str,
    kind: Literal["LineString", "MultiLineString", "Polygon", "MultiPolygon"],
    batches: Iterable[tuple[Array, Mapping[str, Array]]],
    crs: str,
    tags: Tags = None,
) -> int:
    """Add a layer of Shapely lines or polygons, given as one or more batches with their columns. Gives their number.

    A batch may be empty. The same input gives the same bytes.
    """
    return _write(path, layer, kind, ((shapely.to_wkb(shapes), columns) for shapes, columns in batches), crs, tags)


def _write(
    path: Path, layer: str, kind: str, batches: Iterable[tuple[Array, Mapping[str, Array]]], crs: str, tags: Tags
) -> int:
    pyogrio.set_gdal_config_options({"OGR_CURRENT_DATE": "2000-01-01T00:00:00.000Z"})
    count = 0
    try:
        for index, (geometry, columns) in enumerate(batches):
            pyogrio.raw.write(
                str(path),
                geometry,
                list(columns.values()),
                list(columns),
                layer=layer,
                driver="GPKG",
                geometry_type=kind,
                crs=named_crs(crs),
                promote_to_multi=kind.startswith("Multi"),
                layer_metadata=dict(tags) if tags and not index else None,
                append=index > 0,
            )
            count += len(geometry)
        written = pyogrio.read_info(str(path), layer=layer)
    except (DataLayerError, DataSourceError) as error:
        raise OSError(errno.EIO, f"The GeoPackage could not be written ({error})", str(path)) from error
    # The spatial index is made as the file closes, where GDAL does not report a full disk.
    if written["features"] != count or not written["capabilities"]["fast_spatial_filter"]:
        raise OSError(errno.EIO, "The GeoPackage could not be written (it came out incomplete)", str(path))
    return count
