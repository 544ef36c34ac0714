"""`cytherea region`: the campaign for a place."""

import os
import shlex
from pathlib import Path

from ..engine.store.folder import Store
from ..formats.atomic import replacing
from ..formats.campaign import read_campaign
from ..formats.campaign_text import campaign_text
from ..formats.magellan.published import NAMES, USGS
from ..schemas.address import folder_of, is_address, located
from ..schemas.campaign import RegionCampaign
from ..schemas.errors import CythereaError, InputError
from ..tasks.discover.place import DEFAULT_KM, Place, named_place, region_keys
from ..tasks.region.inventory import windows_to_read


def chosen_place(
    name: str | None, gazetteer: Path | None, lat_deg: float | None, lon_deg: float | None, size_km: float | None
) -> Place:
    """That which the command's words give."""
    if name is None and lat_deg is not None and lon_deg is not None:
        return Place(lat_deg, lon_deg, size_km or DEFAULT_KM)
    if name is None or lat_deg is not None or lon_deg is not None:
        raise CythereaError("Give either a NAME with --gazetteer, or both --lat and --lon.")
    if gazetteer is None:
        raise CythereaError(f'To find "{name}", give --gazetteer: a CSV export of the IAU\'s names of Venus.')
    return named_place(name, gazetteer, size_km)


def campaign_for(place: Place, source: str | None, gazetteer: Path | None, file: Path) -> RegionCampaign:
    """Write the campaign file. One that is there for the same place and source is kept, with any edits."""
    origin = located(source or USGS)
    origin = origin if is_address(origin) else origin.resolve()
    if not os.path.lexists(file):
        keys, remarks = region_keys(place, origin)
        keys |= {"gazetteer": gazetteer.resolve()} if gazetteer else {}
        with Store(file.parent).writing():
            file.parent.mkdir(parents=True, exist_ok=True)
            with replacing(file) as temporary:
                temporary.write_text(campaign_text(keys, remarks, file.parent.resolve()), encoding="utf-8")
    campaign = read_campaign(file)
    if not (isinstance(campaign, RegionCampaign) and _is_for(campaign, place, origin)):
        run = f"cytherea run {shlex.quote(str(file))} --out {shlex.quote(str(file.parent))}"
        raise InputError(file, f"it is for another place or source. Choose another --out, or use `{run}`.")
    return campaign


def plan_text(place: Place, campaign: RegionCampaign, file: Path) -> str:
    """What will be read, and how much of it must be fetched."""
    windows, lines, total_bytes = windows_to_read(campaign), [f"{file} maps {place}."], 0
    for key in NAMES:
        size_bytes = sum(window.bytes_to_fetch() for window in windows.get(key, {}).values())
        names = ", ".join(path.name for path in getattr(campaign, key)) or "none was found"
        lines.append(f"  {key}: {names}" + f", {size_bytes / 1e6:,.1f} MB" * bool(size_bytes))
        total_bytes += size_bytes
    return "\n".join(
        [*lines, f"{total_bytes / 1e6:,.1f} MB will be fetched." if total_bytes else "Nothing needs fetching."]
    )


def _is_for(campaign: RegionCampaign, place: Place, source: Path) -> bool:
    homes = {
        str(folder_of(path) if is_address(path) else path.parent.resolve())
        for paths in campaign.looks.values()
        for path in paths
    }
    return str(source) in homes and place.limits() == {key: getattr(campaign, key) for key in place.limits()}
