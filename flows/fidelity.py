"""Vidicon frames to their reseau marks, their geometric fidelity and corrected frames."""

import re
from pathlib import Path

from prefect import State

from ..engine.findings import Findings
from ..engine.graph import nothing_usable, state, tell, usable, warn
from ..engine.store.product import Inputs, Product
from ..formats.cameras.reseau import reseau_file
from ..formats.image_search import files_behind
from ..formats.tables.table import read_records
from ..schemas.campaign import FidelityCampaign
from ..schemas.errors import InputError
from ..schemas.fidelity import FrameRow, MeasuredMark, ReseauMark
from ..schemas.options import RunOptions
from ..schemas.summary import Summary
from ..tasks.cameras import marks
from ..tasks.fidelity import analysis
from ..tasks.fidelity.corrected import correct
from ..tasks.publish.rasters import RASTER
from .kind import DEFAULT_OPTIONS, Kind, campaign_flow
from .steps.frames import by_stem, find_marks, grid_for, path_of, stem, usual_shape

_ENOUGH_FRAMES = 10  # the paper's least for telling systematic from random


@campaign_flow
def fidelity(campaign: FidelityCampaign, out: Path, options: RunOptions = DEFAULT_OPTIONS) -> State[Summary]:
    """Vidicon frames to their marks, their geometric fidelity and corrected frames, in the folder `out`."""
    return KIND.run(campaign, out, options)


def _graph(campaign: FidelityCampaign, _options: RunOptions) -> None:
    reseau = marks.reseau(Inputs.of(reseau_file(campaign.reseau))).value
    rows, given = _listed(campaign, reseau)
    paths = {name: path_of(campaign.frames, row) for name, row in rows.items() if campaign.frames}
    frames = usable(
        {n: marks.frame.named(n)(Inputs(files_behind(p))) for n, p in paths.items() if n not in given or p.is_file()}
    )
    if not frames and not given:
        raise nothing_usable(campaign.frames or "", "frame that it lists")

    identified = find_marks(frames, given, reseau, campaign.search_px)
    shape = usual_shape(frames) if frames else None
    used = {name: row for name, row in rows.items() if name in identified.value}
    _report(campaign, analysis.fidelity(identified, used, reseau, _um_per_px(campaign, shape)), len(used))
    if shape:
        name = next(iter(frames))
        tell(Findings(pictures={"Marks": analysis.MARK_PICTURE}), analysis.mark_picture(frames[name], name, identified))
        grid = grid_for(frames, reseau, campaign.corrected_px_per_unit)
        state(**{f"corrected_{key}": value for key, value in grid})
        for name, frame in frames.items():
            made = correct.named(f"corrected/{name}.tif")(frame, name, identified, reseau, grid)
            tell(Findings(products={f"corrected/{name}.tif": RASTER}), made)


def _listed(
    campaign: FidelityCampaign, reseau: list[ReseauMark]
) -> tuple[dict[str, FrameRow], dict[str, list[MeasuredMark]]]:
    """The frames and any measurements of them, by the stems of their files, in order of group and name."""
    rows = by_stem(marks.frame_list(Inputs.of(campaign.frames)).value if campaign.frames else [])
    given: dict[str, list[MeasuredMark]] = {}
    for mark in marks.measured(Inputs.of(campaign.measured), reseau).value if campaign.measured else []:
        rows.setdefault(stem(mark), FrameRow(file=mark.file, group=mark.group))
        given.setdefault(stem(mark), []).append(mark)
    return dict(sorted(rows.items(), key=lambda item: (_counting(item[1].group or ""), _counting(item[0])))), given


def _counting(name: str) -> list[tuple[int, str]]:
    """A key by which "day 2" comes before "day 10"."""
    return [(len(part) if part.isdigit() else 0, part) for part in re.split(r"(\d+)", name)]


def _report(campaign: FidelityCampaign, found: Product[analysis.Fidelity], frames: int) -> None:
    for name in analysis.TABLES:
        tell(Findings(products=[name]), found)
    groups = found.value.groups
    if groups:
        tell(Findings(pictures={"Systematic distortion": analysis.VECTOR_PICTURE}), found)
    state(**{"frames": frames, "marks_found": found.value.marks_found, "units": campaign.units})
    for unit in ("px", "units", "common_um"):
        table = [
            {key: value for key, value in row.items() if key in ("group", "frames") or key.endswith(f"_{unit}")}
            for row in groups
        ]
        if table and len(table[0]) > 2:
            state(**{f"fidelity_in_{unit}": list(table)})
    state(**{"stability": list(found.value.stability)})
    warn(
        *(
            f"{name} shows too few marks to analyse. Other frames or the nominal places correct it."
            for name in found.value.unfitted
        )
    )
    warn(
        *(
            f"Group {row['group']} has {row['frames']} frame(s). With fewer than {_ENOUGH_FRAMES}, "
            "part of the random distortion passes for systematic."
            for row in groups
            if row["frames"] < _ENOUGH_FRAMES
        )
    )


def _um_per_px(campaign: FidelityCampaign, shape: tuple[int, int] | None) -> tuple[float, float] | None:
    """In x and y, on the common frame."""
    if campaign.common_frame_mm is None:
        return None
    if (size_px := campaign.frame_px or (shape and shape[::-1])) is None:
        raise InputError(campaign.measured or "", "its frames have no images, so common_frame_mm needs frame_px too.")
    return 1000 * campaign.common_frame_mm[0] / size_px[0], 1000 * campaign.common_frame_mm[1] / size_px[1]


def _inputs(campaign: FidelityCampaign) -> list[Path]:
    return [path_of(campaign.frames, row) for row in read_records(campaign.frames, FrameRow)] if campaign.frames else []


KIND = Kind(fidelity, _graph, _inputs, (*analysis.TABLES, "corrected"))
