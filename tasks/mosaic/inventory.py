"""What a `mosaic` campaign gives: its files, the frames that they join into, and how those are described."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ...engine.graph import leave_out, nothing_usable, state
from ...engine.store.product import Product
from ...formats.image_search import files_behind, find_images
from ...methods.geometry.projection import projection
from ...methods.mapped.frames import find_frames
from ...methods.mapped.model import PARAMETERS
from ...schemas.campaign import MosaicCampaign
from ...schemas.mapped import MappedImage
from ...schemas.sheet import Rendering
from ..radar.overrides import exclude
from .source import FrameSource


def input_files(campaign: MosaicCampaign) -> list[Path]:
    """Every file that the campaign's images are in."""
    return [file for path in find_images(campaign.images).values() for file in files_behind(path)]


def images_to_read(campaign: MosaicCampaign) -> dict[str, Path]:
    """Those that it does not exclude, by name."""
    paths = find_images(campaign.images)
    excluded = exclude(campaign, paths)
    return {name: path for name, path in paths.items() if name not in excluded}


def join_frames(
    campaign: MosaicCampaign, paths: Mapping[str, Path], stored: Mapping[str, Product[MappedImage]]
) -> tuple[list[FrameSource], list[list[str]]]:
    """The sources, and the names of the files that each was made from. Images in other units are set aside."""
    if not stored:
        raise nothing_usable(campaign.images[0], "image here")
    [(units, _)] = Counter(image.value.units for image in stored.values()).most_common(1)
    for name, image in stored.items():
        if image.value.units != units:
            leave_out(name, f'its values are in "{image.value.units}", and those of most images are in "{units}"')
    names = [name for name, image in stored.items() if image.value.units == units]
    frames = find_frames([stored[name].value for name in names], [str(paths[name].parent) for name in names])
    files = [[names[tile] for tile in frame.tiles] for frame in frames]
    state(images=len(names), frames=len(frames))
    sources = [
        FrameSource(number, tiles[0], frame.image, tuple(stored[name] for name in tiles), tuple(frame.origins))
        for number, (frame, tiles) in enumerate(zip(frames, files, strict=True), 1)
    ]
    return sources, files


def key_row(source: FrameSource, files: list[str]) -> dict[str, Any]:
    """A source's row in layers/sources.csv."""
    corrections = {name: round(value, 5) for name, value in zip(PARAMETERS, source.corrections, strict=True)}
    added = round(0.0 - source.offset, 4)
    return {
        "number": source.number,
        "id": source.name,
        **corrections,
        "brightness_added": added,
        "files": " ".join(files),
    }


def rendering(campaign: MosaicCampaign, sources: Sequence[FrameSource]) -> Rendering:
    """The style, units and tags of the campaign's rasters."""
    tags = {
        "RADIUS_KM": f"{projection(campaign.crs).radius_km:g}",
        "ROTATION_MODEL": "as the images: IAU 1985 for Magellan",
        "INCIDENCE": "nominal, by latitude, for left-looking images of Magellan's cycle 1 only",
    }
    return Rendering(style="level", units=sources[0].image.units, tags=tags)
