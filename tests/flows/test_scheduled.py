import json
import shutil
import signal
from contextlib import suppress
from datetime import UTC, datetime
from itertools import pairwise

import httpx
import psutil
import pytest
import rasterio
from browser import needs_chromium, open_page
from cytherea.engine.server import Server
from cytherea.flows import scheduled
from services import CYTHEREA, LIMIT_S, Api, Service, assert_same_map, environment, until

pytestmark = pytest.mark.service
EVERY_3_S = "* * * * * */3"


def serve(folder, campaign, out, *words, **popen):
    return Service(folder / "serve.log", *CYTHEREA, "serve", campaign, "--out", out, "--port", 0, *words, **popen)


def suspended_run(service):
    """The process of the run in hand, held so that the run is a long one."""
    for process in service.family():
        with suppress(psutil.NoSuchProcess):
            if "prefect.engine" in process.cmdline():
                process.suspend()
                return process


def test_a_schedule_picks_up_a_new_strip_and_its_runs_neither_overlap_nor_pile_up(survey, tiny_map, tmp_path):
    out = tmp_path / "out"
    strip = sorted(survey.with_name("strips").glob("*.IMG"))[-1]
    late = [shutil.move(file, tmp_path / file.name) for file in strip.parent.glob(f"{strip.stem}.*")]
    with serve(tmp_path, survey, out, "--cron", EVERY_3_S, env=environment(PREFECT_HOME=tmp_path / "home")) as service:
        api = Api(service.says(r"dashboard is at (\S+)\n")[1])
        service.says(r"UTC  Completed\. [1-9]\d* tasks ran, \d+ cached, 1 set aside")

        held = until(lambda: suspended_run(service), service)
        skipped = service.output.count("Skipped")
        until(lambda: service.output.count("Skipped") >= skipped + 3, service)
        overdue = {"state": {"type": {"any_": ["SCHEDULED"]}}}
        overdue["next_scheduled_start_time"] = {"before_": datetime.now(UTC).isoformat()}
        until(lambda: len(api.runs(**overdue)) == 1, service)
        assert len(api.in_state("PENDING", "RUNNING")) <= 1
        for file in late:
            shutil.move(file, strip.parent)
        with suppress(psutil.NoSuchProcess):
            held.resume()

        service.says(r"Completed\. [1-9]\d* tasks ran, [1-9]\d* cached, 0 set aside")
        done = sorted(api.in_state("COMPLETED"), key=lambda run: run["start_time"])
        assert len(done) >= 2
        assert all(one["end_time"] <= other["start_time"] for one, other in pairwise(done))
        assert not api.in_state("FAILED", "CRASHED")
        assert service.stop(signal.SIGINT, group=True) == 0
    assert "Traceback" not in service.output
    assert service.output.count("Completed.") >= len(done)
    assert_same_map(out, tiny_map)


def test_serve_ends_with_a_message_if_its_own_server_dies(survey, out, tmp_path):
    with serve(tmp_path, survey, out, env=environment(PREFECT_HOME=tmp_path / "home")) as service:
        api = Api(service.says(r"dashboard is at (\S+)\n")[1])
        until(lambda: deployment_of(api, service, out, "campaign")["status"] == "READY", service)
        (server,) = service.process.children()
        server.kill()
        assert service.process.wait(LIMIT_S) == 2
    assert "has stopped. The same command starts it again." in service.output


def deployment_of(api, service, out, parameter):
    def find():
        known = api.post("deployments/filter")
        return [one for one in known if one["parameters"]["out"] == str(out) and parameter in one["parameters"]]

    return until(find, service)[0]


