"""Areas carried between a map and degrees, cut wherever either has an edge."""

import numpy as np
import shapely
from affine import Affine
from pyproj import Transformer
from shapely import Geometry, MultiPolygon
from shapely.affinity import translate

from ...schemas.arrays import Floats
from ...schemas.grid import MapGrid
from ...schemas.sheet import SheetFrame
from ..geometry.projection import Projection, projection
from ..geometry.sphere import direction, lat_lon_deg
from .bounds import image_bounds

_SIDE_POINTS = 128
_STEP_DEG = 0.1
_HAIR_DEG = 1e-7  # keeps a point on its own side of a map's cut


def polygons(shape: Geometry) -> MultiPolygon:
    """The parts of a shape that have an area."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    return MultiPolygon(list(parts[shapely.area(parts) > 0]))


def grid_transform(grid: MapGrid) -> Affine:
    """From columns and rows of pixel corners to the CRS."""
    return Affine(grid.pixel, 0, grid.left, 0, -grid.pixel, grid.top)


def placed(shape: Geometry, grid: MapGrid) -> Geometry:
    """A shape in columns and rows of pixel corners, in the grid's CRS."""
    return shapely.transform(shape, lambda at: at * (grid.pixel, -grid.pixel) + (grid.left, grid.top))


def image_outline_deg(crs: str, transform: Affine, shape: tuple[int, int]) -> MultiPolygon:
    """The ground under an image, in longitudes from -180 to 180. For one that runs off the planet, its bounds."""
    shown, along = projection(crs), np.linspace(0, 1, _SIDE_POINTS, endpoint=False)
    across = np.concatenate([along, 1 + 0 * along, 1 - along, 0 * along, [0, 0.5]])
    down = np.concatenate([0 * along, along, 1 + 0 * along, 1 - along, [0, 0.5]])
    x, y = np.reshape(transform[:6], (2, 3)) @ [across * shape[1], down * shape[0], np.ones(len(down))]
    lat_deg, lon_deg = lat_lon_deg(shown.inverse(x, y, abs(transform.determinant) ** 0.5 / 2))
    if np.isfinite(lat_deg).all() and np.abs(lat_deg).max() < 90 - _HAIR_DEG:
        ring = np.column_stack([np.unwrap(lon_deg[:-1], period=360), lat_deg[:-1]])
        if abs(ring[-1, 0] - ring[0, 0]) > 180:  # it goes round a pole
            pole_deg = np.copysign(90, lat_deg[-1])
            ring = np.vstack([ring, (ring[-1, 0], pole_deg), (ring[0, 0], pole_deg)])
        outline = _wrapped(shapely.make_valid(shapely.Polygon(ring.round(7))))
        if shapely.intersects_xy(outline, (lon_deg[-1] + 180) % 360 - 180, lat_deg[-1]):
            return outline
    bounds = image_bounds(Transformer.from_crs(shown.crs.geodetic_crs, shown.crs, always_xy=True), transform, shape)
    return _box_deg(**bounds) if bounds else MultiPolygon()


def frame_outline_deg(frame: SheetFrame) -> MultiPolygon:
    """The ground within a sheet's neat line."""
    if sheet := frame.quadrangle:
        return _box_deg(sheet.south_deg, sheet.north_deg, sheet.west_deg, sheet.east_deg)
    return image_outline_deg(frame.grid.crs, grid_transform(frame.grid), frame.grid.shape)


def limits_deg(outline: MultiPolygon) -> tuple[float, float, float, float]:
    """West, south, east and north. As in GeoJSON, a west above the east crosses 180."""
    west, south, east, north = outline.bounds
    spans = shapely.bounds(shapely.get_parts(outline))
    spans = spans[spans[:, 0].argsort()]
    reached = np.maximum.accumulate(spans[:, 2])[:-1]
    gaps = spans[1:, 0] - reached
    if len(gaps) and gaps.max() > west + 360 - east:
        west, east = float(spans[gaps.argmax() + 1, 0]), float(reached[gaps.argmax()])
    return west, south, east, north


def neat_line(frame: SheetFrame, grid: MapGrid) -> MultiPolygon:
    """A sheet in the CRS of a map. If that CRS cannot show all of it, the part that lies on the map, or nothing."""
    if frame.grid.crs == grid.crs and not frame.quadrangle:
        return MultiPolygon([shapely.Polygon(frame.outline)])
    outline = frame_outline_deg(frame)
    if (whole := _projected(outline, grid)) is not None:
        return whole
    part = _projected(outline.intersection(image_outline_deg(grid.crs, grid_transform(grid), grid.shape)), grid)
    return MultiPolygon() if part is None else part


def _box_deg(south_deg: float, north_deg: float, west_deg: float, east_deg: float) -> MultiPolygon:
    return _wrapped(shapely.box(west_deg, south_deg, west_deg + ((east_deg - west_deg) % 360 or 360), north_deg))


def _wrapped(area: Geometry, middle_deg: float = 0.0) -> MultiPolygon:
    """An area cut and moved to within half a turn of a meridian."""
    planet = shapely.box(middle_deg - 180, -90, middle_deg + 180, 90)
    pieces = [shapely.intersection(translate(polygons(area), 360 * turns), planet) for turns in range(-2, 3)]
    return polygons(shapely.union_all(pieces, grid_size=_HAIR_DEG))


def _projected(outline: Geometry, grid: MapGrid) -> MultiPolygon | None:
    """An area in degrees on a map; None if the projection tears it, turns it inside out or leaves some out."""
    shown = projection(grid.crs)
    middle_deg = _middle_deg(shown, grid)

    def to_map(lon_lat: Floats) -> Floats:
        lon_deg = np.clip(lon_lat[:, 0], middle_deg - 180 + _HAIR_DEG, middle_deg + 180 - _HAIR_DEG)
        return np.column_stack(
            shown.forward(direction(np.clip(lon_lat[:, 1], _HAIR_DEG - 90, 90 - _HAIR_DEG), lon_deg), middle_deg)
        )

    pieces = []
    for part in _wrapped(outline, middle_deg).geoms:
        ring = shapely.get_coordinates(part.exterior.segmentize(_STEP_DEG))
        points, halfway = to_map(ring), to_map((ring[1:] + ring[:-1]) / 2)
        bend, step = np.hypot(*(halfway - (points[1:] + points[:-1]) / 2).T), np.hypot(*np.diff(points, axis=0).T)
        if not (bend < step / 4 + grid.pixel).all():
            return None
        piece = shapely.make_valid(shapely.Polygon(points).simplify(grid.pixel / 50, preserve_topology=False))
        if not shapely.intersects_xy(piece, *to_map(shapely.get_coordinates(part.representative_point()))[0]):
            return None
        pieces.append(polygons(piece))
    # On a map about a pole the two sides of the cut meet again, and the slit between them is closed.
    hair = grid.pixel / 100
    joined = shapely.union_all(shapely.buffer(pieces, hair, join_style="mitre")) if pieces else MultiPolygon()
    return polygons(joined.buffer(-hair, join_style="mitre"))


def _middle_deg(shown: Projection, grid: MapGrid) -> float:
    """The meridian opposite the one along which a map is cut."""
    if shown.crs.is_geographic:
        return grid.left + grid.cols * grid.pixel / 2
    conversion = shown.crs.coordinate_operation
    given = [term for term in (conversion.params if conversion else []) if term.name.startswith("Longitude of")]
    return float(given[0].value) * float(np.degrees(given[0].unit_conversion_factor)) if given else 0.0
