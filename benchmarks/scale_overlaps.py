"""How the work that joins images grows with their number: finding overlaps, the adjustment and the brightness.

Each case runs in a process of its own, on made-up input, and reports processor time. Its memory includes that input.
"""

import json
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from cytherea.methods.adjustment.bundle import Block, adjust
from cytherea.methods.adjustment.observations import control_ties
from cytherea.methods.geometry.projection import POLAR_CRS, grid_directions
from cytherea.methods.geometry.sphere import dot, unit
from cytherea.methods.matching.ties import Ties
from cytherea.methods.mosaicking.balance import Differences
from cytherea.methods.mosaicking.blocks import Footprint
from cytherea.methods.mosaicking.coverage import images_by_window
from cytherea.methods.mosaicking.overlaps import Chips, choose_pairs
from cytherea.methods.relief.surface import Relief
from cytherea.methods.statistics import rms
from cytherea.methods.tables import groups
from cytherea.methods.venera.phase import OFFSETS
from cytherea.methods.venera.sensor import StripModel
from cytherea.methods.venera.tone import balance_strips, pool_patterns
from cytherea.schemas.arrays import Floats, Ints
from cytherea.schemas.grid import MapGrid
from cytherea.schemas.venus import RADIUS_KM, SPIN_DEG_PER_DAY
from cytherea.simulate.venera.orbits import true_ephemeris
from threadpoolctl import threadpool_limits
from timing import timed

_STRIPS, _LINES, _BEAM_RAD, _TIE_KM = 290, 3000, 0.04, 0.4
_SIGMAS = np.array([0.001, 3.0, 0.02, 5.0, 0.3, 0.3, 1.5])

Case = Callable[[], dict[str, object]]


def measure(_scratch: Path) -> Iterator[dict[str, object]]:
    """Each job at the size of the Venera survey, and at 10 and, for the searches, 100 times that."""
    for job, (_, sizes) in _JOBS.items():
        first_s = 0.0
        for times in sizes:
            done = timed(sys.executable, __file__, job, times)
            result = json.loads(done.stdout)
            first_s = first_s or result["seconds"]
            growth = round(result["seconds"] / first_s, 1)
            yield {"job": job, "size": times, **result, "growth": growth, "peak_gib": done.peak_gib}


def _windows(times: float) -> Case:
    """More and smaller strips and windows on one map, and one image that covers it all."""
    rng, side = np.random.default_rng(0), round(1024 * 7 * times**0.5)
    grid = MapGrid(crs=POLAR_CRS, left=-6e6, top=6e6, pixel=12e6 / side, rows=side, cols=side)
    windows, radius = list(grid.sheets(1024).values()), 20 * grid.pixel / 1000 / RADIUS_KM
    middle, heading = (
        rng.uniform(0, side, (2, round(_STRIPS * times), 1)),
        rng.uniform(0, 7, (round(_STRIPS * times), 1)),
    )
    along = np.linspace(-1500, 1500, 120)
    rows, cols = np.clip(middle + along * np.array([np.cos(heading), np.sin(heading)]), 0, side)
    footprints = [Footprint(centres, radius) for centres in grid_directions(grid, rows, cols)]
    footprints.append(Footprint(np.array([[0.0, 0, 1]]), 1.5))
    return lambda: {
        "images": len(footprints),
        "windows": len(windows),
        "found": sum(map(len, images_by_window(footprints, windows))),
    }


def _pairs(times: float) -> Case:
    """More strips through the same few blocks, as at the pole, where each crosses all the others."""
    rng, strips, blocks = np.random.default_rng(0), round(_STRIPS * times), 4
    weight = (np.arange(40)[:, None] < rng.integers(10, 40, (strips * blocks, 1, 40))).astype(np.float32)
    chips = Chips(*np.divmod(np.arange(strips * blocks), blocks), weight, weight)
    return lambda: {"images": strips, "pairs": len(choose_pairs(chips, 4, 170, every_overlap=True))}


def _adjustment(times: float) -> Case:
    rng = np.random.default_rng(0)
    true = _survey(rng, times)
    scenes, toward = _meetings(rng, true, neighbours=180, crossings=120)
    seen_km = RADIUS_KM * unit(toward[:, None] + rng.normal(0, _TIE_KM / RADIUS_KM / 2**0.5, (len(scenes), 2, 3)))
    image = _by_scene(true, scenes, seen_km, StripModel.to_image)
    ties = Ties(scenes, image, toward, np.full(len(scenes), _TIE_KM), np.ones(len(scenes)))
    marked = rng.choice(len(scenes), round(6 * times))
    ties = Ties.joined([ties, control_ties(scenes[marked, 0], image[marked, 0], toward[marked], 0.5)])
    errors = rng.normal(0, _SIGMAS, (len(true), len(_SIGMAS)))
    models = [model.corrected(error) for model, error in zip(true, errors, strict=True)]
    block = Block([str(strip) for strip in range(len(true))], models, np.tile(_SIGMAS, (len(true), 1)))

    def case() -> dict[str, object]:
        solution = adjust(block, ties, Relief.level(0.0))
        error = rms((solution.corrections + errors) / solution.sigmas)
        return {"images": len(true), "ties": len(ties), "error_in_standard_errors": round(error, 2)}

    return case


