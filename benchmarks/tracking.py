"""Cloud tracking beside pyVTTrac, on the same maps, templates, search and threads.

The maps are those of successive whole discs of the clouds reference set, placed by its true navigation. Only the
matching is timed. Cytherea matches every template both ways; pyVTTrac is timed one way, and scored both one way and
as the mean of two. Errors are of the templates that all found, and of all that each found.
"""

import csv
import json
import runpy
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from itertools import pairwise, product
from pathlib import Path

import numpy as np
import pyvttrac
from cytherea.formats.campaign import read_campaign
from cytherea.formats.images import open_image
from cytherea.formats.tables.table import read_records
from cytherea.methods.clouds.calibrate import linearise, log_level
from cytherea.methods.clouds.camera import Camera
from cytherea.methods.clouds.map_pair import MapPair, Shot
from cytherea.methods.clouds.photometry import normalise
from cytherea.methods.clouds.tracking import CHIP_PX, LEAST_CORRELATION, REACH_PX, chip_corners, measure_wind
from cytherea.methods.matching.matcher import match_maps
from cytherea.schemas.arrays import Floats, Ints
from cytherea.schemas.campaign import CloudsCampaign
from cytherea.schemas.clouds import CloudFrame, Navigation, Viewpoint
from timing import SHARED, reference_set, side_by_side

_SCRIPT = "frames/clouds.py"
_SEARCH_PX = CHIP_PX + 2 * REACH_PX
_PAIRS = 4
Wind = Callable[[Floats, Floats], tuple[Floats, Floats]]


@dataclass(frozen=True)
class Job:
    """A pair's templates, and its maps as pyVTTrac takes them: with zeros for holes, and a mask if any is touched."""

    pair: MapPair
    corners: Ints
    filled: Floats
    mask: np.ndarray | None


def measure(_scratch: Path) -> Iterator[dict[str, object]]:
    """For the templates with no hole in their search, which is pyVTTrac's faster path, and then for all of them."""
    made = reference_set(_SCRIPT, "--seed", 1)
    planted = json.loads((made / "truth/wind.json").read_text())
    truth = partial(runpy.run_path(str(SHARED / "reference" / _SCRIPT))["wind"], planted)
    shots = list(pairwise(_shots(made)))[::3][:_PAIRS]
    wind = measure_wind(shots)
    assert wind is not None
    pairs = [MapPair(first, second, wind) for first, second in shots]
    for templates in ("without holes", "all"):
        jobs = [_job(pair, templates == "all") for pair in pairs]
        ours = _misses_m_s(jobs, truth, _ours)
        tried = {
            (method, subgrid): _misses_m_s(jobs, truth, partial(_theirs, method=method, subgrid=subgrid))
            for method, subgrid in product(("xcor", "ncov"), ("paraboloid", "gaussian"))
        }
        method, subgrid = min(tried, key=lambda option: np.nanmean(tried[option] ** 2))
        peer = partial(_theirs, method=method, subgrid=subgrid)
        two_way = _misses_m_s(jobs, truth, lambda job, peer=peer: (peer(job) - peer(job, step=-1)) / 2)
        misses = {"cytherea": ours, "pyvttrac": tried[method, subgrid], "pyvttrac_both_ways": two_way}
        common = np.isfinite(sum(misses.values()))
        figures: dict[str, object] = {"templates": templates, "count": len(ours), "found_by_all": int(common.sum())}
        figures["peer"] = f"pyVTTrac {version('pyvttrac')}, {method}, {subgrid}"
        for name, miss in misses.items():
            figures[f"{name}_found"] = int(np.isfinite(miss).sum())
            figures[f"{name}_rms_m_s"] = round(float(np.sqrt(np.mean(miss[common] ** 2))), 3)
            figures[f"{name}_rms_of_own_m_s"] = round(float(np.sqrt(np.nanmean(miss**2))), 3)
        yield figures
        for threads in (1, 2):
            yield {"templates": templates, "threads": threads, **_times(jobs, peer, threads)}


def _shots(made: Path) -> Iterator[Shot]:
    campaign = read_campaign(made / "campaign.toml")
    assert isinstance(campaign, CloudsCampaign) and campaign.albedo and campaign.pixel_urad
    places = csv.DictReader((made / "truth/navigation.csv").read_text().splitlines())
    for row, place in zip(read_records(campaign.frames, CloudFrame), places, strict=True):
        if place["method"] == "limb":
            at = Navigation(
                **row.model_dump(include=set(Viewpoint.model_fields)),
                time_s=row.time.timestamp() if row.time else 0,
                pixel_urad=campaign.pixel_urad,
                radius_km=campaign.cloud_radius_km,
                centre_row=float(place["centre_line"]) - 1,
                centre_col=float(place["centre_sample"]) - 1,
                north_deg=float(place["north_deg"]),
                method="limb",
            )
            camera = Camera(at)
            counts = open_image(made / row.file).read(slice(None), slice(None)).astype(np.float32)
            yield Shot(log_level(normalise(linearise(counts, None, None, None), camera, campaign.albedo)), camera)


def _job(pair: MapPair, with_holes: bool) -> Job:
    corners, holes = chip_corners(pair, REACH_PX), np.isnan(pair.maps)
    if not with_holes:
        corners = corners[[not holes[:, row : row + _SEARCH_PX, col : col + _SEARCH_PX].any() for row, col in corners]]
    return Job(pair, corners, np.nan_to_num(pair.maps), holes if with_holes else None)


def _ours(job: Job) -> Floats:
    matches = match_maps(job.pair.maps, job.corners, _SEARCH_PX, REACH_PX)
    return np.where((matches.found & (matches.correlation > LEAST_CORRELATION))[:, None], matches.shift_px, np.nan)


def _theirs(job: Job, method: str, subgrid: str, step: int = 1, workers: int = 2) -> Floats:
    rows, cols = job.corners.T + _SEARCH_PX // 2
    found = pyvttrac.track(
        job.filled,
        cols,
        rows,
        t0=int(step < 0),
        template=(CHIP_PX, CHIP_PX),
        search_radius=(REACH_PX, REACH_PX),
        nsteps=1,
        step=step,
        mask=job.mask,
        method=method,
        subgrid=subgrid,
        min_score=(LEAST_CORRELATION, LEAST_CORRELATION),
        workers=workers,
    )
    return np.where(found.ok[:, None], np.column_stack([found.y[1] - rows, found.x[1] - cols]), np.nan)


def _misses_m_s(jobs: list[Job], truth: Wind, shifts: Callable[[Job], Floats]) -> Floats:
    """The length of each vector's error, at the middle of its template; NaN where there is no vector."""
    misses = []
    for job in jobs:
        lat_deg, lon_deg = job.pair.place_deg(*(job.corners.T + (_SEARCH_PX - 1) / 2))
        misses.append(np.hypot(*np.subtract(job.pair.wind_m_s(lat_deg, shifts(job)), truth(lat_deg, lon_deg))))
    return np.concatenate(misses)


def _times(jobs: list[Job], peer: Callable[..., Floats], threads: int) -> dict[str, float]:
    # Cytherea's threads take a pair each, as in a campaign. pyVTTrac's share out the templates of one.
    with ThreadPoolExecutor(threads) as pool:
        seconds = side_by_side(
            3,
            cytherea=lambda: list(pool.map(_ours, jobs)),
            pyvttrac=lambda: [peer(job, workers=threads) for job in jobs],
        )
    return seconds | {"times_faster": round(seconds["pyvttrac_s"] / seconds["cytherea_s"], 1)}
