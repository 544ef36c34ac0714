"""Tracking the clouds, and navigating limbless frames by them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from ...engine.stage import stage
from ...engine.store.arrays import save_bundle
from ...engine.store.product import Product
from ...formats.gis.geopackage import write_points
from ...formats.gis.netcdf import write_cf_points
from ...formats.tables.table import write_table
from ...methods.clouds.calibrate import find_blemishes
from ...methods.clouds.camera import Camera
from ...methods.clouds.leapfrog import match_frame
from ...methods.clouds.map_pair import Shot
from ...methods.clouds.roll import steady_rolls_deg
from ...methods.clouds.tracking import REACH_PX, measure_wind, track
from ...methods.clouds.wind_profile import LATITUDES_DEG, Vectors, WindProfile, band_means
from ...report.cloud_figures import draw_winds
from ...schemas.arrays import Bools
from ...schemas.clouds import Navigation
from ...schemas.errors import UnusableDataError
from ..cameras.marks import Frame
from .navigate import Placed, Texture, above_sky

VECTOR_FILES = WINDS, PROFILE, GEOPACKAGE, NETCDF = ("winds.csv", "wind_profile.csv", "winds.gpkg", "winds.nc")
WIND_PICTURE = "winds.png"
_USUAL_M_S = -100.0  # at the equator, for want of any tracked pair
_CF = {
    "lat": ("lat_deg", {"standard_name": "latitude", "units": "degrees_north"}),
    "lon": ("lon_deg", {"standard_name": "longitude", "units": "degrees_east"}),
    "u": ("u_m_s", {"standard_name": "eastward_wind", "units": "m s-1"}),
    "v": ("v_m_s", {"standard_name": "northward_wind", "units": "m s-1"}),
    "sigma": ("sigma_m_s", {"long_name": "standard error of each component", "units": "m s-1"}),
    "correlation": ("correlation", {"long_name": "peak correlation", "units": "1"}),
}
Pair = tuple[Product[Placed], Product[Placed]]


@dataclass(frozen=True)
class Blemishes:
    """The pixels of the detector that are not to be tracked."""

    mask: Bools


def _shot(frame: Product[Placed], blemishes: Product[int]) -> Shot:
    detail, mask = frame.load(Texture).detail, blemishes.load(Blemishes).mask
    return Shot(
        np.where(mask, np.nan, detail) if mask.shape == detail.shape else detail, Camera(frame.value.navigation)
    )


@stage("blemishes", version=1)
def blemishes(work: Path, frames: list[Product[Placed]]) -> int:
    """Save the `Blemishes` of the frames that are the size of the first, and return how many pixels they cover."""
    details = [frame.load(Texture).detail for frame in frames]
    found = find_blemishes([detail for detail in details if detail.shape == details[0].shape])
    save_bundle(work, Blemishes(mask := np.asarray(ndimage.binary_dilation(found), bool)))
    return int(mask.sum())


@stage("mean wind", version=2)
def mean_wind(work: Path, pairs: list[Pair], blemishes: Product[int]) -> bool:
    """Save a `WindProfile`, and return whether it was measured. If not, it is the usual superrotation."""
    wind = measure_wind([(_shot(first, blemishes), _shot(second, blemishes)) for first, second in pairs])
    save_bundle(work, wind or WindProfile(_USUAL_M_S * np.cos(np.radians(LATITUDES_DEG)), 0 * LATITUDES_DEG))
    return wind is not None


@stage("roll", version=1)
def rolls(
    _work: Path,
    frames: list[Product[Placed]],
    free: list[bool],
    pairs: list[tuple[int, int, Product[int]]],
    wind: Product[bool],
) -> list[Navigation]:
    """The frames' navigations, with the `free` ones turned so that the tracked winds are steady."""
    before, tracked = (
        [frame.value.navigation for frame in frames],
        [(a, b, found.load(Vectors)) for a, b, found in pairs],
    )
    turns_deg = steady_rolls_deg(before, free, tracked, wind.load(WindProfile)).tolist()
    return [
        at.model_copy(update={"north_deg": (at.north_deg + turn) % 360}) if turn else at
        for at, turn in zip(before, turns_deg, strict=True)
    ]


