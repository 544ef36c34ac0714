"""Who is told how a fetch is going."""

from collections.abc import Callable
from contextvars import ContextVar

# Called with a title, the kilobytes fetched and the kilobytes in all.
fetch_progress: ContextVar[Callable[[str, int, int], None] | None] = ContextVar("fetch_progress", default=None)
