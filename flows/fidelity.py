"""Vidicon frames to their reseau marks, their geometric fidelity and corrected frames."""

from collections import Counter
from pathlib import Path

import numpy as np
from prefect import State

from ..formats.image_search import files_behind
from ..formats.reseau import reseau_file
from ..formats.table import read_records
from ..methods.reseau.correct import corrected_grid
from ..schemas.campaign import FidelityCampaign
from ..schemas.errors import InputError
from ..schemas.fidelity import FrameRow, MeasuredMark, ReseauMark
from ..schemas.options import RunOptions
from ..schemas.summary import Summary
from ..tasks.engine.run import Run
from ..tasks.fidelity import analysis, marks
from ..tasks.fidelity.corrected import correct
from ..tasks.store.product import Inputs, Product
from .common import publish
from .kind import DEFAULT_OPTIONS, Kind, campaign_flow

_ENOUGH_FRAMES = 10  # the paper's least for telling systematic from random
_PATTERN_FRAMES = 12


@campaign_flow
def fidelity(campaign: FidelityCampaign, out: Path, options: RunOptions = DEFAULT_OPTIONS) -> State[Summary]:
    """Vidicon frames to their marks, their geometric fidelity and corrected frames, in the folder `out`."""
    return KIND.conduct(campaign, out, options)


def _steps(run: Run, campaign: FidelityCampaign, _options: RunOptions) -> None:
    reseau = run.one(marks.reseau(Inputs.of(reseau_file(campaign.reseau)))).value
    rows, given = _listed(run, campaign, reseau)
    paths = {name: _path(campaign.frames, row) for name, row in rows.items() if campaign.frames}
    frames = run.each(
        {n: marks.frame(Inputs(files_behind(p))) for n, p in paths.items() if n not in given or p.is_file()}
    )
    if not frames and not given:
        first = "".join(f" For one, {item.reason}" for item in run.set_aside[:1])
        raise InputError(campaign.frames or "", f"no frame that it lists can be used.{first}")

    nominal, unmeasured = marks.nominal_of(reseau), {name: frame for name, frame in frames.items() if name not in given}
    places = nominal or (
        run.one(marks.pattern(list(unmeasured.values())[:_PATTERN_FRAMES], reseau)).value if unmeasured else None
    )
    dots = run.each({name: marks.dots(frame, places or [], campaign.search_px) for name, frame in unmeasured.items()})
    identified = run.one(marks.identify(dots, given, reseau, places))

    shape = Counter(frame.value for frame in frames.values()).most_common(1)[0][0] if frames else None
    used = {name: row for name, row in rows.items() if name in identified.value}
    _report(run, campaign, run.one(analysis.fidelity(identified, used, reseau, _um_per_px(campaign, shape))), len(used))
    if shape:
        name = next(iter(frames))
        run.picture("Marks", run.one(analysis.mark_picture(frames[name], name, identified)), analysis.MARK_PICTURE)
        grid = corrected_grid(
            marks.target_of(reseau), np.array(nominal) if nominal else None, shape, campaign.corrected_px_per_unit
        )
        run.quality |= {f"corrected_{key}": value for key, value in grid}
        publish(
            run,
            {f"corrected/{name}.tif": correct(frame, name, identified, reseau, grid) for name, frame in frames.items()},
        )


def _listed(
    run: Run, campaign: FidelityCampaign, reseau: list[ReseauMark]
) -> tuple[dict[str, FrameRow], dict[str, list[MeasuredMark]]]:
    """The frames and any measurements of them, by the stems of their files."""
    rows: dict[str, FrameRow] = {}
    for row in run.one(marks.frame_list(Inputs.of(campaign.frames))).value if campaign.frames else []:
        if (other := rows.setdefault(_stem(row), row)) is not row:
            run.leave_out(row.file, f"it has the same name as {other.file}, and their corrected frames would clash")
    given: dict[str, list[MeasuredMark]] = {}
    for mark in run.one(marks.measured(Inputs.of(campaign.measured), reseau)).value if campaign.measured else []:
        rows.setdefault(_stem(mark), FrameRow(file=mark.file, group=mark.group))
        given.setdefault(_stem(mark), []).append(mark)
    return rows, given


def _report(run: Run, campaign: FidelityCampaign, found: Product[analysis.Fidelity], frames: int) -> None:
    for name in analysis.TABLES:
        run.output(name, found)
    groups = found.value.groups
    if groups:
        run.picture("Systematic distortion", found, analysis.VECTOR_PICTURE)
    run.quality |= {"frames": frames, "marks_found": found.value.marks_found, "units": campaign.units}
    for unit in ("px", "units", "common_um"):
        table = [
            {key: value for key, value in row.items() if key in ("group", "frames") or key.endswith(f"_{unit}")}
            for row in groups
        ]
        if table and len(table[0]) > 2:
            run.quality[f"fidelity_in_{unit}"] = list(table)
    run.quality["stability"] = list(found.value.stability)
    run.warnings += [
        f"{name} shows too few marks to analyse. Other frames or the nominal places correct it."
        for name in found.value.unfitted
    ]
    run.warnings += [
        f"Group {row['group']} has {row['frames']} frame(s). With fewer than {_ENOUGH_FRAMES}, "
        "part of the random distortion passes for systematic."
        for row in groups
        if row["frames"] < _ENOUGH_FRAMES
    ]


def _um_per_px(campaign: FidelityCampaign, shape: tuple[int, int] | None) -> tuple[float, float] | None:
    """In x and y, on the common frame."""
    if campaign.common_frame_mm is None:
        return None
    if (size_px := campaign.frame_px or (shape and shape[::-1])) is None:
        raise InputError(campaign.measured or "", "its frames have no images, so common_frame_mm needs frame_px too.")
    return 1000 * campaign.common_frame_mm[0] / size_px[0], 1000 * campaign.common_frame_mm[1] / size_px[1]


def _stem(row: FrameRow) -> str:
    return Path(row.file.replace("\\", "/")).stem


def _path(table: Path, row: FrameRow) -> Path:
    return table.parent / row.file.replace("\\", "/")


def _inputs(campaign: FidelityCampaign) -> list[Path]:
    return [_path(campaign.frames, row) for row in read_records(campaign.frames, FrameRow)] if campaign.frames else []


KIND = Kind(fidelity, _steps, _inputs, (*analysis.TABLES, "corrected"))
