"""The campaign that a folder's files call for."""

import glob
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...formats.cameras.readers import frame_header
from ...formats.image_search import find_images
from ...formats.images import open_image
from ...schemas.errors import InputError
from ...schemas.wording import some_of
from ..cameras.listing import files_in, one_for_each_frame, path_of
from . import estimates
from .inventory import Holdings, find_holdings
from .place import holds_mosaics, place_of, region_keys

_TOPOGRAPHY = re.compile("topo|gtdr|height|relief|dem", re.IGNORECASE)


@dataclass
class Proposal:
    """A campaign's keys, remarks on those that were chosen or guessed, and frames that still need a table."""

    keys: dict[str, Any]
    remarks: dict[str, str] = field(default_factory=dict)
    unlisted_frames: list[Path] = field(default_factory=list)

    def take(self, key: str, candidates: Sequence[Path], missing: InputError | None = None) -> None:
        """Set a key to the first of some paths. Raises `missing` if there is none."""
        if first := next(iter(candidates), None):
            self.keys[key] = first
            home = os.path.commonpath(candidates)
            if others := [os.path.relpath(path, home) for path in dict.fromkeys(candidates) if path != first]:
                self.remarks[key] = f"Check this: it takes one, so {some_of(others)} would be left out."
        elif missing:
            raise missing


def propose(folder: Path) -> Proposal:
    """Raises `InputError`, which says what is lacking, if there is no campaign that would run."""
    if not folder.is_dir():
        raise InputError(folder, "this is not a folder. Name the one that holds the images and tables.")
    if holds_mosaics(folder):
        keys, remarks = region_keys(place_of(folder), folder)
        return Proposal(keys, remarks | {"longitudes": "Check these and latitudes: any 500 km of the files will do."})
    held, faults = find_holdings(folder)
    try:
        return _proposal(folder, held)
    except InputError as error:
        unread = "".join(f" One file could not be read: {fault}" for fault in faults[:1])
        raise InputError(error.path, error.cause + unread, error.where) from None


def _proposal(folder: Path, held: Holdings) -> Proposal:
    if held["strip"] or held["panorama_table"]:
        found = _venera(folder, held)
    elif held["bidr"]:
        found = _magellan(folder, held)
    elif held["cloud_frames"] or held["cloud_frame"]:
        return _clouds(held)
    elif held["map"]:
        found = _mosaic(held)
    elif held["frames"] or held["measured"] or held["frame"]:
        return _fidelity(folder, held)
    else:
        raise InputError(folder, "it holds no Venera or Magellan strips, map-projected images or camera frames.")
    found.take("gazetteer", held["gazetteer"])
    return found


def _venera(folder: Path, held: Holdings) -> Proposal:
    found = Proposal({"kind": "venera"})
    if held["strip"]:
        found.take("strips", [path.parent for path in held["strip"]])
        lacking = "it holds Venera strips, but no catalogue of their orbits. Add one, with the columns in the manual."
        found.take("catalogue", held["catalogue"], InputError(folder, lacking))
        found.take("control", held["control"])
        found.take("phase_curves", held["phase_curves"])
    if held["panorama_table"]:
        found.take("panorama_table", held["panorama_table"])
        found.take("panorama_control", held["panorama_control"])
    found.take("altimetry", held["altimetry"])
    return found


def _magellan(folder: Path, held: Holdings) -> Proposal:
    if not held["ephemeris"]:
        raise InputError(folder, "it holds F-BIDR strips, but no ARCDR table or SPK kernel of their orbits. Add those.")
    tables = [path for path in held["ephemeris"] if path.suffix.lower() != ".bsp"]
    homes = {"strips": held["bidr"], "ephemeris": tables or held["ephemeris"], "altimetry": held["arcdr_altimetry"]}
    found = Proposal({"kind": "magellan"} | {key: _home(paths) for key, paths in homes.items() if paths})
    if tables and len(tables) < len(held["ephemeris"]):
        found.remarks["ephemeris"] = (
            "There are SPK kernels too. If their orbits are later, name them in improved_orbits."
        )
    rasters = [path for path in held["map"] if open_image(path).units != "dB"]
    likeliest = sorted(rasters, key=lambda path: not _TOPOGRAPHY.search(path.name))
    found.take("processing_topography", likeliest)
    return found


def _mosaic(held: Holdings) -> Proposal:
    every = list(find_images(held["map"]).values())
    heights = [path for path in every if open_image(path).units == "m"]
    images = [path for path in every if path not in heights] or every
    crs, pixel_m = estimates.map_settings(images)
    found = Proposal({"kind": "mosaic", "images": _patterns(images), "crs": crs, "pixel_m": pixel_m})
    found.remarks |= {"crs": "This one is fitted to the images.", "pixel_m": "This is the images' own."}
    found.take("relief", heights if images is not every else [])
    return found


def _clouds(held: Holdings) -> Proposal:
    found = Proposal({"kind": "clouds"})
    if held["cloud_frames"]:
        found.take("frames", held["cloud_frames"])
        if pixel_urad := estimates.pixel_urad(found.keys["frames"]):
            found.keys["pixel_urad"] = pixel_urad
            found.remarks["pixel_urad"] = (
                "Check this: it is from the table or the size of the disc. The camera's own is better."
            )
    else:
        frames = one_for_each_frame(held["cloud_frame"])
        if {path_of(frames[0].parent, file) for file in files_in(frames[0].parent)} == set(frames):
            found.keys["frames"] = frames[0].parent
        else:  # they are in several folders, or among other images
            found.unlisted_frames = frames
        found.remarks["frames"] = "Each frame's time, filter and geometry are in its own label."
    planets = [header.planet for path in held["cloud_frame"] if (header := frame_header(path)) and header.planet]
    if planets and "Venus" not in planets:
        found.keys["planet"] = planets[0]
        found.remarks["planet"] = "Set cloud_radius_km and flattening too, whose defaults are those of Venus."
    return found


def _fidelity(folder: Path, held: Holdings) -> Proposal:
    found = Proposal({"kind": "fidelity"})
    lacking = "it holds camera frames. Add their reseau to measure the camera, or a table of their times to find winds."
    found.take("reseau", held["reseau"], InputError(folder, lacking))
    found.take("frames", held["frames"])
    found.take("measured", held["measured"])
    if not (held["frames"] or held["measured"]):
        found.unlisted_frames = one_for_each_frame(list(find_images(held["frame"]).values()))
        found.remarks["frames"] = "This lists every frame that was found. Remove those of other cameras."
    return found


def _home(paths: Sequence[Path]) -> Path:
    return Path(os.path.commonpath([path.parent for path in paths]))


def _patterns(images: Sequence[Path]) -> list[Path]:
    """A pattern for each folder and ending, where that takes in no other file; or else the files themselves."""
    alike: dict[tuple[Path, str], list[Path]] = {}
    for path in images:
        alike.setdefault((path.parent, path.suffix.lower()), []).append(path)
    patterns = []
    for (folder, suffix), paths in alike.items():
        beside = [name for name in glob.glob("*", root_dir=folder) if name.lower().endswith(suffix)]  # noqa: PTH207
        patterns += [folder / f"*{suffix}"] if len(beside) == len(paths) else paths
    return patterns
