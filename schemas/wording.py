"""Phrases that many messages share."""

from collections.abc import Collection

_MOST_NAMED = 6


def some_of(names: Collection[str]) -> str:
    """The first few names, and how many more there are."""
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(list(names)[:_MOST_NAMED]) + more
