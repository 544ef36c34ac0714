"""Whole commands, killed and interrupted."""

import json
import os
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing, suppress
from pathlib import Path

import httpx
import psutil
import pytest
from cytherea.engine.store.maintenance import status
from folders import assert_same_products, entries, products, wait_until
from services import Api

pytestmark = pytest.mark.service


@pytest.fixture
def start(tmp_path):
    """Start `cytherea run` in a process group of its own, and return when it is held at a point of paused.py."""
    started = []

    def start(point, campaign, out, wait=True):
        flag = tmp_path / "paused"
        flag.unlink(missing_ok=True)
        process = psutil.Popen(
            [sys.executable, "-m", "paused", point, flag, "run", campaign, "--out", out],
            cwd=Path(__file__).parents[2],
            env=os.environ | {"PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL"},  # `main` sets it too late here
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
        )
        started.append(process)
        wait_until(lambda: not wait or flag.exists() or process.poll() is not None)
        assert process.poll() is None, process.stderr.read()
        return process

    yield start
    for process in started:
        if process.poll() is None:
            process.kill()
            process.communicate()


def flow_run_id(out):
    return json.loads((out / "work/journal.json").read_text())["flow_run_id"]


def state(server, flow_run):
    return httpx.get(f"{server.api_url}/flow_runs/{flow_run}").json()["state_type"]


def gone(processes):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                return False
    return True


def test_a_run_killed_at_one_stage_after_another_ends_as_a_clean_one(
    start, server, cytherea, tiny_survey, tiny_map, tmp_path
):
    out, dead, whole = tmp_path / "out", [], products(tiny_map)
    for point in ("preprocess", "adjust", "raster", "publish", "report"):
        process = start(point, tiny_survey, out)
        assert status(out).status == "running"
        process.kill()
        process.communicate()
        assert status(out).status == "interrupted"
        assert all(content == whole[name] for name, content in products(out).items())
        assert ("mosaic.tif" in products(out)) == (point == "report")
        assert entries(out) <= entries(tiny_map)
        dead.append(flow_run_id(out))

    assert cytherea("run", tiny_survey, "--out", out).returncode == 0
    assert status(out).tasks.ran == 0
    assert_same_products(out, tiny_map)
    assert not any((out / "work/.partial").iterdir())
    assert [state(server, flow_run) for flow_run in dead] == ["CRASHED"] * 5
    assert state(server, flow_run_id(out)) == "COMPLETED"


def test_a_run_in_another_process_holds_the_folder_until_it_dies(start, command, campaign, clean_mosaic, tmp_path):
    out = tmp_path / "out"
    process = start("sheet", campaign, out)
    refused = command("run", campaign, "--out", out)
    assert refused.returncode == 2
    assert "another run is using this folder" in refused.stderr
    assert command("status", out).stdout.startswith("mosaic: running")
    process.kill()
    process.communicate()
    assert f"`cytherea rerun {out}` resumes it" in command("status", out).stdout
    assert command("rerun", out).returncode == 0
    assert_same_products(out, clean_mosaic)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM], ids=["Ctrl-C", "SIGTERM"])
def test_an_interrupted_run_stops_within_10_s_is_cancelled_and_resumes(
    start, server, run, campaign, clean_mosaic, tmp_path, stop
):
    out, api = tmp_path / "out", Api(server.ui_url)
    process = start("sheet", campaign, out)
    finished = entries(out)
    os.killpg(process.pid, stop)
    said = process.communicate(timeout=10)[1]  # though its task is held for ever
    assert entries(out) >= finished != set()
    assert process.returncode == 130, said
    assert "Traceback" not in said
    assert "the same command resumes" in said
    assert status(out).status == "interrupted"
    stopped = flow_run_id(out)
    assert state(server, stopped) == "CANCELLED"
    wait_until(lambda: {task["state_type"] for task in api.of_run("task_runs", stopped)} == {"COMPLETED", "CANCELLED"})
    assert run(campaign, out).stages[0].ran == 0
    assert state(server, stopped) == "CANCELLED"
    assert_same_products(out, clean_mosaic)


def test_a_run_takes_its_own_server_with_it_however_it_ends(start, campaign, tmp_path, monkeypatch):
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path / "prefect"))
    out = tmp_path / "out"

    def end(process, stop):
        servers = process.children(recursive=True)
        assert servers
        os.killpg(process.pid, stop)
        (tmp_path / "paused").unlink(missing_ok=True)
        assert "Traceback" not in process.communicate(timeout=240)[1]
        assert status(out).status == "interrupted"
        return servers

    starting = start("sheet", campaign, out, wait=False)
    wait_until((out / "work/journal.json").exists)
    assert status(out).status == "running"
    servers = end(starting, signal.SIGINT)
    assert (starting.returncode, gone(servers)) == (130, True)

    early = end(start("ingest", campaign, out), signal.SIGKILL)  # in its head start, before there is a flow run
    wait_until(lambda: gone(early), 60)
    assert flow_run_id(out) is None

    servers = end(start("publish", campaign, out), signal.SIGKILL)
    wait_until(lambda: gone(servers), 60)

    last = start("report", campaign, out)
    servers = end(last, signal.SIGINT)
    assert (last.returncode, gone(servers)) == (130, True)
    with closing(sqlite3.connect(tmp_path / "prefect/prefect.db")) as history:
        states = history.execute("SELECT state_type FROM flow_run ORDER BY created").fetchall()
    assert states[-2:] == [("CRASHED",), ("CANCELLED",)]
