"""Writing points as CF NetCDF."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from scipy.io import netcdf_file

from ...schemas.arrays import Floats


def write_cf_points(
    path: Path, variables: Mapping[str, tuple[Floats, Mapping[str, str]]], radius_km: float, title: str
) -> None:
    """Variables with their attributes, on a sphere. Three must be named time, lat and lon."""
    with netcdf_file(path, "w") as file:
        for name, value in {"Conventions": "CF-1.8", "featureType": "point", "title": title}.items():
            setattr(file, name, value)
        file.createDimension("obs", len(variables["time"][0]))
        sphere = file.createVariable("crs", "i", ())
        sphere.data[...] = 0
        # CF has no other name for a planet's radius.
        for name, value in {
            "grid_mapping_name": "latitude_longitude",
            "earth_radius": np.float64(1000 * radius_km),
        }.items():
            setattr(sphere, name, value)
        for name, (values, attributes) in variables.items():
            variable = file.createVariable(name, "d", ("obs",))
            variable[:] = values
            placed = {} if name in ("time", "lat", "lon") else {"coordinates": "time lat lon", "grid_mapping": "crs"}
            for key, text in {**attributes, **placed}.items():
                setattr(variable, key, text)
