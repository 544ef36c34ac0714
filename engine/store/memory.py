"""What a process keeps in memory between its tasks."""

import gc
from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeVar

from cachetools import LRUCache

Function = TypeVar("Function", bound=Callable[..., Any])
_FULL_SIZE_FROM_BYTES = 4 * 2**30  # a process with less memory has smaller caches, in proportion

_scale = 1.0
_clearers: list[Callable[[], None]] = []


class ArrayCache(LRUCache):
    """The arrays last used, up to so many bytes. Whoever shares one between threads must lock it."""

    def __init__(self, most_bytes: int, bytes_of: Callable[[Any], int]) -> None:
        super().__init__(most_bytes, bytes_of)
        _clearers.append(self.clear)

    @property
    def maxsize(self) -> float:
        """What it may hold in this process."""
        return super().maxsize * _scale

    def __setitem__(self, key: Any, value: Any) -> None:  # pyright: ignore[reportIncompatibleMethodOverride]
        super().__setitem__(key, value)
        while self.currsize > self.maxsize:
            self.popitem()


def kept_between_tasks(count: int) -> Callable[[Function], Function]:
    """`lru_cache` for results that hold arrays, so that `release` can free them."""

    def decorate(function: Function) -> Any:
        cached = lru_cache(count)(function)
        _clearers.append(cached.cache_clear)
        return cached

    return decorate


def fit_caches_to(memory_bytes: int) -> None:
    """Size every `ArrayCache` for a process that has so much memory."""
    global _scale
    _scale = min(memory_bytes / _FULL_SIZE_FROM_BYTES, 1.0)


def release() -> None:
    """Empty every cache. No task may be running in this process."""
    for clear in _clearers:
        clear()
    gc.collect()
