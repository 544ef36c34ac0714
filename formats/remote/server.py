"""Requests to the server of one address: bounded in number, and tried again when they fail by chance."""

import logging
import os
import re
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TypeVar

import httpx

from ...schemas.address import whole_address, without_secrets
from ...schemas.errors import FetchError, InputError, WithheldError

MOST_REQUESTS = 8  # at a time, in the whole process
WAITS_S = (0.25, 0.5, 1.0, 2.0, 4.0)
MOST_WHOLE_BYTES = 100_000_000  # taken from a server that ignores ranges; the global topography is 67 MB
_LONGEST_ASKED_WAIT_S = 60
_MOST_REDIRECTS = 5
_PASSING_STATUSES = (408, 429, 500, 502, 503, 504)
_CONTENT_RANGE = re.compile(r"bytes (\d+)-(\d+)/(\d+)")
_turns = threading.BoundedSemaphore(MOST_REQUESTS)

Result = TypeVar("Result")


@dataclass(frozen=True)
class Version:
    """What tells one state of a remote file from another. `mark` is its ETag, or else its date, or else empty."""

    size_bytes: int
    mark: str


class UnreachableError(FetchError):
    """The server gave no answer, or only said that it is out of order."""


class _PassingError(Exception):
    def __init__(self, cause: str, asked_wait_s: float = 0.0) -> None:
        super().__init__(cause)
        self.asked_wait_s = asked_wait_s


def ask_version(address: Path, *, patient: bool) -> Version:
    """The present version of a file. Unless `patient`, one failure is final."""

    def attempt() -> Version:
        with _answer(address, "HEAD") as answer:
            if answer.status_code == 200 and answer.headers.get("content-length", "0") != "0":
                return _version(address, answer)
        with _answer(address, "GET", "bytes=0-0") as answer:  # some servers, and signed addresses, allow no HEAD
            _check_status(address, answer)
            return _version(address, answer)

    return _retried(address, attempt, WAITS_S if patient else ())


def get_bytes(address: Path, version: Version, start: int, stop: int) -> tuple[int, bytes]:
    """Bytes that hold a range, and where they start. A server that ignores ranges gives all of a small file."""

    def attempt() -> tuple[int, bytes]:
        with _answer(address, "GET", f"bytes={start}-{stop - 1}") as answer:
            _check_status(address, answer)
            found = _version(address, answer)
            if found.size_bytes != version.size_bytes or (found.mark and version.mark and found.mark != version.mark):
                raise _changed(address)
            first, last = _range_given(address, answer, version)
            if not first <= start <= last:
                raise FetchError(f"{address}: the server sent other bytes than were asked for. Download the file.")
            content = bytearray()
            for part in answer.iter_raw():
                content += part
                if len(content) > last + 1 - first:
                    break
            if len(content) != last + 1 - first:
                raise _PassingError("its answer was not of the length that it announced")
            return first, bytes(content)

    first, content = _retried(address, attempt, WAITS_S)
    while first + len(content) < stop:  # a server may give less than was asked for
        start = first + len(content)
        at, more = _retried(address, attempt, WAITS_S)
        content += more[start - at :]
    return first, content


def _range_given(address: Path, answer: httpx.Response, version: Version) -> tuple[int, int]:
    given = _CONTENT_RANGE.fullmatch(answer.headers.get("content-range", ""))
    first, last = (int(given[1]), int(given[2])) if given else (0, version.size_bytes - 1)
    if last - first >= MOST_WHOLE_BYTES:
        raise FetchError(
            f"{address}: the server ignores requests for ranges, and would send all {version.size_bytes / 1e6:,.0f} "
            "MB. Download the file and name that, or use another server."
        )
    return first, last


def _retried(address: Path, attempt: Callable[[], Result], waits_s: tuple[float, ...]) -> Result:
    for tries, wait_s in enumerate((*waits_s, None), 1):
        try:
            return attempt()
        except (_PassingError, httpx.TransportError) as error:
            if wait_s is None:
                is_dropped = isinstance(error, httpx.RemoteProtocolError | httpx.ReadError)
                cause = "the connection was dropped" if is_dropped else str(error) or "it timed out"
                raise UnreachableError(
                    f"{address}: the server could not be read in {tries} tries ({cause}). Check the address and the "
                    "connection, and run again: what was fetched is kept."
                ) from None
            time.sleep(max(wait_s, error.asked_wait_s if isinstance(error, _PassingError) else 0))
    raise AssertionError


