"""The store's own records."""

from datetime import datetime

from pydantic import JsonValue

from .record import Record


class Manifest(Record):
    """A finished piece of work: each file's digest, and the task's result or its reason for refusing its input."""

    files: dict[str, str]
    value: JsonValue = None
    refusal: str | None = None


class TaskTrace(Record):
    """What a task was last given: the key of its work, and a digest of each argument."""

    key: str
    arguments: dict[str, str]


class Journal(Record):
    """The latest run in a folder. `tasks` is by stage and then by name."""

    kind: str
    settings: dict[str, JsonValue]
    started: datetime
    finished: bool = False
    flow_run_id: str | None = None
    tasks: dict[str, dict[str, TaskTrace]] = {}
    published: list[str] = []
    editable: dict[str, str] = {}  # the digest of each product and of the summary, as a run wrote it
