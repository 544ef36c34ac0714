"""Looking at an output folder, and tidying it, without running anything."""

import re
import shutil
from importlib.metadata import version
from pathlib import Path

from ...schemas.errors import StoreError
from ...schemas.manifest import Journal
from ...schemas.summary import Summary
from .folder import Store

_KEY = re.compile("[0-9a-f]{32}")


def latest_journal(store: Store) -> Journal:
    """The journal, or an error that says why there is none."""
    store.check_format()
    if journal := store.journal():
        return journal
    raise StoreError(
        f"{store.root}: no run is recorded here. Start one with `cytherea run CAMPAIGN.toml --out` this folder."
    )


def status(out: Path) -> Summary:
    """The summary of the latest run in a folder, or its state if it has not ended."""
    store = Store(out)
    store.check_format()
    summary, journal = store.summary(), store.journal()
    if summary and (journal is None or journal.finished):
        return summary
    journal = latest_journal(store)
    if journal.finished:
        raise StoreError(f"{out / 'summary.json'}: it is missing or damaged. `cytherea rerun` restores it.")
    return Summary(
        cytherea_version=version("cytherea"),
        kind=journal.kind,
        status="running" if store.in_use() else "interrupted",
        started=journal.started,
        settings=journal.settings,
    )


def clean(out: Path) -> int:
    """Remove work that the journal does not refer to, and return the bytes freed. Products are not touched."""
    store = Store(out)
    latest_journal(store)
    with store.locked(), store.writing():
        journal = latest_journal(store)
        summary = store.summary()
        if not (journal.finished and summary and not summary.failures):
            # An unfinished run has done work that its journal does not list yet.
            keep_since = journal.started.timestamp()
        else:
            keep_since = float("inf")
        needed = {(stage, trace.key) for stage, traces in journal.tasks.items() for trace in traces.values()}
        freed = 0
        for entry in store.work.glob("*/*"):
            unused = _KEY.fullmatch(entry.name) and (entry.parent.name, entry.name) not in needed
            if unused and entry.stat().st_mtime < keep_since:
                sizes = [path.stat() for path in entry.rglob("*") if path.is_file()]
                freed += sum(size.st_size for size in sizes if size.st_nlink == 1)
                shutil.rmtree(entry)
        return freed
