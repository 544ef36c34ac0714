"""A flow run from start to end: the lock, the journal, publication and the summary."""

import time
from collections.abc import Callable
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

from prefect import State, get_run_logger
from prefect.exceptions import TerminationSignal
from prefect.runtime import flow_run
from prefect.states import Cancelled, Completed, Failed

from ..report.page import render_report
from ..schemas.campaign import Campaign
from ..schemas.errors import CythereaError, StoreError
from ..schemas.manifest import Journal
from ..schemas.options import RunOptions
from ..schemas.summary import Failure, Summary, TaskCounts
from ..schemas.wording import some_of
from .artifacts import show_results
from .head_start import done_early
from .history import mark_crashed
from .live_run import LiveRun
from .run import HaltError, Run
from .store.digests import file_digest
from .store.entries import keep_if_edited, publish
from .store.folder import Store
from .workers import Workers

_EDITABLE = (".csv", ".gpkg")


def conduct(steps: Callable[[Run], None], campaign: Campaign, out: Path, options: RunOptions) -> State[Summary]:
    """Run a campaign's steps within a Prefect flow run, and give the state that it ends in."""
    try:
        summary = _conduct(steps, campaign, out, options)
    except (KeyboardInterrupt, TerminationSignal):  # within a flow, Prefect turns SIGTERM into the second
        return Cancelled(message="Interrupted. The same command resumes it.")
    if summary.status == "done":
        return Completed(data=summary)
    first = summary.failures[0]
    return Failed(message=f"{len(summary.failures)} failed. The first, {first.stage} {first.name}: {first.cause}")


def _conduct(steps: Callable[[Run], None], campaign: Campaign, out: Path, options: RunOptions) -> Summary:
    """Bad input, or a fault in the flow itself, is raised after the summary has recorded it."""
    store, early = Store(out.absolute()), done_early.get()
    clock = time.perf_counter() - sum(cost.seconds for cost in set((early or {}).values()))
    workers = Workers(options)
    with store.locked():
        last = store.journal()
        if last and not last.finished and last.flow_run_id:
            mark_crashed(last.flow_run_id)
        journal = store.begin(campaign.kind, campaign.model_dump(mode="json"), flow_run.get_id())
        after_interruption = store.unlisted.exists() and early is None
        if not store.unlisted.exists():
            with store.writing():
                store.unlisted.touch()
        with workers:
            run = LiveRun(store, workers, journal)
            try:
                with suppress(HaltError):
                    steps(run)
            except CythereaError as error:
                run.fail("campaign", "", error)
            except Exception as error:  # a fault in the flow itself, which must not pass for an interruption
                run.fail("campaign", "", error)
                run.to_raise = error
            with suppress(HaltError):
                run.settle()
        try:
            journal = _publish(run, journal)
        except (StoreError, OSError) as error:
            run.fail("publish", "", error)
        run.warnings += _left_over(run, journal)

        summary = _summarise(run, journal, options.strict, time.perf_counter() - clock)
        pictures = {title: product.folder / file for title, (product, file) in run.pictures.items()}
        _log(summary)
        show_results(out.name, summary, pictures)
        views = {name: product.folder / f"{name}.json" for name, product in run.views.items()}
        store.write_text(store.root / "report.html", render_report(summary, pictures, views))
        store.save(summary)
        # A run that stopped short still needs the last work of the stages that it did not reach.
        kept = journal.tasks if run.failures else {}
        tasks = {stage: kept.get(stage, {}) | run.traces.get(stage, {}) for stage in kept | run.traces}
        store.save(journal.model_copy(update={"finished": True, "tasks": tasks}))
        if not (after_interruption and run.failures):
            store.unlisted.unlink(missing_ok=True)
    if run.to_raise:
        raise run.to_raise
    return summary


def _publish(run: LiveRun, journal: Journal) -> Journal:
    """Publish what the flow made. Only a run with no failure withdraws the products that it no longer makes."""
    journal = journal.model_copy(update={"published": sorted({*journal.published, *run.outputs})})
    run.store.save(journal)
    editable = dict(journal.editable)
    for name, digest in journal.editable.items():
        if (name in run.outputs or not run.failures) and (kept := keep_if_edited(run.store, name, digest)):
            run.warnings.append(f"{name} had been changed, and is replaced. The changed file is kept as {kept}.")
    for name, (product, file) in run.outputs.items():
        publish(run.store, name, product.folder / file)
        if name.endswith(_EDITABLE):
            editable[name] = file_digest(product.folder / file)
    if run.failures:
        return journal.model_copy(update={"editable": editable})
    for name in set(journal.published) - set(run.outputs):
        if (run.store.root / name).resolve().is_relative_to(run.store.root.resolve()):
            (run.store.root / name).unlink(missing_ok=True)
    editable = {name: digest for name, digest in editable.items() if name in run.outputs}
    return journal.model_copy(update={"published": sorted(run.outputs), "editable": editable})


def _left_over(run: LiveRun, journal: Journal) -> list[str]:
    """A warning that a failed run leaves a folder with products of two ages."""
    names = [name for name in journal.published if name not in run.outputs and (run.store.root / name).exists()]
    if not (run.failures and names):
        return []
    names.sort(key=lambda name: "/" in name)
    return [f"These products are from an earlier run, and may be out of date: {some_of(names)}."]


def _summarise(run: LiveRun, journal: Journal, strict: bool, seconds: float) -> Summary:
    refused = [Failure(stage="strict", name=item.id, cause=item.reason) for item in run.set_aside if strict]
    return Summary(
        cytherea_version=version("cytherea"),
        kind=journal.kind,
        status="failed" if run.failures or refused else "done",
        started=journal.started,
        seconds=round(seconds, 1),
        tasks=TaskCounts(**{key: sum(getattr(stage, key) for stage in run.stages) for key in TaskCounts.model_fields}),
        failures=run.failures + refused,
        set_aside=sorted(run.set_aside, key=lambda item: item.id),
        warnings=run.warnings,
        quality=run.quality,
        outputs=sorted(run.outputs),
        stages=run.stages,
        settings=journal.settings,
    )


def _log(summary: Summary) -> None:
    logger = get_run_logger()
    for item in summary.set_aside:
        logger.warning("Set aside %s: %s", item.id, item.reason)
    for warning in summary.warnings:
        logger.warning("%s", warning)
    for failure in summary.failures:
        logger.error("%s %s failed: %s", failure.stage, failure.name, failure.cause)
    logger.info("%d tasks ran, %d were cached and %d failed", *summary.tasks.model_dump().values())
