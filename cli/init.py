"""`cytherea init`."""

import os
from pathlib import Path

from ..formats.atomic import replacing
from ..formats.campaign_text import campaign_text
from ..formats.table import write_table
from ..schemas.errors import InputError
from ..tasks.discover.proposal import Proposal, propose


def write_campaign(folder: Path, file: Path) -> Proposal:
    """Write the campaign for a folder's files, and a table of frames if it needs one. Nothing is overwritten."""
    if os.path.lexists(file):
        raise InputError(file, "this file is there already. Move it, or name another with --out.")
    found = propose(folder.resolve())
    try:
        text = campaign_text(found.keys, found.remarks, file.parent.resolve()).encode()
    except UnicodeEncodeError:
        raise InputError(folder, "a name in it is not UTF-8, so a campaign file cannot hold it. Rename it.") from None
    if found.unlisted_frames:
        if os.path.lexists(table := found.keys["frames"]):
            raise InputError(table, "it has no column file, so it does not list the frames. Correct or move it.")
        rows = ({"file": path.relative_to(table.parent).as_posix()} for path in found.unlisted_frames)
        write_table(table, rows, ("file", "group"))
    with replacing(file) as temporary:
        temporary.write_bytes(text)
    return found
