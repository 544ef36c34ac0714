"""Writing a simulated set of vidicon frames, with its truth and its campaign file."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from ...formats.pds.vicar import write_vicar
from ...formats.tables.table import write_table
from ...schemas.tags import SIMULATED_TAGS
from ..folder import check_limits, claim_folder, write_campaign
from .camera import LAST_GROUP_GAIN, Camera, make_camera, make_frame

_FRAMES = "frames.csv"
_RESEAU = "reseau.csv"
_MARKS = "truth/marks.csv"
_LIMITS = {"seed": (0, 2**63 - 1), "groups": (1, 20), "frames": (1, 500)}


def simulate_fidelity(
    out: Path,
    *,
    seed: int = 1,
    groups: int = 3,
    frames: int = 12,
    on_strip: Callable[[int, int], None] | None = None,
) -> Path:
    """Write `frames` frames for each group, and return the campaign file.

    Of several groups, the last has a larger systematic pattern. `on_strip` is told how many frames are done, and of
    how many.
    """
    check_limits(out, "set of frames", {"seed": seed, "groups": groups, "frames": frames}, _LIMITS)
    listed = [
        (f"frames/day{group}_{number:03}.vic", group)
        for group in range(1, groups + 1)
        for number in range(1, frames + 1)
    ]
    claim_folder(out, [_FRAMES, _RESEAU, _MARKS, *(file for file, _ in listed)])
    rng = np.random.default_rng(seed)
    camera, truth = make_camera(rng), []
    for done, (file, group) in enumerate(listed, 1):
        frame = make_frame(camera, LAST_GROUP_GAIN if group == groups > 1 else 1.0, rng)
        write_vicar(out / file, frame.pixels, SIMULATED_TAGS)
        truth += [
            {"file": file, "mark": at + 1, "line": line, "sample": sample, "visible": int(frame.visible[at])}
            for at, (line, sample) in enumerate(frame.marks_px.round(4).tolist())
        ]
        if on_strip:
            on_strip(done, len(listed))
    write_table(out / _FRAMES, ({"file": file, "group": f"day{group}"} for file, group in listed), ("file", "group"))
    write_table(out / _MARKS, truth, ("file", "mark", "line", "sample", "visible"))
    _write_reseau(out / _RESEAU, camera)
    return write_campaign(out, seed, {"kind": "fidelity", "frames": _FRAMES, "reseau": _RESEAU})


def _write_reseau(path: Path, camera: Camera) -> None:
    columns = ("mark", "x", "y", "line", "sample")
    places = np.hstack([camera.reseau_mm, camera.nominal_px]).tolist()
    write_table(path, (dict(zip(columns, (at, *row), strict=True)) for at, row in enumerate(places, 1)), columns)
