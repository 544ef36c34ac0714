"""`cytherea init`."""

import os
from pathlib import Path

from ..formats.atomic import replacing
from ..formats.campaign_text import campaign_text
from ..formats.tables.table import write_table
from ..schemas.errors import InputError
from ..tasks.discover.proposal import Proposal, propose


def write_campaign(folder: Path, file: Path) -> Proposal:
    """Write the campaign for a folder's files, and a table of frames if it needs one. Nothing is overwritten."""
    _check_absent(file)
    found, home = propose(folder.resolve()), file.parent.resolve()
    table = home / f"{file.stem}-frames.csv"  # not among the frames, whose folder may be an archive
    keys = found.keys | ({"frames": table} if found.unlisted_frames else {})
    try:
        text = campaign_text(keys, found.remarks, home).encode()
    except UnicodeEncodeError:
        raise InputError(folder, "a name in it is not UTF-8, so a campaign file cannot hold it. Rename it.") from None
    if found.unlisted_frames:
        _check_absent(table)
        rows = ({"file": Path(os.path.relpath(path, home)).as_posix()} for path in found.unlisted_frames)
        write_table(table, rows, ("file", "group" if found.keys["kind"] == "fidelity" else "north_deg"))
    with replacing(file) as temporary:
        temporary.write_bytes(text)
    return found


def _check_absent(file: Path) -> None:
    if os.path.lexists(file):
        raise InputError(file, "this file is there already. Move it, or name another campaign file with --out.")