@needs_chromium
def test_a_run_starts_from_a_typed_form(server, survey, out, tmp_path):
    api = Api(server.ui_url)
    with serve(tmp_path, survey, out) as service, open_page(height=1800) as page:
        deployment = deployment_of(api, service, out, "campaign")
        page.goto(f"{api.ui_url}/v2/deployments/deployment/{deployment['id']}")
        page.get_by_role("button", name="Run", exact=True).click()
        page.get_by_text("Custom run").click()
        page.get_by_text("Size of a map pixel").wait_for()
        assert str(survey.with_name("strips")) in [box.input_value() for box in page.get_by_role("textbox").all()]
        page.get_by_role("spinbutton", name="Pixel M").fill("4000")
        page.get_by_role("button", name="Select Blend").click()
        page.get_by_role("option", name="seams").click()

        def submitted():
            with page.expect_response("**/create_flow_run") as asked:
                page.locator("button[type=submit]").click()
            return asked.value.status != 503 and asked.value  # SQLite is busy

        reply = until(submitted, service)
        assert reply.ok, reply.text()
        run_id = reply.json()["id"]
        assert page.outbound == []
        page.close()
        assert until(lambda: api.ended(run_id), service)["state_name"] == "Completed"
        service.says("UTC  Completed")
    assert json.loads((out / "summary.json").read_text())["settings"]["blend"] == "seams"
    with rasterio.open(out / "mosaic.tif") as mosaic:
        assert mosaic.res == (4000, 4000)


@pytest.mark.parametrize(("stop", "group"), [(signal.SIGTERM, False), (signal.SIGINT, True)], ids=["SIGTERM", "Ctrl-C"])
def test_stopping_cancels_the_run_in_hand_and_leaves_no_process(stop, group, server, survey, tmp_path):
    api, out = Api(server.ui_url), tmp_path / "out"
    with serve(tmp_path, survey, out) as service:
        deployment = deployment_of(api, service, out, "file")
        run = api.post(f"deployments/{deployment['id']}/create_flow_run")
        until((out / "work/preprocess").exists, service)
        assert service.stop(stop, group) == 0
    assert api.ended(run["id"])["state_type"] == "CANCELLED"
    assert "UTC  Cancelled." in service.output
    assert "Traceback" not in service.output
    assert deployment_of(api, service, out, "file")["paused"]


def test_a_run_that_is_retried_from_the_dashboard_completes_and_is_reported(server, survey, tmp_path):
    api, out = Api(server.ui_url), tmp_path / "out"
    with serve(tmp_path, survey, out) as service:
        run = api.post(f"deployments/{deployment_of(api, service, out, 'file')['id']}/create_flow_run")
        until((out / "work/preprocess").exists, service)
        suspended_run(service).kill()
        service.says("UTC  Crashed")
        api.post(f"flow_runs/{run['id']}/set_state", state={"type": "SCHEDULED", "name": "AwaitingRetry"})
        service.says(r"UTC  Completed\. \d+ tasks ran")
    states = httpx.get(f"{server.api_url}/flow_run_states/", params={"flow_run_id": run["id"]}, trust_env=False).json()
    assert [state["type"] for state in states].count("CRASHED") == 1
    assert service.output.count("Crashed") == 1


def test_serving_needs_no_signal_mask_where_the_system_has_none(monkeypatch):
    monkeypatch.delattr(signal, "pthread_sigmask")
    served = []

    async def serve_nothing(*arguments):
        served.append(arguments)

    monkeypatch.setattr(scheduled, "_serve", serve_nothing)
    scheduled.serve_deployments([], Server("http://127.0.0.1:1/api"), print)
    assert len(served) == 1


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--cron", "nightly"], '--cron is "nightly", which is not valid. Give five fields'),
        (["--cron", "0 2 30 2 *"], '--cron is "0 2 30 2 *", which never comes'),
        (["--cron", "0 2 * * *", "--timezone", "Venus/Ishtar"], '--timezone is "Venus/Ishtar", which is not valid'),
    ],
)
def test_a_bad_schedule_is_a_clear_error(cytherea, tiny_survey, tmp_path, words, message):
    result = cytherea("serve", tiny_survey, "--out", tmp_path / "out", "--port", 0, *words, timeout=120)
    assert result.returncode == 2
    assert message in result.stderr
