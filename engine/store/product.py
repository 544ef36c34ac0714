"""The small typed references that tasks pass to one another."""

import threading
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

from .arrays import Bundle, load_bundle
from .memory import ArrayCache

Value = TypeVar("Value", covariant=True)
_MEMORY_BYTES = 450 * 2**20  # holds the strips of a whole Venera survey

_loaded = ArrayCache(_MEMORY_BYTES, lambda bundle: sum(array.nbytes for array in vars(bundle).values()))
_lock = threading.Lock()


class Product(Generic[Value]):
    """A task's finished work: its folder, a digest of all its content, and the record that it returned."""

    def __init__(self, folder: Path, digest: str, value: Value) -> None:
        self._folder, self._digest, self._value = folder, digest, value

    @property
    def folder(self) -> Path:
        """Where its files lie."""
        return self._folder

    @property
    def digest(self) -> str:
        """A digest of all its content."""
        return self._digest

    @property
    def value(self) -> Value:
        """The record that the task returned."""
        return self._value

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Product) and (self.digest, self.folder) == (other.digest, other.folder)

    def __hash__(self) -> int:
        return hash(self.digest)

    def load(self, kind: type[Bundle]) -> Bundle:
        """The dataclass of arrays that the task saved. It is shared between callers, so it is read-only."""
        with _lock:
            bundle = _loaded.get((self.digest, kind))
        if bundle is None:
            bundle = load_bundle(self.folder, kind)
            for array in vars(bundle).values():
                array.flags.writeable = False
            if _loaded.getsizeof(bundle) < _loaded.maxsize / 8:
                with _lock:
                    _loaded[self.digest, kind] = bundle
        return bundle


@dataclass(frozen=True)
class Inputs:
    """Files of the user's. A task's key covers their names and content, but not their folder."""

    paths: tuple[Path, ...]

    @classmethod
    def of(cls, *paths: Path) -> "Inputs":
        """These files."""
        return cls(paths)
