"""Range-Doppler geocoding of 4 million points on a Sentinel-1 orbit, beside sarsen. Each has one thread."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pyproj
import xarray as xr
from cytherea.methods.geometry.range_doppler import geocode
from cytherea.methods.geometry.trajectory import Trajectory
from cytherea.schemas.arrays import Array, Floats
from sarsen.geocoding import backward_geocode
from sarsen.orbit import OrbitPolyfitInterpolator
from scipy.interpolate import PPoly
from threadpoolctl import threadpool_limits
from timing import SHARED, side_by_side

_SIDE = 2000
_SECOND = np.timedelta64(1, "s")
_SPEED_M_S = 7600
_TOLERANCE_M = 0.01  # along the track: 1 microsecond, at which our iteration stops too
_SEED_STEP = (32, 32)


def measure(_scratch: Path) -> Iterator[dict[str, object]]:
    """The time and the range of each post of a terrain model that covers the scene."""
    annotation = ElementTree.parse(next((SHARED / "data/sar").glob("s1a-*.xml")))
    states, tie_grid = annotation.findall(".//orbitList/orbit"), annotation.findall(".//geolocationGridPoint")
    times = np.array([state.findtext("time") for state in states], "datetime64[ns]")
    position_m, velocity = (_numbers(states, *(f"{name}/{x}" for x in "xyz")) for name in ("position", "velocity"))
    orbit = OrbitPolyfitInterpolator.from_position(
        xr.DataArray(position_m, {"azimuth_time": times, "axis": [0, 1, 2]}, ("azimuth_time", "axis"))
    )
    since_s = (times - orbit.epoch) / _SECOND
    splines = Trajectory.through(since_s, position_m, velocity)

    point_m = _terrain_m(*_numbers(tie_grid, "latitude", "longitude").T)
    posts = {"axis": [0, 1, 2], "y": np.arange(_SIDE), "x": np.arange(_SIDE)}
    model = xr.DataArray(np.moveaxis(point_m, -1, 0).copy(), posts, tuple(posts))  # the order that sarsen's own has

    def sarsen(seed_step: tuple[int, int] | None = None) -> tuple[Array, Floats]:
        found = backward_geocode(
            model, orbit, zero_doppler_distance=_TOLERANCE_M, seed_step=seed_step, maxiter_after_seed=10
        )
        return found.azimuth_time.values, np.sqrt(xr.dot(found.dem_distance, found.dem_distance, dim="axis").values)

    def apart_mm(trajectory: Trajectory, theirs: tuple[Array, Floats]) -> dict[str, float]:
        time_s, range_m = geocode(point_m, 0.0, trajectory)
        along_m = (time_s - (theirs[0] - orbit.epoch) / _SECOND) * _SPEED_M_S
        return {"along": round(1e3 * abs(along_m).max(), 3), "range": round(1e3 * abs(range_m - theirs[1]).max(), 3)}

    with threadpool_limits(1):
        seeded = sarsen(_SEED_STEP)
        same_orbit, own_orbits = apart_mm(_fitted(orbit, since_s[[0, -1]]), seeded), apart_mm(splines, seeded)
        seconds = side_by_side(
            3,
            cytherea=partial(geocode, point_m, 0.0, splines),
            sarsen=sarsen,
            sarsen_seeded=partial(sarsen, _SEED_STEP),
        )
    yield {
        "points": _SIDE**2,
        **seconds,
        "times_faster": round(min(seconds["sarsen_s"], seconds["sarsen_seeded_s"]) / seconds["cytherea_s"], 1),
        "most_apart_on_sarsens_polynomial_mm": same_orbit,
        "most_apart_on_our_splines_mm": own_orbits,
    }


def _numbers(nodes: list[ElementTree.Element], *keys: str) -> Floats:
    return np.array([[float(node.findtext(key, "")) for key in keys] for node in nodes])


def _terrain_m(lat_deg: Floats, lon_deg: Floats) -> Floats:
    """Rough ground, up to 3 km high, over the bounds of these places."""
    lon, lat = np.meshgrid(*(np.linspace(angle.min(), angle.max(), _SIDE) for angle in (lon_deg, lat_deg)))
    height_m = 1500 + 1400 * np.sin(20 * lat) * np.cos(17 * lon) + np.random.default_rng(0).normal(0, 20, lat.shape)
    return np.stack(pyproj.Transformer.from_crs(4979, 4978).transform(lat, lon, height_m), axis=-1)


def _fitted(orbit: OrbitPolyfitInterpolator, span_s: Floats) -> Trajectory:
    """Sarsen's polynomial, so that the two solvers can be compared apart from their orbits."""
    about_start = np.polynomial.Polynomial([span_s[0], 1])
    rising = orbit.coefficients.sortby("degree").transpose("axis", "degree").values
    falling = np.array([np.polynomial.Polynomial(axis)(about_start).coef[::-1] for axis in rising])
    position = PPoly(falling.T[:, None], span_s)
    return Trajectory(position, position.derivative())
