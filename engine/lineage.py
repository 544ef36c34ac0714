"""Whose work a task takes."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields, is_dataclass
from typing import Any

from pydantic import BaseModel

from .future import Future


class Lineage:
    """Finds the futures in a task's arguments, and the tasks whose records any of those arguments were taken from.

    A flow may hand on one row of a catalogue, so that no other row is part of a key. The row is known by its identity.
    """

    def __init__(self) -> None:
        self._makers: dict[
            int, tuple[object, list[Future[Any]]]
        ] = {}  # the object is held so that its id stays its own

    def note(self, made: object, makers: Iterable[Future[Any]]) -> None:
        """Record that an object comes from the work of some tasks."""
        self._makers.setdefault(id(made), (made, []))[1].extend(makers)

    def note_record(self, task: Future[Any], record: object) -> None:
        """Record that a task's result, and every part of it that has an identity of its own, comes from that task."""
        if isinstance(record, float | BaseModel | Mapping | list) or (isinstance(record, tuple) and record):
            self.note(record, [task])
        for part in vars(record).values() if isinstance(record, BaseModel) else _parts(record):
            self.note_record(task, part)

    def parents(self, arguments: object) -> list[Future[Any]]:
        """Each task once."""
        return list({id(task): task for task in self._within(arguments)}.values())

    def _within(self, value: object) -> Iterator[Future[Any]]:
        if isinstance(value, Future):
            yield value
            return
        if known := self._makers.get(id(value)):
            yield from known[1]
        for part in _parts(value):
            yield from self._within(part)


def _parts(value: object) -> Iterable[object]:
    if isinstance(value, list | tuple):
        return value
    if isinstance(value, dict):
        return value.values()
    return [getattr(value, field.name) for field in fields(value)] if is_dataclass(value) else ()
