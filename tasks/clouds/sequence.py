"""The tables and pictures of a sequence of navigated frames."""

from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from ...engine.stage import stage
from ...engine.store.product import Product
from ...formats.tables.table import write_table
from ...methods.clouds.brightness import PROFILE_DEG, Profiles
from ...methods.clouds.camera import Camera
from ...methods.geometry.sphere import direction
from ...report.cloud_figures import Panel, draw_animation, draw_brightness, draw_frames
from ...schemas.arrays import Floats
from .navigate import Levels, Placed

TABLES = NAVIGATION, BRIGHTNESS, MERIDIONAL = ("navigation.csv", "brightness.csv", "meridional.csv")
PICTURES = {"Frames": "frames.jpg", "The sequence": "sequence.gif", "Brightness": "brightness.png"}
_MOST_PANELS = 48
_GRID_DEG = 30


@stage("sequence", version=1)
def sequence(work: Path, frames: dict[str, Product[Placed]]) -> None:
    """Write `TABLES` and `PICTURES`. The frames are in order of time, by their files."""
    times = {file: datetime.fromtimestamp(frame.value.navigation.time_s, UTC) for file, frame in frames.items()}
    navigation = [_navigation_row(file, frame.value) for file, frame in frames.items()]
    brightness = [
        {"file": file, "time": times[file].isoformat(), **frame.value.figures} for file, frame in frames.items()
    ]
    meridional = [row for file, frame in frames.items() for row in _meridional_rows(file, frame.load(Profiles))]
    write_table(work / MERIDIONAL, meridional, ["file", "lat_deg", "sub_meridian", "sun_meridian", "zonal_mean"])
    for name, rows in ((NAVIGATION, navigation), (BRIGHTNESS, brightness)):
        write_table(work / name, rows, list(rows[0]))

    shown = dict(list(frames.items())[:: -(-len(frames) // _MOST_PANELS)])
    panels = {file: _panel(f"{Path(file).stem}  {times[file]:%H:%M}", frame) for file, frame in shown.items()}
    discs = {file: frame for file, frame in frames.items() if frame.value.navigation.method == "limb"}
    frame_picture, animation, brightness_picture = (work / name for name in PICTURES.values())
    draw_frames(frame_picture, list(panels.values()))
    draw_animation(animation, [panel for file, panel in panels.items() if file in discs] or list(panels.values()))
    first = next(iter(discs.values()))
    hours = [(times[file] - min(times.values())).total_seconds() / 3600 for file in discs]
    levels, series = first.load(Levels), [frame.value.figures for frame in discs.values()]
    draw_brightness(
        brightness_picture, levels.raw, levels.normalised, vars(first.load(Profiles)), PROFILE_DEG, hours, series
    )


def _navigation_row(file: str, placed: Placed) -> dict[str, object]:
    at = placed.navigation
    place = {
        "centre_line": at.centre_row + 1,
        "centre_sample": at.centre_col + 1,
        "radius_px": Camera(at).radius_px,
        "north_deg": at.north_deg,
    }
    fit = at.model_dump(include={"method", "north_from", "points", "residual_px"})
    return {
        "file": file,
        **{name: round(value, 3) for name, value in place.items()},
        **fit,
        "limb_radius_km": round(at.radius_km, 1),
    }


def _meridional_rows(file: str, profiles: Profiles) -> list[dict[str, str | float]]:
    columns = {
        "sub_meridian": profiles.sub_meridian[1],
        "sun_meridian": profiles.sun_meridian[1],
        "zonal_mean": profiles.zonal[1],
    }
    return [
        {"file": file, "lat_deg": PROFILE_DEG[k]}
        | {name: float(f"{v[k]:.5g}") for name, v in columns.items() if np.isfinite(v[k])}
        for k in np.flatnonzero(np.isfinite(profiles.zonal[1]))
    ]


def _panel(title: str, frame: Product[Placed]) -> Panel:
    at, levels = frame.value.navigation, frame.load(Levels)
    camera, around = Camera(at), np.linspace(0, 360, 361)

    def seen(directions: Floats) -> Floats:
        return np.where(camera.cosines(directions)[0][:, None] > 0, camera.to_image(directions), np.nan)

    lines = [seen(direction(lat, around)) for lat in range(_GRID_DEG - 90, 90, _GRID_DEG)]
    lines += [seen(direction(around / 2 - 90, lon)) for lon in range(0, 360, _GRID_DEG)]
    centre = np.array([at.centre_row, at.centre_col])
    circle = centre + 1.001 * camera.radius_px * np.column_stack(
        [np.sin(np.radians(around)), np.cos(np.radians(around))]
    )
    return Panel(
        title,
        levels.raw,
        levels.normalised,
        camera.to_image(camera.to_ground(circle)[0]),
        lines,
        centre,
        camera.radius_px,
    )
