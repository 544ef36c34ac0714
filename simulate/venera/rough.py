"""What makes a simulated survey as rough as the mission: shaded ridges, a restless station, poor tracking and gaps."""

from dataclasses import dataclass, replace

import cv2
import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from ...methods.venera.beam import beam_across_rad
from ...methods.venera.sensor import StripModel
from ...schemas.arrays import Bools, Floats
from ..planet.surface import Surface, to_pixels
from .orbits import Pass

SHADING_PER_SLOPE = 4.0  # log amplitude for a radian, from the scattering law alone
TRACKING = 3.0  # times the gentle survey's errors of the catalogue
PASS_HEIGHT_KM = 0.12  # by which all of an altimeter pass is out
_FORESHORTENING_PER_SLOPE = 2.4  # half the cotangent of the incidence: facets that pile up add this by themselves
_RELIEF = ((1.6, 0.06), (14.0, 0.1))  # ridges and hills: the width of each in pixels, and its rms height in km
_ALBEDO_SHARE = 0.4
_PASSES_A_GAP = 12


@dataclass(frozen=True)
class Unrest:
    """How a pass strays, line by line."""

    ahead_lines: Floats
    late_elements: Floats
    beam_elements: Floats  # (3, lines): where each channel's beam points
    power: Floats  # (3, lines): each channel's gain

    @classmethod
    def draw(cls, rng: np.random.Generator, lines: int) -> "Unrest":
        """Slow drift of the orbit and a delay in the air; a roll about an axis that is not the nominal one; a pitch."""
        side, roll = np.array([[-1], [0], [1]]), 1.2 + 0.9 * wander(rng, lines, 70)
        return cls(
            ahead_lines=0.25 * wander(rng, lines, lines / 6),
            late_elements=0.5 + 0.15 * wander(rng, lines, lines / 6),
            beam_elements=roll + 0.8 * side,
            power=np.exp(0.25 * side * wander(rng, lines, 110)),
        )


def wander(rng: np.random.Generator, count: int, memory: float) -> Floats:
    """A smooth random series of variance 1."""
    white = rng.normal(size=count + 8 * int(memory))
    return ndimage.gaussian_filter1d(white, memory)[4 * int(memory) :][:count] * np.sqrt(2 * np.sqrt(np.pi) * memory)


def with_gaps(passes: list[Pass]) -> list[Pass]:
    """The passes, less two ordinary ones in a row of every dozen."""
    ordinary = [flown for flown in passes if flown.fate == "whole" and not flown.polar]
    lost = {flown.id for n, flown in enumerate(ordinary[:-2]) if n % _PASSES_A_GAP in (7, 8)}
    return [flown for flown in passes if flown.id not in lost]


def roughened(rng: np.random.Generator, unlit: Surface) -> Surface:
    """The surface with ridges and hills, and so little contrast of its own that their shading prevails."""
    height_km = unlit.height_km.copy()
    for width_px, size_km in _RELIEF:
        bumps = cv2.GaussianBlur(rng.standard_normal(height_km.shape, np.float32), (0, 0), width_px)
        height_km += bumps * np.float32(size_km / np.std(bumps))
    broad = cv2.GaussianBlur(unlit.level, (0, 0), 8)
    return replace(unlit, height_km=height_km, level=broad + _ALBEDO_SHARE * (unlit.level - broad))


def shading(surface: Surface, passes: list[Pass], where: Bools) -> Floats:
    """The log amplitude that slopes add at some pixels, lit as by the nearest of these passes."""
    beams = []
    for flown in passes:
        model, line = StripModel(flown.ephemeris), np.linspace(1, flown.lines, 100)
        across = beam_across_rad(model, line, np.array([0.0, 1.0]))
        beams.append(to_pixels(surface.grid, model.direction(line[:, None], across)))
    middle, beyond = np.concatenate(beams).swapaxes(0, 1)
    rows, cols = np.nonzero(where)
    away = (beyond - middle)[KDTree(middle).query(np.column_stack([cols, rows]))[1]]
    down, right = np.array(np.gradient(surface.height_km, surface.grid.pixel / 1000))[:, where]
    slope = (right * away[:, 0] + down * away[:, 1]) / np.hypot(*away.T)
    return np.tanh((SHADING_PER_SLOPE + _FORESHORTENING_PER_SLOPE) * slope)
