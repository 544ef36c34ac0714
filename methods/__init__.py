"""The science: arrays and records in, arrays and records out."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ..schemas.installation import find_room_for_compiled_code

find_room_for_compiled_code()

if TYPE_CHECKING:
    from ..schemas.venera import Ephemeris
    from .panorama.coordinates import correct_for_relief, orbital_to_planet, planet_to_orbital
    from .panorama.film import PixelFrame, fit_film
    from .panorama.image import Panorama
    from .panorama.resolution import resolution_km
    from .panorama.stereoscope import anaglyph

__all__ = [
    "Ephemeris",
    "Panorama",
    "PixelFrame",
    "anaglyph",
    "correct_for_relief",
    "fit_film",
    "orbital_to_planet",
    "planet_to_orbital",
    "resolution_km",
]

# Imported on first use, so that importing one method does not load them all.
_HOMES = {
    "Ephemeris": "..schemas.venera",
    "Panorama": ".panorama.image",
    "PixelFrame": ".panorama.film",
    "anaglyph": ".panorama.stereoscope",
    "correct_for_relief": ".panorama.coordinates",
    "fit_film": ".panorama.film",
    "orbital_to_planet": ".panorama.coordinates",
    "planet_to_orbital": ".panorama.coordinates",
    "resolution_km": ".panorama.resolution",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)
