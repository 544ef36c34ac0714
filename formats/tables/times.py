"""Dates and times as people type them."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone

from dateutil import parser

DAY_FIRST, MONTH_FIRST = "day first", "month first"
_DAY_OF_YEAR = re.compile(r"(\d{4})[-/](\d{3})(?:[T /]+(.+))?", re.ASCII | re.IGNORECASE)
_YEAR_LAST = re.compile(r"(?<![\d:./-])(\d\d?)([-/. ]) ?(\d\d?)\2 ?(\d{4})(?!\d)", re.ASCII)
_UNIX_SECONDS = re.compile(r"\d{9,10}(\.\d*)?", re.ASCII)
_FULL_YEAR = re.compile(r"(?<![\d:+])(19|20)\d\d", re.ASCII)
_CLOCK = re.compile(r"[T ]\d\d?:\d\d|^\d\d?:\d\d|\dT\d{4}|^\d{8} ?\d{4}", re.ASCII | re.IGNORECASE)
_LONGEST = 64
_UNLIKE_DAYS = (datetime(2001, 1, 1), datetime(2002, 3, 3))


def time_readings(text: str) -> dict[str, datetime]:
    """What `text` says under each order of day and month that makes it a time. It must give its year in full."""
    found = {}
    for order in (DAY_FIRST, MONTH_FIRST) if len(text) <= _LONGEST else ():
        with suppress(ValueError, ArithmeticError):
            found[order] = _read(text, order)
    return found


def proven_orders(texts: Iterable[str]) -> set[str]:
    """The orders that some of `texts` cannot be read without."""
    return {order for found in map(time_readings, texts) if len(found) == 1 for order in found}


def _read(text: str, order: str) -> datetime:
    if _UNIX_SECONDS.fullmatch(text):
        return datetime.fromtimestamp(float(text), UTC)
    if counted := _DAY_OF_YEAR.fullmatch(text):
        day = datetime(int(counted[1]), 1, 1) + timedelta(int(counted[2]) - 1)
        if day.year != int(counted[1]):
            raise ValueError(text)
        text = f"{day:%Y-%m-%d} {counted[3] or ''}"
    elif written := _YEAR_LAST.search(text):
        first, mark, second, year = written.groups()
        day, month = (first, second) if order == DAY_FIRST or mark == "." else (second, first)
        text = text.replace(written[0], f"{datetime(int(year), int(month), int(day)):%Y-%m-%d}")
    text = re.sub(r"^(\d{4})\.(\d\d?)\.(\d\d?)\b", r"\1-\2-\3", text)
    if not _FULL_YEAR.search(text):
        raise ValueError(text)
    # dateutil reads UTC+3 as POSIX does, three hours behind.
    text = re.sub(r"(?:UTC|GMT)(?=[+-]\d)", "", text)
    time, again = (parser.parse(text, default=day, tzinfos=_zone) for day in _UNLIKE_DAYS)  # pyright: ignore[reportArgumentType]
    if time != again:  # a part of the date was left to the default
        raise ValueError(text)
    # With no clock in it, dateutil would take 05-58-07 for an hour and a zone, and drop the fraction of a day.
    if not _CLOCK.search(text) and (time.hour or time.tzinfo or re.search(r"\d[.,]\d", text)):
        raise ValueError(text)
    return time


def _zone(name: str | None, offset_s: int | None) -> timezone | None:
    if offset_s is None and name not in (None, "UT"):  # such names as CST stand for several zones
        raise ValueError(name)
    return None if offset_s is None else timezone(timedelta(seconds=offset_s))
