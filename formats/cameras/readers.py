"""The one list of camera readers. A mission is one module with either function, or both."""

from collections.abc import Callable
from pathlib import Path

from ...schemas.frame_header import FrameHeader
from ..stored_image import StoredImage
from . import akatsuki, fits, imq, mariner10, messenger, vmc

FRAME_SUFFIXES = (".imq", ".fits", ".fit", ".fts", ".fz", ".png", ".byt", ".udr")

# Each gives None for a file that is not its own. Missions come before the formats that they build on.
_IMAGES: tuple[Callable[[Path], StoredImage | None], ...] = (
    akatsuki.open_frame,
    vmc.open_frame,
    mariner10.open_frame,
    imq.open_frame,
    fits.open_frame,
)
_HEADERS: tuple[Callable[[Path], FrameHeader | None], ...] = (
    akatsuki.read_header,
    vmc.read_header,
    mariner10.read_header,
    messenger.read_header,
)


def open_frame(path: Path) -> StoredImage | None:
    """The image, if it takes a camera's own reader."""
    return next(filter(None, (read(path) for read in _IMAGES)), None)


def frame_header(path: Path) -> FrameHeader | None:
    """What a frame's label says of its filter, time and geometry, if its mission is known."""
    return next(filter(None, (read(path) for read in _HEADERS)), None)
