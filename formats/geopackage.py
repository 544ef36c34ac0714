"""Writing GeoPackage layers."""

import errno
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pyogrio
import pyogrio.raw
from pyogrio.errors import DataLayerError, DataSourceError

from ..schemas.arrays import Array, Floats

_POINT = np.dtype([("order", "u1"), ("type", "<u4"), ("x", "<f8"), ("y", "<f8")])  # well-known binary


def write_points(path: Path, layer: str, x: Floats, y: Floats, crs: str, columns: Mapping[str, Array]) -> None:
    """Add a layer of points to a GeoPackage. The same input gives the same bytes."""
    points = np.ones(len(x), _POINT)
    points["x"], points["y"] = x, y
    geometry = np.array(points.view(f"V{_POINT.itemsize}").tolist(), dtype=object)
    pyogrio.set_gdal_config_options({"OGR_CURRENT_DATE": "2000-01-01T00:00:00.000Z"})
    try:
        pyogrio.raw.write(
            str(path),
            geometry,
            list(columns.values()),
            list(columns),
            layer=layer,
            driver="GPKG",
            geometry_type="Point",
            crs=crs,
        )
        written = pyogrio.read_info(str(path), layer=layer)
    except (DataLayerError, DataSourceError) as error:
        raise OSError(errno.EIO, f"The GeoPackage could not be written ({error})", str(path)) from error
    # The spatial index is made as the file closes, where GDAL does not report a full disk.
    if written["features"] != len(x) or not written["capabilities"]["fast_spatial_filter"]:
        raise OSError(errno.EIO, "The GeoPackage could not be written (it came out incomplete)", str(path))