@contextmanager
def _answer(address: Path, method: str, wanted: str = "") -> Iterator[httpx.Response]:
    """An answer whose body is not yet read. Redirects are followed only on the host that was named."""
    try:
        url = httpx.URL(_http_url(address))
        url.raw_host.decode().encode("idna")
    except (httpx.InvalidURL, UnicodeError) as error:
        raise InputError(address, f"this is not a valid address ({error}). Check its spelling.") from None
    for _ in range(_MOST_REDIRECTS):
        request = _client().build_request(method, url, headers={"Range": wanted} if wanted else {})
        with _turns, closing(_client().send(request, stream=True)) as answer:
            if answer.status_code in _PASSING_STATUSES:
                asked = answer.headers.get("retry-after", "")
                wait_s = min(int(asked), _LONGEST_ASKED_WAIT_S) if asked.isdecimal() else 0
                raise _PassingError(f"it answered {answer.status_code} {answer.reason_phrase}", wait_s)
            if answer.next_request is None:
                yield answer
                return
        target = answer.next_request.url
        if target.host != url.host and not all(place.host.endswith(".amazonaws.com") for place in (url, target)):
            cause = f"the server redirects to {target}, on a host that was not named. If you trust it, name that."
            raise InputError(address, cause)
        url = target
    raise InputError(address, "the server redirects without end. Check the address.")


def _check_status(address: Path, answer: httpx.Response) -> None:
    status = f"{answer.status_code} {answer.reason_phrase}"
    if answer.status_code in (404, 410):
        raise InputError(address, f"there is no such file (the server answered {status}). Check the address.")
    if answer.status_code in (401, 403):
        remedy = "Check the address, with its password or signature if it needs one."
        raise InputError(address, f"the server refuses it ({status}). {remedy}")
    if answer.status_code == 416:
        raise FetchError(f"{address}: the file is empty, or became shorter on the server while it was being read.")
    if answer.status_code not in (200, 206):
        raise InputError(address, f"the server answered {status}. Check the address.")
    if answer.headers.get("content-encoding", "identity") != "identity" and not address.name.endswith(".gz"):
        raise FetchError(f"{address}: the server packs the file, so it cannot be read by ranges. Download it.")


def _version(address: Path, answer: httpx.Response) -> Version:
    given = _CONTENT_RANGE.fullmatch(answer.headers.get("content-range", ""))
    size = given[3] if given else answer.headers.get("content-length", "") if answer.status_code == 200 else ""
    if not size.isdecimal():
        raise FetchError(f"{address}: the server does not say how long the file is. Download it, and name that.")
    if not int(size):
        raise InputError(address, "the file is empty. Check the address.")
    return Version(
        int(size), answer.headers.get("etag", "").removeprefix("W/") or answer.headers.get("last-modified", "")
    )


def _changed(address: Path) -> FetchError:
    return FetchError(f"{address}: the file changed on the server while it was being read. Run again.")


def _http_url(address: Path) -> str:
    """An s3 address is read without signing, from AWS or from the endpoint that AWS's tools or GDAL are told of."""
    if (url := whole_address(address)) is None:
        raise WithheldError(address)
    scheme, _, rest = url.partition("://")
    if scheme != "s3":
        return url
    if "@" in rest.partition("/")[0]:
        raise InputError(
            address, "an s3 address is read without a key. Leave that out, or give a signed https address."
        )
    if endpoint := next(
        filter(None, map(os.environ.get, ("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_S3_ENDPOINT"))), ""
    ):
        is_plain = os.environ.get("AWS_HTTPS", "").upper() in ("NO", "FALSE", "OFF")
        start = "" if "://" in endpoint else "http://" if is_plain else "https://"
        return f"{start}{endpoint.rstrip('/')}/{rest}"
    bucket, _, key = rest.partition("/")
    if "." in bucket:  # no certificate covers such a name as a host
        return f"https://s3.{os.environ.get('AWS_REGION', 'us-east-1')}.amazonaws.com/{rest}"
    return f"https://{bucket}.s3.amazonaws.com/{key}"


def _withhold_secrets(record: logging.LogRecord) -> bool:
    record.msg, record.args = without_secrets(record.getMessage()), ()
    return True


@cache
def _client() -> httpx.Client:
    logging.getLogger("httpx").addFilter(_withhold_secrets)  # it logs each URL
    logging.getLogger("httpcore.http11").setLevel(logging.INFO)  # below that, it logs the headers of redirects
    headers = {"Accept-Encoding": "identity", "User-Agent": "cytherea"}
    return httpx.Client(headers=headers, timeout=httpx.Timeout(30, connect=10))
