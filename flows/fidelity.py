"""Vidicon frames to their reseau marks, their geometric fidelity and corrected frames."""

from pathlib import Path

from ..engine.flow_run import FinalState
from ..engine.graph import nothing_usable
from ..engine.store.product import Inputs
from ..formats.cameras.reseau import reseau_file
from ..schemas.campaign import FidelityCampaign
from ..schemas.options import RunOptions
from ..tasks.cameras import marks
from ..tasks.cameras.listing import is_table
from ..tasks.fidelity import analysis, inventory
from ..tasks.fidelity.corrected import correct
from .kind import DEFAULT_OPTIONS, Kind, campaign_flow
from .steps.frames import find_marks, read_frames
from .steps.tags import campaign_tags


@campaign_flow
def fidelity(campaign: FidelityCampaign, out: Path, options: RunOptions = DEFAULT_OPTIONS) -> FinalState:
    """Vidicon frames to their marks, their geometric fidelity and corrected frames, in the folder `out`."""
    return KIND.run(campaign, out, options)


def _graph(campaign: FidelityCampaign, _options: RunOptions) -> None:
    reseau = marks.reseau(Inputs.of(reseau_file(campaign.reseau))).value
    table = inventory.frame_list(Inputs.of(campaign.frames)) if campaign.frames and is_table(campaign.frames) else None
    measured = campaign.measured and inventory.measured(Inputs.of(campaign.measured), reseau)
    listed = inventory.Listed.of(campaign, table, measured)
    frames = read_frames(listed.paths)
    if not frames and not listed.marks:
        raise nothing_usable(campaign.frames or "", "frame that it lists")

    identified = find_marks(frames, listed.marks, reseau, campaign.search_px)
    analysis.fidelity(identified, listed.rows, frames, reseau, inventory.um_per_px(campaign, frames), campaign.units)
    if frames:
        first = next(iter(frames))
        analysis.mark_picture(frames[first], first, identified)
        grid = marks.grid(frames, reseau, campaign.corrected_px_per_unit).value
        tags = campaign_tags(campaign)
        for name, frame in frames.items():
            correct.named(name)(frame, name, identified, reseau, grid, tags)


KIND = Kind(fidelity, _graph, inventory.input_files, (*analysis.TABLES, "corrected"))
