"""Seams that a user drew in a GIS, or changed in a copy of seams.gpkg."""

from collections.abc import Collection, Mapping
from pathlib import Path

import numpy as np
import shapely
import xxhash

from ...schemas.errors import InputError
from ...schemas.overrides import DrawnSeam
from ...schemas.venus import PROJ_SPHERE
from ..files import known_name
from .shapes import read_layers, reprojected

CHECKSUM = "checksum"
_DEGREES = f"+proj=longlat {PROJ_SPHERE}"
_FIELDS = {1: ("id_a", "id_b"), 2: ("id",)}  # by a shape's dimensions


def checksum(line: shapely.Geometry, left: str, right: str) -> str:
    """What tells a seam that was routed from one that has since been changed."""
    return xxhash.xxh3_64_hexdigest(
        shapely.get_coordinates(line).tobytes() + f"{left} {right}".encode(errors="replace")
    )


def read_seams(path: Path, numbers: Mapping[str, int], absent: Collection[str]) -> list[DrawnSeam]:
    """The lines and areas that are new or changed. Those that name an `absent` image are passed over."""
    seams, layers, known = [], read_layers(path), {*numbers, *absent}
    if not any(len(layer.shapes) for layer in layers):
        raise InputError(path, "it holds no line or polygon. Draw some in a GIS, or remove seams from the campaign.")
    for layer in layers:
        for index, shape in enumerate(layer.shapes):
            if not shape or not shape.length:
                continue
            names = [layer.text(field, index) for field in _FIELDS[int(shapely.get_dimensions(shape))]]
            if not all(names) or len(set(names)) < len(names):
                cause = "a line needs the images on its left and right in id_a and id_b, and a polygon its image in id."
                raise InputError(path, cause, f"feature {index + 1} of {layer.name}")
            if len(names) == 2 and layer.text(CHECKSUM, index) == checksum(shape, *names):
                continue
            names = [known_name(name, known, path) for name in names]
            if all(name in numbers for name in names):
                lines = reprojected(path, shape if len(names) == 2 else shapely.boundary(shape), layer.crs, _DEGREES)
                parts = [shapely.get_coordinates(line)[:, ::-1] for line in shapely.get_parts(lines) if line.length]
                if any(np.abs(part[:, 0]).max() > 90 for part in parts):
                    raise InputError(
                        path, "its coordinates are not degrees, and it names no CRS. Save it with its CRS."
                    )
                right = numbers[names[1]] if len(names) == 2 else None
                seams.append(DrawnSeam(left=numbers[names[0]], right=right, parts=[part.tolist() for part in parts]))
    return seams
