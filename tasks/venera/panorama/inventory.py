"""The panoramas that a campaign gives, and what reading them showed."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ....engine.graph import leave_out, state, warn
from ....engine.run import this_run
from ....engine.store.product import Inputs
from ....formats.files import named_in
from ....formats.images import image_files
from ....formats.tables.table import read_records
from ....methods.statistics import rms
from ....schemas.campaign import VeneraCampaign
from ....schemas.errors import InputError
from ....schemas.panorama import CrossResidual, PanoramaControl, PanoramaRow
from .source import PanoramaSource

FILM_RESIDUALS, FILM_COLUMNS = "film_residuals.csv", ("id", *CrossResidual.model_fields)
_WORST_CROSS_PX = 2.0


def panorama_files(campaign: VeneraCampaign) -> list[Path]:
    """The campaign's tables of panoramas, and the files that they name."""
    paths = [path for path in (campaign.panorama_table, campaign.panorama_control) if path]
    if table := campaign.panorama_table:
        with suppress(InputError):  # the run itself reports it
            paths += [named_in(table, name) for row in _rows(table) for name in (row.file, row.crosses) if name]
    return paths


def panorama_ids(campaign: VeneraCampaign) -> list[str]:
    """Those in the campaign's table."""
    return [row.id for row in _rows(campaign.panorama_table)] if campaign.panorama_table else []


def panoramas_to_read(
    table: Path, control: Sequence[PanoramaControl], strips: Collection[str]
) -> Iterator[tuple[Inputs, Inputs | None, PanoramaRow, list[PanoramaControl]]]:
    """The arguments of `ingest` for each that is wanted and has its files."""
    for row in _rows(table):
        file, crosses = named_in(table, row.file), named_in(table, row.crosses) if row.crosses else None
        if row.id in this_run().excluded:
            continue
        if row.id in strips:
            warn(f"The panorama {row.id} is not used, since its strip is.")
        elif absent := [path.name for path in (file, crosses) if path and not path.is_file()]:
            leave_out(row.id, f"it is in {table.name}, but there is no file {absent[0]}")
        else:
            files = (file,)
            with suppress(InputError):  # the stage sets it aside, with the reason
                files = tuple(dict.fromkeys([file, *image_files(file)]))
            points = sorted((point for point in control if point.id == row.id), key=lambda point: point.name)
            yield Inputs(files), Inputs.of(crosses) if crosses else None, row, points


def tell_of_panoramas(given: Sequence[PanoramaSource], control: Sequence[PanoramaControl]) -> None:
    """How many were read, how well those on film fit their crosses, and the control that finds none."""
    if unused := sorted({point.id for point in control} - {source.name for source in given}):
        warn(f"Control points are not used where the map has no such panorama: {', '.join(unused)}.")
    state(panoramas_read=len(given))
    misses_px = {
        source.name: [abs(complex(cross.residual_line_px, cross.residual_sample_px)) for cross in crosses]
        for source in given
        if (crosses := source.placement.value.crosses)
    }
    if misses_px:
        state(film_rms_px={name: round(rms(misses), 3) for name, misses in misses_px.items()})
    for name, misses in misses_px.items():
        if max(misses) > _WORST_CROSS_PX:
            warn(f"A grid cross of {name} misses its correction by {max(misses):.1f} pixels. See {FILM_RESIDUALS}.")


def film_rows(given: Sequence[PanoramaSource]) -> list[dict[str, Any]]:
    """Those of `FILM_RESIDUALS`."""
    return [{"id": source.name} | cross.model_dump() for source in given for cross in source.placement.value.crosses]


def _rows(table: Path) -> list[PanoramaRow]:
    return sorted(read_records(table, PanoramaRow, unique="id"), key=lambda row: row.id)
