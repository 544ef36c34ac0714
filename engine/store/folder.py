"""The layout of an output folder, its format version and its lock."""

import errno
import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from filelock import FileLock, Timeout
from pydantic import BaseModel, JsonValue, ValidationError

from ...formats.atomic import replacing
from ...schemas.errors import CythereaError, StoreError
from ...schemas.manifest import Journal
from ...schemas.summary import FORMAT_VERSION, Summary

_REMEDIES = {
    errno.ENOSPC: "the disk is full. Free some space, or run `cytherea clean`, and run the same command again.",
    errno.EDQUOT: "the quota is used up. Free some space, or run `cytherea clean`, and run the same command again.",
    errno.EROFS: "the folder is read-only. Choose another with --out.",
    errno.EACCES: "there is no permission to write here. Change the permissions, or choose another folder with --out.",
    errno.EPERM: "there is no permission to write here. Change the permissions, or choose another folder with --out.",
}
_FULL_BYTES = 2**18  # a writer that fails may give a little back
_LOCK_WAIT_S = 0.5  # `status` holds the lock for an instant, to see whether a run does


@dataclass(frozen=True)
class Store:
    """An output folder. Products lie at its top, and everything else under work/."""

    root: Path

    @property
    def work(self) -> Path:
        """Finished work lies in work/STAGE/KEY."""
        return self.root / "work"

    @property
    def scratch(self) -> Path:
        """Where unfinished work lies."""
        return self.work / ".partial"

    @property
    def unlisted(self) -> Path:
        """An empty file, there while the journal may lack some finished work. That work is no older than the file."""
        return self.work / "unlisted"

    def mark_unlisted(self) -> bool:
        """Note that work is beginning, and say whether an interrupted run had left that note."""
        if self.unlisted.exists():
            return True
        with self.writing():
            self.unlisted.touch()
        return False

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Hold the folder, making it if need be. The system drops the lock if the process dies. It may be nested."""
        self.check_format()
        lock = FileLock(self.work / "lock", is_singleton=True)
        with self.writing():
            try:
                self.scratch.mkdir(parents=True, exist_ok=True)
            except (FileExistsError, NotADirectoryError):
                raise StoreError(
                    f"{self.root}: a file stands where a folder is needed. Choose another with --out."
                ) from None
            try:
                lock.acquire(timeout=_LOCK_WAIT_S)
            except Timeout:
                cause = "another run is using this folder. Wait for it to end, or choose another folder with --out."
                raise StoreError(f"{self.root}: {cause}") from None
        try:
            if lock.lock_counter == 1:
                with self.writing():
                    self._sweep()
                    if self._format() != FORMAT_VERSION:  # or `clean` could not start on a full disk
                        self.write_text(self.work / "store.json", json.dumps({"format_version": FORMAT_VERSION}))
            yield
        finally:
            lock.release()

    def in_use(self) -> bool:
        """Whether a run holds the folder."""
        if not (self.work / "lock").exists():
            return False
        try:
            with FileLock(self.work / "lock", timeout=0):
                return False
        except OSError as error:
            return isinstance(error, Timeout)

    def room_bytes(self, wanted_bytes: float) -> int:
        """The free space where the folder is, or would be. If that is too little, its finished work counts too."""
        free = shutil.disk_usage(next(folder for folder in (self.root, *self.root.parents) if folder.exists())).free
        return free if free >= wanted_bytes else free + sum(p.lstat().st_size for p in self.work.rglob("*"))

    def check_format(self) -> None:
        """Refuse a store that a later release wrote, and a work folder that is not a store."""
        version = self._format()
        if version is None:
            if self.work.is_dir() and not self.scratch.exists() and self.journal() is None and any(self.work.iterdir()):
                cause = "this folder holds files that Cytherea did not write. Move it, or choose another with --out."
                raise StoreError(f"{self.work}: {cause}")
        elif version > FORMAT_VERSION:
            raise StoreError(
                f"{self.root}: this store has format {version}, and this Cytherea reads up to {FORMAT_VERSION}. "
                "Upgrade Cytherea, or choose another folder with --out."
            )

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Report a folder that cannot be written to as a `StoreError`, which is not retried."""
        try:
            yield
        except CythereaError:
            raise
        except Exception as error:
            if isinstance(error, OSError) and error.errno in _REMEDIES:
                raise StoreError(f"{self.root}: {_REMEDIES[error.errno]}") from error
            # GDAL and SQLite report a full disk in words of their own.
            if self.root.is_dir() and shutil.disk_usage(self.root).free < _FULL_BYTES:
                raise StoreError(f"{self.root}: {_REMEDIES[errno.ENOSPC]}") from error
            raise

    def write_text(self, path: Path, text: str) -> None:
        """Replace a file whole."""
        with self.writing(), replacing(path) as temporary:
            temporary.write_text(text + "\n", encoding="utf-8", errors="backslashreplace")

    def journal(self) -> Journal | None:
        """The latest run's journal, unless it is missing or damaged."""
        try:
            return Journal.model_validate_json((self.work / "journal.json").read_bytes())
        except (OSError, ValidationError):
            return None

    def summary(self) -> Summary | None:
        """The latest finished run's summary, unless it is missing or damaged."""
        try:
            return Summary.model_validate_json((self.root / "summary.json").read_bytes())
        except (OSError, ValidationError):
            return None

    def save(self, record: Journal | Summary) -> None:
        """Replace the journal or the summary."""
        path = self.root / "summary.json" if isinstance(record, Summary) else self.work / "journal.json"
        self.write_text(path, BaseModel.model_dump_json(record, indent=1))

    def begin(self, kind: str, settings: dict[str, JsonValue], flow_run_id: str | None) -> Journal:
        """Record that a run has the folder. What earlier runs did and published stays in the journal."""
        last, summary = self.journal(), self.summary()
        journal = Journal(
            kind=kind,
            settings=settings,
            started=datetime.now(UTC),
            flow_run_id=flow_run_id,
            tasks=last.tasks if last else {},
            published=last.published if last else summary.outputs if summary else [],
            editable=last.editable if last else {},
        )
        self.save(journal)
        return journal

    def _format(self) -> int | None:
        try:
            return int(json.loads((self.work / "store.json").read_text())["format_version"])
        except (OSError, ValueError, LookupError, TypeError):
            return None

    def _sweep(self) -> None:
        """Remove what a killed run left half written."""
        shutil.rmtree(self.scratch, ignore_errors=True)
        self.scratch.mkdir(exist_ok=True)
        for folder in (self.root, self.work):
            for name in ("summary.json", "report.html", "journal.json", "store.json"):
                for path in folder.glob(f".{name}.*.partial"):
                    path.unlink()
