"""Timing whole commands, and calls side by side."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import psutil

SHARED = Path(__file__).resolve().parents[2] / "shared"
CYTHEREA = (sys.executable, "-P", "-m", "cytherea.cli")


@dataclass(frozen=True)
class Timed:
    """A finished command. The memory is the peak of the sum over it and all its child processes."""

    seconds: float
    peak_gib: float
    stdout: str


def timed(*words: object, env: Mapping[str, str] | None = None, cwd: Path | None = None) -> Timed:
    """Run a command, which must succeed."""
    started, peak_bytes = time.perf_counter(), 0
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"} | dict(env or {})
    command = [str(word) for word in words]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, env=environment, cwd=cwd
    ) as child:
        while True:
            with suppress(psutil.NoSuchProcess):
                family = [process := psutil.Process(child.pid), *process.children(recursive=True)]
                peak_bytes = max(peak_bytes, sum(member.memory_info().rss for member in family))
            with suppress(subprocess.TimeoutExpired):
                stdout, stderr = child.communicate(timeout=0.2)
                break
    if child.returncode:
        raise SystemExit(f"{' '.join(command)} failed:\n{stdout}{stderr}")
    return Timed(round(time.perf_counter() - started, 2), round(peak_bytes / 2**30, 2), stdout)


def side_by_side(rounds: int = 5, **rivals: Callable[[], object]) -> dict[str, float]:
    """Each call's best time, as NAME_s. They take turns, so that a slow spell of the machine falls on all alike."""
    seconds: dict[str, list[float]] = {name: [] for name in rivals}
    for _ in range(rounds):
        for name, call in rivals.items():
            started = time.perf_counter()
            call()
            seconds[name].append(time.perf_counter() - started)
    return {f"{name}_s": round(min(times), 4) for name, times in seconds.items()}


def reference_set(script: str, *options: object) -> Path:
    """A reference set, made once for all the benchmarks. CYTHEREA_BENCH_SETS names a folder that keeps them."""
    home = Path(os.environ.get("CYTHEREA_BENCH_SETS") or _sets().name)
    folder = home / "-".join(str(word).removeprefix("--").rpartition("/")[2] for word in (Path(script).stem, *options))
    if not (folder / "campaign.toml").exists():
        timed(sys.executable, SHARED / "reference" / script, "make", folder, *options)
    return folder


def published_set(made: Path, *options: str) -> Path:
    """A Magellan reference set as USGS's mosaics."""
    folder = made.with_name("-".join([made.name, "published", *(word.strip("-") for word in options)]))
    if not (folder / "campaign.toml").exists():
        timed(sys.executable, SHARED / "reference/magellan/published.py", made, folder, *options)
    return folder


def score(script: str, made: Path, out: Path) -> dict[str, object]:
    """What a reference set's own scorer says of a run."""
    return json.loads(timed(sys.executable, SHARED / "reference" / script, "score", made, out).stdout.splitlines()[-1])


@cache
def _sets() -> tempfile.TemporaryDirectory:
    return tempfile.TemporaryDirectory(prefix="cytherea-sets-")
