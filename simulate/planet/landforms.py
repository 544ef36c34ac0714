"""Round landforms: impact craters, volcanoes with their flows, and coronae."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...methods.geometry.sphere import length, unit
from ...schemas.arrays import Floats
from ...schemas.venus import RADIUS_KM
from .noise import Noise, bell, ramp


@dataclass(frozen=True)
class Site:
    """The ground round one landform."""

    noise: Noise
    position_km: Floats
    centre_km: Floats
    radius_km: float
    radii: Floats  # distance from the centre

    def spokes(self, field: int, lobes: float, stretch: float) -> Floats:
        """Noise drawn out along the radii, with about `lobes` cells to a radian."""
        outward = (self.position_km - self.centre_km) / np.maximum(self.radii, 1e-6)[:, None]
        drawn_km = self.centre_km + outward * (1 + self.radii[:, None] / stretch)
        return self.noise.fractal(field, drawn_km, self.radius_km / lobes, keep=0.55)


@dataclass(frozen=True)
class Imprint:
    """What a landform adds, after it has buried the share `buried` of the older ground's texture."""

    height_km: Floats
    roughness: Floats
    buried: Floats


def crater(site: Site) -> Imprint:
    """A dark floor, a central peak, a raised rim and lobes of bright ejecta, in a dark halo."""
    r, depth_km = site.radii, 0.1 * site.radius_km**0.5
    rubble = site.noise.fractal(40, site.position_km, site.radius_km / 3, keep=0.7)
    edge = r + 0.24 * site.spokes(41, 1.0, 2.5) + 0.07 * rubble
    ejecta, floor, peak = ramp(edge, 2.25, 1.6), ramp(r + 0.03 * rubble, 0.9, 0.7), bell(r + 0.04 * rubble, 0, 0.2)
    height_km = depth_km * (0.45 * bell(r, 1, 0.25) - 0.7 * ramp(r, 1, 0.6) + 0.4 * peak + 0.03 * rubble * ejecta)
    roughness = ejecta * (1 - floor) * (0.42 + 0.07 * rubble) + 0.2 * bell(r, 1, 0.15) - 0.15 * floor + 0.7 * peak
    halo = ramp(r, 5, 2.5)
    return Imprint(height_km, roughness - 0.2 * halo * (1 - ejecta), np.maximum(ejecta, 0.4 * halo))


def volcano(site: Site) -> Imprint:
    """A low shield with a caldera, and bright and dark flows running down from it."""
    r = site.radii
    ragged = site.noise.fractal(42, site.position_km, site.radius_km / 5, keep=0.6)
    bright = ramp(site.spokes(43, 2, 2.5) + 0.35 * ragged - 1.2 * r + 1.0, 0, 0.5)
    dark = ramp(site.spokes(44, 2, 2.5) + 0.3 * ragged - 1.1 * r + 0.6, 0, 0.2)
    apron, pit = ramp(r, 2.2, 1.7), ramp(r, 0.15, 0.1)
    roughness = apron * (1 - pit) * (0.27 * bright * (1 - 0.6 * dark) - 0.16 * dark) + 0.35 * bell(r, 0.15, 0.04)
    height_km = site.radius_km * (0.005 * bell(r, 0, 0.8) * apron - 0.0015 * pit)
    return Imprint(height_km, roughness, 0.8 * apron * np.maximum(bright, dark))


def corona(site: Site) -> Imprint:
    """A ring of concentric ridges round a sunken, flooded middle."""
    r = site.radii + 0.07 * site.noise.fractal(45, site.position_km, site.radius_km, site.radius_km / 4)
    ring = bell(r, 1, 0.22) * ramp(site.noise.fractal(46, site.position_km, site.radius_km, site.radius_km), -2, 0.3)
    across_km = site.position_km / 7 + site.centre_km / RADIUS_KM * (r * site.radius_km)[:, None]
    ridges = site.noise.ridged(47, across_km, 11)
    cracks = ramp(site.spokes(48, 9, 12), 1.1, 1.9) * bell(r, 1.1, 0.35)
    height_km = ring * (0.25 + 0.06 * ridges) - 0.15 * ramp(r, 0.9, 0.4)
    return Imprint(
        height_km, ring * (0.2 + 0.09 * ridges) + 0.2 * cracks - 0.08 * ramp(r, 0.9, 0.6), 0.6 * ramp(r, 1.3, 1)
    )


@dataclass(frozen=True)
class Population:
    """All the landforms of one kind. Small ones are the commonest."""

    shape: Callable[[Site], Imprint]
    count: int  # on the whole planet
    radius_km: tuple[float, float]
    reach_radii: float

    def scatter(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Their centres and radii, in km."""
        least, most = self.radius_km
        return RADIUS_KM * unit(rng.normal(size=(self.count, 3))), 1 / rng.uniform(1 / most, 1 / least, self.count)

    def stamp(self, noise: Noise, scattered: tuple[Floats, Floats], position_km: Floats, layers: Floats) -> None:
        """Work them into `layers`, whose rows are broad height, fine height and roughness at the positions."""
        centres_km, radii_km = scattered
        middle_km = position_km.mean(axis=0)
        near = length(centres_km - middle_km) < length(position_km - middle_km).max() + self.reach_radii * radii_km
        for centre_km, radius_km in zip(centres_km[near], radii_km[near], strict=True):
            squared_km2 = 2 * (RADIUS_KM**2 - np.einsum("ij,j->i", position_km, centre_km))
            inside = np.flatnonzero(squared_km2 < (self.reach_radii * radius_km) ** 2)
            radii = np.sqrt(np.maximum(squared_km2[inside], 0)) / radius_km
            imprint = self.shape(Site(noise, position_km[inside], centre_km, radius_km, radii))
            layers[1:, inside] *= 1 - imprint.buried
            layers[0, inside] += imprint.height_km
            layers[2, inside] += imprint.roughness


# Oldest first. Craters are some three times as common as on Venus, so that a small map has a few.
POPULATIONS = (
    Population(corona, 450, (70, 220), 2.0),
    Population(volcano, 400, (50, 190), 2.2),
    Population(crater, 2600, (6, 48), 5.0),
)