def _brightness(times: float) -> Case:
    def place(model: StripModel, position_km: Floats) -> Floats:
        view = model.view(position_km)
        return np.column_stack([view.line.clip(1, _LINES), (2000 * (view.across_rad - _BEAM_RAD)).clip(-28, 28)])

    rng = np.random.default_rng(0)
    models = _survey(rng, times)
    scenes, toward = _meetings(rng, models, neighbours=750, crossings=0)
    places = _by_scene(models, scenes, RADIUS_KM * toward[:, None].repeat(2, axis=1), place)
    along, across = np.moveaxis(places.astype(np.float32), -1, 0)
    gain = 0.15 * np.sin(along / 200 + rng.uniform(0, 7, len(models))[scenes])
    difference = (gain @ [1, -1] + rng.normal(0, 0.015, len(scenes))).astype(np.float32)
    measured = Differences(
        scenes.astype(np.int32), along, across, difference, np.full(len(scenes), 35, np.float32), 0 * difference
    )
    patterns = np.tile([-((OFFSETS / 28) ** 2), 0 * OFFSETS], (len(models), 1, 1))
    tone = pool_patterns(patterns, np.full(len(models), 16), np.full(len(models), _LINES))
    return lambda: {
        "images": len(models),
        "cells": len(measured),
        "left": round(rms(balance_strips(tone, measured)[1]), 4),
    }


def _survey(rng: np.random.Generator, times: float) -> list[StripModel]:
    """Passes spread evenly over one turn of the planet."""
    days = np.linspace(0, 360 / abs(SPIN_DEG_PER_DAY), round(_STRIPS * times), endpoint=False)
    return [StripModel(true_ephemeris(rng, 16, day, _LINES)) for day in days]


def _meetings(
    rng: np.random.Generator, models: list[StripModel], neighbours: int, crossings: int
) -> tuple[Ints, Floats]:
    """For each strip, places that it shares with the next two, and its crossings with strips up to 120° away."""
    strips = len(models)
    first = np.arange(strips).repeat(neighbours + crossings).reshape(strips, -1)
    later = np.hstack([rng.integers(1, 3, (strips, neighbours)), rng.integers(3, strips // 3, (strips, crossings))])
    second, toward = (first + later) % strips, np.empty((*first.shape, 3))
    for strip, model in enumerate(models):
        line, across_rad = rng.uniform(30, _LINES - 30, neighbours), rng.normal(_BEAM_RAD, 0.003, neighbours)
        ends = [models[(strip + step) % strips].direction(line, across_rad) for step in (1, 2)]
        toward[strip, :neighbours] = unit(
            model.direction(line, across_rad) + np.choose(later[strip, :neighbours, None] - 1, ends)
        )
    normals = np.array([model.direction(model.ephemeris.peripole_line, np.pi / 2) for model in models])
    one, other = normals[first[:, neighbours:]], normals[second[:, neighbours:]]
    between, common = (one + other) * (np.sin(_BEAM_RAD) / (1 + dot(one, other)))[..., None], unit(np.cross(one, other))
    toward[:, neighbours:] = (
        between + common * (np.sign(common[..., 2]) * np.sqrt(1 - dot(between, between)))[..., None]
    )
    return np.column_stack([first.ravel(), second.ravel()]), toward.reshape(-1, 3)


def _by_scene(
    models: list[StripModel], scenes: Ints, position_km: Floats, look: Callable[[StripModel, Floats], Floats]
) -> Floats:
    seen, position_km = np.empty((scenes.size, 2)), position_km.reshape(-1, 3)
    for scene, rows in groups(scenes.ravel()):
        seen[rows] = look(models[scene], position_km[rows])
    return seen.reshape(-1, 2, 2)


_JOBS = {
    "windows": (_windows, (1, 10, 100)),
    "pairs": (_pairs, (1, 10, 100)),
    "adjustment": (_adjustment, (1, 10)),
    "brightness": (_brightness, (1, 10)),
}

if __name__ == "__main__":
    threadpool_limits(1)
    make = _JOBS[sys.argv[1]][0]
    make(1)()  # loads the compiled code
    run, started = make(float(sys.argv[2])), time.process_time()
    print(json.dumps(run() | {"seconds": round(time.process_time() - started, 4)}))
