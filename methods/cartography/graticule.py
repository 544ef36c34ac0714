"""Parallels and meridians on a printed sheet, and where their labels go."""

from dataclasses import dataclass

import numpy as np
import shapely

from ...schemas.arrays import Floats
from ...schemas.venus import RADIUS_KM
from ..geometry.projection import projection
from ..geometry.sphere import direction, lat_lon_deg, shortest_arc_deg
from .paper import Paper

_STEPS_DEG = np.array([0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60])
_VERTICES = 361


@dataclass(frozen=True)
class Tick:
    """Where a line meets the neat line, and the way out there. One that never does has a point on it instead."""

    text: str
    point_mm: Floats
    outward: Floats | None


def graticule(paper: Paper) -> tuple[list[Floats], list[Tick]]:
    """The lines, and their ticks with those of a quadrangle's limits first."""
    south, north, west, east = _limits_deg(paper)
    spacing_deg = np.degrees(np.clip(max(paper.size_mm) / 10, 20, 60) * paper.scale / 1e6 / RADIUS_KM)
    at_pole = east - west == 360 and 90 in (north, -south) and not projection(paper.frame.grid.crs).is_cylindrical
    widest = max(np.cos(np.radians((south + north) / 2)), 1e-6)
    lat_step, lon_step = _step(min(spacing_deg, (north - south) / 3)), _step(min(spacing_deg / widest, 30))
    lats, lons = _multiples(south, north, lat_step), _multiples(west, east, lon_step)
    if paper.frame.quadrangle:
        lats, lons = [south, north, *lats], [west, east, *lons] if east - west < 360 else lons
    curves = [
        (_degrees(abs(lat), "N" if lat > 0 else "S" if lat else ""), direction(lat, _along(west, east)))
        for lat in dict.fromkeys(lats)
        if abs(lat) < 90
    ]
    for lon in dict.fromkeys(round(lon % 360, 6) for lon in lons):
        reach = 90 - lat_step if at_pole and lon % 90 else 90  # or they would blot out the pole
        curves.append((_degrees(lon, "E"), direction(_along(max(south, -reach), min(north, reach)), lon)))

    # A quadrangle's limits are lines too, and must survive the clip.
    slack_mm = paper.frame.grid.pixel * paper.mm_per_unit / 20 + 0.05
    numbers = np.repeat(np.arange(len(curves)), _VERTICES)
    parts, numbers = paper.lines(np.concatenate([curve for _, curve in curves]), numbers, slack_mm)
    lines: list[Floats] = [shapely.get_coordinates(part) for part in parts]
    ticks = []
    for points, number in zip(lines, numbers, strict=True):
        text = curves[number][0]
        if np.linalg.norm(points[0] - points[-1]) < 0.01:
            ticks += [Tick(text, points[int(len(points) * (turn + lon_step / 720))], None) for turn in (0, 0.5)]
            continue
        count = len(ticks)
        for end, before in ((points[0], points[1]), (points[-1], points[-2])):
            if paper.neat_line.exterior.distance(shapely.Point(end)) < 2 * slack_mm:
                ticks.append(Tick(text, end, _outward(paper, end, before)))
        if len(ticks) == count:  # it ends at the planet's outline
            ticks.append(Tick(text, points[len(points) * 5 // 12], None))
    return lines, ticks


def _limits_deg(paper: Paper) -> tuple[float, float, float, float]:
    """South, north, west and east. A square's are a little wide."""
    if sheet := paper.frame.quadrangle:
        return sheet.south_deg, sheet.north_deg, sheet.west_deg, sheet.west_deg + sheet.width_deg
    directions = paper.samples()[0]
    lat, lon = lat_lon_deg(directions[np.isfinite(directions[..., 0])])
    if not lat.size:
        return -90, 90, 0, 360
    margin = float(np.ptp(lat)) / 20
    south, north = max(float(lat.min()) - margin, -90), min(float(lat.max()) + margin, 90)
    poles = paper.place(direction(np.array([-90, 90]), 0))
    has_south, has_north = (shapely.contains_xy(paper.neat_line, x, y) for x, y in poles)
    west, _, gap_deg = shortest_arc_deg(lon % 360)
    width = 360 - gap_deg
    if has_south or has_north or width > 320:
        return -90 if has_south else south, 90 if has_north else north, 0, 360
    return south, north, west - width / 20, west + width * 21 / 20


def _outward(paper: Paper, end: Floats, before: Floats) -> Floats:
    if paper.frame.quadrangle:
        return (end - before) / np.linalg.norm(end - before)
    normals = np.array([(-1.0, 0.0), (0.0, -1.0), (1.0, 0.0), (0.0, 1.0)])
    # At a corner, the side that the line heads for.
    return normals[(np.abs(np.r_[end, end - paper.size_mm]) - normals @ np.sign(np.round(end - before, 6))).argmin()]


def _step(near_deg: float) -> float:
    return float(_STEPS_DEG[np.abs(np.log(_STEPS_DEG / near_deg)).argmin()])


def _multiples(low: float, high: float, step: float) -> list[float]:
    return np.round(np.arange(np.ceil(low / step), np.floor(high / step) + 1) * step, 6).tolist()


def _along(low: float, high: float) -> Floats:
    return np.linspace(low + 1e-9, high - 1e-9, _VERTICES)


def _degrees(value: float, side: str) -> str:
    return f"{value:g}°{side}"
