"""An invented planet in the manner of Venus, at any place and any resolution. It knows of no instrument."""

from dataclasses import dataclass

import numpy as np

from ...schemas.arrays import Floats
from ...schemas.venus import RADIUS_KM
from .landforms import POPULATIONS
from .noise import Noise, bell, ramp


@dataclass(frozen=True)
class Ground:
    """Height above the sphere, and roughness as the log amplitude that level ground would return."""

    height_km: Floats
    roughness: Floats


class Planet:
    """Plains and flows, ridge belts, tesserae, coronae, volcanoes and craters, all fixed by the seed."""

    def __init__(self, seed: int) -> None:
        self.seed = seed
        rng = np.random.default_rng([seed, 0])
        self._scattered = [population.scatter(rng) for population in POPULATIONS]

    def ground(self, directions: Floats, pixel_km: float) -> Ground:
        """The ground at unit vectors, with detail down to the pixel. It is quickest on a compact patch."""
        noise, position_km = Noise(self.seed, pixel_km), directions.reshape(-1, 3) * RADIUS_KM
        # Every fabric is bent by the same field, as if by one history of strain.
        bent_km = position_km + 22 * np.column_stack([noise.fractal(n, position_km, 330, 60, 0.4) for n in range(3)])
        layers = _plains(noise, position_km, bent_km)
        _add_ridge_belts(noise, bent_km, layers)
        _add_tesserae(noise, bent_km, layers)
        for population, scattered in zip(POPULATIONS, self._scattered, strict=True):
            population.stamp(noise, scattered, position_km, layers)
        broad_km, fine_km, roughness = layers.reshape(3, *directions.shape[:-1])
        grain = noise.fractal(3, position_km, 15, keep=0.85).reshape(roughness.shape)
        return Ground(broad_km + fine_km, roughness + 0.05 * grain)


def _plains(noise: Noise, position_km: Floats, bent_km: Floats) -> Floats:
    """Broad height, fine height and roughness of lava plains, with flow fields, wrinkle ridges and domes."""
    lava = noise.fractal(10, bent_km, 420, keep=0.58)
    bright, dark = ramp(lava, 0.95, 1.07), ramp(lava, -0.8, -0.9)
    mottle = noise.fractal(11, position_km, 700, 25, 0.65)
    wrinkles = _lineaments(noise, 12, _drawn_out(bent_km, (0.8, 0.6, 0), 5), 36) * ramp(mottle, -1.8, 0.2) * (1 - dark)
    province = noise.fractal(13, position_km, 520, 200)
    fractures = _lineaments(noise, 14, _drawn_out(bent_km, (-0.5, 0.8, 0.3), 16), 24) * ramp(province, 0.2, 1.0)
    domes = ramp(noise.fractal(15, position_km, 9, 9), 1.5, 2.6) * ramp(province, -0.3, -1.1)
    broad_km = 0.5 * noise.fractal(16, position_km, 1900, 60, 0.42)
    fine_km = (
        0.045 * wrinkles - 0.025 * fractures + 0.11 * domes + 0.014 * noise.fractal(17, position_km, 34, keep=0.55)
    )
    roughness = 0.07 * mottle + 0.17 * bright - 0.2 * dark + 0.16 * wrinkles + 0.24 * fractures + 0.15 * domes
    return np.array([broad_km, fine_km, roughness - 0.08])


def _add_ridge_belts(noise: Noise, bent_km: Floats, layers: Floats) -> None:
    """Bundles of ridges along the zero lines of a broad field."""
    across_km = 480 * noise.fractal(20, bent_km, 1500, 600, 0.35)
    belt = ramp(np.abs(across_km), 115, 25) * ramp(noise.fractal(21, bent_km, 900, 400), -0.7, 0.3)
    inside = np.flatnonzero(belt)
    belt, at_km = belt[inside], bent_km[inside]
    ridges = noise.ridged(22, at_km * (0.2 + 0.8 * across_km[inside, None] / RADIUS_KM), 17)
    layers[1:, inside] *= 1 - 0.7 * belt
    layers[:, inside] += belt * np.array([np.full_like(belt, 0.22), 0.1 * ridges, 0.17 + 0.1 * ridges])


def _add_tesserae(noise: Noise, bent_km: Floats, layers: Floats) -> None:
    """Rough plateaus of two crossing fabrics, whose shores the plains have flooded."""
    upland = noise.fractal(30, bent_km, 1300, 250, 0.5)
    layers[0] += 0.9 * ramp(upland, 0.3, 2.2)
    inside = np.flatnonzero(upland > 0.3)
    at_km = bent_km[inside]
    folds = noise.ridged(31, _drawn_out(at_km, (0.8, -0.6, 0.1), 3), 22, keep=0.55)
    grabens = noise.ridged(32, _drawn_out(at_km, (0.6, 0.8, -0.1), 4), 18, keep=0.55)
    shore = upland[inside] + 0.14 * noise.fractal(33, at_km, 110, keep=0.6) + 0.05 * folds
    tessera = ramp(shore, 0.9, 1.0) * ramp(upland[inside], 0.3, 0.5)
    layers[1:, inside] *= 1 - tessera
    layers[1, inside] += tessera * (0.07 * folds - 0.07 * grabens)
    layers[2, inside] += tessera * (0.3 + 0.06 * folds + 0.07 * grabens)


def _drawn_out(position_km: Floats, axis: tuple[float, float, float], times: float) -> Floats:
    """Positions at which noise is `times` as long along an axis as across it."""
    along = np.array(axis) / np.linalg.norm(axis)
    return position_km - (1 - 1 / times) * np.einsum("ij,j->i", position_km, along)[:, None] * along


def _lineaments(noise: Noise, field: int, position_km: Floats, spacing_km: float) -> Floats:
    """Thin lines that come and go, from 0 to 1. None is drawn narrower than a pixel."""
    width = 3 * max(noise.pixel_km, 0.5) / spacing_km
    present = ramp(noise.fractal(field + 100, position_km, spacing_km, spacing_km), -0.6, 0.9)
    return bell(noise.fractal(field, position_km, spacing_km, keep=0.3), 0, width) * present
