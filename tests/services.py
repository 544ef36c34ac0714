"""Starting services, waiting on them and asking Prefect what it has recorded."""

import os
import re
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import numpy as np
import psutil
import pytest
import rasterio

BIN = Path(sys.executable).parent
CYTHEREA = (sys.executable, "-P", "-m", "cytherea.cli")
LIMIT_S = 300


def needs(tool, found):
    """Skip where a tool is absent, except in CI."""
    return pytest.mark.skipif(not found and not os.environ.get("CI"), reason=f"{tool} is not installed")


def until(condition, *services):
    """The first true value of `condition`. The services must stay up meanwhile."""
    deadline = time.monotonic() + LIMIT_S
    while not (value := condition()):
        said = "\n".join(service.output[-4000:] for service in services)
        assert all(service.process.poll() is None for service in services) or condition(), f"It ended:\n{said}"
        assert time.monotonic() < deadline, f"It did not happen in {LIMIT_S} s:\n{said}"
        time.sleep(0.3)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def dead_port():
    """A port that refuses connections, and that nobody else can take."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


def environment(**settings):
    return os.environ | {name: str(value) for name, value in settings.items()}


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


class Service:
    """A command in a process group of its own. Leaving the `with` ends it and all that it started."""

    def __init__(self, log, *words, **popen):
        self._log, self._known = log, set()
        # A shell's background job ignores Ctrl-C, and would pass that on. A handler is not passed on.
        signal.signal(signal.SIGINT, signal.default_int_handler)
        with log.open("w") as file:
            self.process = psutil.Popen(
                list(map(str, words)),
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=file,
                cwd=log.parent,
                start_new_session=True,
                **popen,
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.family():
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.process.wait(LIMIT_S)

    @property
    def output(self):
        return self._log.read_text(errors="replace")

    def says(self, pattern):
        return until(lambda: re.search(pattern, self.output), self)

    def family(self):
        """Its living processes, with any that it had at an earlier call and has since orphaned."""
        with suppress(psutil.NoSuchProcess):
            self._known |= {self.process, *self.process.children(recursive=True)}
        return list(filter(alive, self._known))

    def listening(self):
        addresses = set()
        for process in self.family():
            with suppress(psutil.NoSuchProcess):
                addresses |= {link.laddr for link in process.net_connections() if link.status == "LISTEN"}
        return addresses

    def stop(self, number, group=False):
        """Its exit status, once every process of it has gone. A terminal sends Ctrl-C to the whole `group`."""
        self.family()
        (os.killpg if group else os.kill)(self.process.pid, number)
        status = self.process.wait(LIMIT_S)
        until(lambda: not self.family())
        return status


class Api:
    """Prefect's REST interface."""

    def __init__(self, ui_url, auth=None):
        self.ui_url, self._auth = ui_url, auth

    def post(self, path, **body):
        def ask():
            url = f"{self.ui_url}/api/{path}"
            reply = httpx.post(url, json=body, auth=self._auth, timeout=LIMIT_S, trust_env=False)
            return reply.status_code != 503 and reply  # SQLite is busy; Prefect's own client tries again too

        return until(ask).raise_for_status().json()

    def runs(self, **criteria):
        return self.post("flow_runs/filter", flow_runs=criteria, sort="EXPECTED_START_TIME_ASC")

    def in_state(self, *types):
        return self.runs(state={"type": {"any_": types}})

    def ended(self, run_id):
        final = {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED", "CANCELLED"]}}
        return next(iter(self.runs(id={"any_": [run_id]}, state=final)), None)

    def of_run(self, what, run_id):
        if what == "logs":
            return self.post("logs/filter", logs={"flow_run_id": {"any_": [run_id]}})
        return self.post(f"{what}/filter", flow_runs={"id": {"any_": [run_id]}})


def assert_same_map(folder, expected):
    with rasterio.open(folder / "mosaic.tif") as one, rasterio.open(expected / "mosaic.tif") as other:
        assert one.transform == other.transform
        assert other.read_masks().any()
        np.testing.assert_array_equal(one.read(), other.read())