@stage("leapfrog", version=2)
def leapfrog(
    _work: Path,
    frame: Frame,
    start: Navigation,
    known: Product[Placed],
    wind: Product[bool],
    blemishes: Product[int],
    albedo: float,
) -> Navigation | str:
    """A limbless frame's navigation, or why it has none."""
    try:
        return match_frame(above_sky(frame, start), start, _shot(known, blemishes), wind.load(WindProfile), albedo)
    except UnusableDataError as error:
        return str(error)


@stage("track", version=2)
def vectors(work: Path, pair: Pair, wind: Product[bool], blemishes: Product[int]) -> int:
    """Save a pair's `Vectors`, and return how many."""
    first, second = (_shot(frame, blemishes) for frame in pair)
    save_bundle(work, found := track(first, second, wind.load(WindProfile), REACH_PX))
    return len(found)


@dataclass(frozen=True)
class Tracked:
    """A pair's files, their navigations and its vectors."""

    files: tuple[str, str]
    navigations: tuple[Navigation, Navigation]
    vectors: Product[int]


@stage("winds", version=1)
def winds(work: Path, pairs: list[Tracked], radius_km: float) -> dict[str, Any]:
    """Write the two tables, and with any vectors the other `VECTOR_FILES` and `WIND_PICTURE`. Gives figures."""
    found = [pair.vectors.load(Vectors) for pair in pairs]
    every, counts, bands = Vectors.joined([Vectors.none(), *found]), list(map(len, found)), band_means(found)
    files = np.repeat(np.array([pair.files for pair in pairs], object).reshape(-1, 2), counts, axis=0)
    columns = {"first": files[:, 0], "second": files[:, 1]} | {
        name: values.round(3) for name, values in vars(every).items()
    }
    rows = (
        dict(zip(columns, row, strict=True))
        for row in zip(*(values.tolist() for values in columns.values()), strict=True)
    )
    write_table(work / WINDS, rows, list(columns))
    write_table(work / PROFILE, bands, list(bands[0]) if bands else ["lat_deg", "vectors"])
    if len(every):
        write_points(
            work / GEOPACKAGE,
            "winds",
            every.lon_deg,
            every.lat_deg,
            f"+proj=longlat +R={1000 * radius_km:.0f}",
            columns,
        )
        midway_s = np.repeat([sum(at.time_s for at in pair.navigations) / 2 for pair in pairs], counts)
        variables = {"time": (midway_s, {"standard_name": "time", "units": "seconds since 1970-01-01 00:00:00"})}
        variables |= {name: (getattr(every, field), attributes) for name, (field, attributes) in _CF.items()}
        write_cf_points(work / NETCDF, variables, radius_km, "Cloud-tracked winds on Venus")
        richest = found[int(np.argmax(counts))]
        draw_winds(
            work / WIND_PICTURE, np.array([richest.lon_deg, richest.lat_deg, richest.u_m_s, richest.v_m_s]), bands
        )
    median_sigma = round(float(np.median(every.sigma_m_s)), 2) if len(every) else None
    return {"vectors": len(every), "vector_sigma_m_s": median_sigma, "pairs": list(map(_pair_row, pairs))}


def _pair_row(pair: Tracked) -> dict[str, Any]:
    """With the paper's Table I: the speed that one pixel makes over the interval."""
    first, second = pair.navigations
    pixel_km, seconds = max(Camera(at).pixel_km for at in pair.navigations), second.time_s - first.time_s
    return {
        "first": Path(pair.files[0]).stem,
        "second": Path(pair.files[1]).stem,
        "minutes": round(seconds / 60, 1),
        "pixel_km": round(pixel_km, 1),
        "one_pixel_m_s": round(1000 * pixel_km / seconds, 1),
        "vectors": pair.vectors.value,
    }
