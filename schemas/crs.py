"""The check that a CRS is a map of Venus."""

from functools import lru_cache

from .venus import RADIUS_KM

_RADIUS_TOLERANCE = 0.01  # admits every datum used for Venus, and not Earth's


@lru_cache(maxsize=256)  # every tile of a mosaic asks, several times
def venus_crs(text: str) -> str:
    """The text itself. Raises ValueError with a clause, starting "which", that says what is wrong."""
    from pyproj import CRS  # slow to import, and `status` needs the records without it
    from pyproj.exceptions import CRSError

    try:
        crs = CRS(text)
    except CRSError:
        raise ValueError("which PROJ does not know. Give a PROJ string, WKT or a code such as IAU_2015:29910") from None
    if crs.ellipsoid is None or not (crs.is_projected or crs.is_geographic):
        raise ValueError("which is not a map of a planet")
    radius_km = crs.ellipsoid.semi_major_metre / 1000
    if abs(radius_km / RADIUS_KM - 1) > _RADIUS_TOLERANCE:
        raise ValueError(f"which has a radius of {radius_km:.0f} km and so is not on Venus. In PROJ, add +R=6051000")
    return text
