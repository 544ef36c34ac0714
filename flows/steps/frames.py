"""The parts of the graph that campaigns of camera frames share."""

from collections.abc import Mapping
from pathlib import Path

from ...engine.graph import derived, usable
from ...engine.store.product import Inputs, Product
from ...formats.image_search import files_behind
from ...schemas.fidelity import MeasuredMark, ReseauMark
from ...tasks.cameras import marks
from ...tasks.cameras.frames import Frame, count_spikes, frame

_PATTERN_FRAMES = 12


def read_frames(paths: Mapping[str, Path]) -> dict[str, Frame]:
    """The frames that can be read, with their spikes mended."""
    frames = usable({name: frame.named(name)(Inputs(files_behind(path))) for name, path in paths.items()})
    if frames:
        count_spikes(frames)
    return frames


def find_marks(
    frames: Mapping[str, Frame], given: dict[str, list[MeasuredMark]], reseau: list[ReseauMark], search_px: int
) -> Product[list[str]]:
    """The marks of the frames, which are sought unless they are `given`."""
    places, sought = marks.nominal_of(reseau), {name: frame for name, frame in frames.items() if name not in given}
    if places:
        derived(places, reseau)
    elif sought:
        places = marks.pattern(list(sought.values())[:_PATTERN_FRAMES], reseau).value
    dots = usable({name: marks.dots.named(name)(frame, places or [], search_px) for name, frame in sought.items()})
    return marks.identify(dots, given, reseau, places)
