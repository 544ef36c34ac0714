"""Timing whole commands."""

import os
import subprocess
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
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
