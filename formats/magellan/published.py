"""The planet-wide Magellan mosaics and the altimetry map, under the names that USGS publishes them by."""

from collections.abc import Iterator
from pathlib import Path

from ...schemas.address import in_folder, is_address
from ...schemas.errors import InputError
from ..files import remote

USGS = "https://asc-pds-services.s3.us-west-2.amazonaws.com/mosaic"
LOSSY_ENDING = "_jpeg.tif"
_ENDINGS = ("75m.tif", f"75m{LOSSY_ENDING}", "225m.tif")
# For each key of a `region` campaign, the best file first.
NAMES = {
    **{
        look: tuple(f"Venus_Magellan_{look.title()}Look_mosaic_global_{ending}" for ending in _ENDINGS)
        for look in ("left", "right", "stereo")
    },
    "topography": ("Venus_Magellan_Topography_Global_4641m_v02.tif",),
}


def published_files(source: Path, key: str) -> Iterator[Path]:
    """Those of `NAMES` that a folder or an address holds. A server is asked for one only when it is wanted."""
    if not is_address(source):
        if not source.is_dir():
            raise InputError(source, "this is not a folder. Name one that holds USGS's mosaics, or their address.")
        present = {path.name.casefold(): path for path in source.iterdir()}
        yield from (present[name.casefold()] for name in NAMES[key] if name.casefold() in present)
        return
    for address in (in_folder(source, name) for name in NAMES[key]):
        try:
            remote(address, ask=True)
        except InputError:  # it is absent or withheld; a server that cannot be reached raises another error
            continue
        yield address
