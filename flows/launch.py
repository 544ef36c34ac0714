"""Starting a campaign's flow from a command or a program, with a Prefect server found or started for it."""

from contextlib import suppress
from pathlib import Path

from prefect import tags

from ..formats.campaign import absolute_paths, read_campaign
from ..schemas.campaign import KINDS, Campaign
from ..schemas.errors import StoreError
from ..schemas.options import RunOptions
from ..schemas.summary import Summary
from ..tasks.engine.dry_run import DryRun
from ..tasks.engine.history import await_recording
from ..tasks.engine.run import HaltError
from ..tasks.engine.server import server_for_runs
from ..tasks.store.folder import Store
from ..tasks.store.upkeep import latest_journal


def run_campaign(campaign: Campaign | Path | str, out: Path | str, options: RunOptions | None = None) -> Summary:
    """Run a campaign, or the one in a file, into the folder `out`. Work that is already there is not done again.

    Failed work shows in the summary. Bad input, or a folder or server that cannot be used, raises `CythereaError`.
    """
    campaign = read_campaign(Path(campaign)) if isinstance(campaign, Path | str) else absolute_paths(campaign)
    store = Store(Path(out).absolute())
    store.check_format()
    with server_for_runs() as server:
        from ..tasks.engine.prefect_task import state_data
        from .kind import Kind  # the methods load while the server starts

        kind = Kind.of(campaign)
        kind.check(campaign, store.root)
        with store.locked(), server.connected(), tags("cytherea", campaign.kind):
            state = kind.flow(campaign, store.root, options or RunOptions(), return_state=True)
            summary = store.summary()
            ended = latest_journal(store).finished if store.journal() else False
            tasks = sum(summary.tasks.model_dump().values()) if summary and ended else 0
            await_recording(str(state.state_details.flow_run_id), tasks if server.ours else 0)
    if state.is_cancelled():
        raise KeyboardInterrupt
    error = state_data(state)
    if isinstance(error, BaseException):
        raise error
    if summary is None or not ended:
        raise StoreError(f"{store.root}: the run left no summary. {state.message}")
    return summary


def rerun_campaign(out: Path | str, options: RunOptions | None = None) -> Summary:
    """Run the folder's latest campaign again: whatever failed, is damaged, is out of date or is forced by `options`."""
    journal = latest_journal(Store(Path(out)))
    return run_campaign(KINDS[journal.kind].model_validate(journal.settings), out, options)


def plan_campaign(campaign: Campaign, out: Path) -> DryRun:
    """What a run would do. Nothing is written, and no server starts."""
    from .kind import Kind

    kind, store = Kind.of(campaign), Store(out.absolute())
    store.check_format()
    kind.check(campaign, store.root)
    plan = DryRun(store)
    with suppress(HaltError):
        kind.steps(plan, campaign, RunOptions())
    return plan
