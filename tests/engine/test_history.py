"""What Prefect has on record of a run."""

import json
import shutil
from collections import defaultdict
from datetime import datetime

import pytest
from cytherea.engine.history import mark_crashed
from cytherea.engine.store.maintenance import status
from services import Api, until

FROM_FILES = {"catalogue", "control", "preprocess", "relief a priori"}


@pytest.fixture(scope="module")
def api(server):
    return Api(server.ui_url)


@pytest.fixture(scope="module")
def again(run, tiny_survey, tiny_map):
    """The same run with nothing to do, in a folder of the same name."""
    out = shutil.copytree(tiny_map, tiny_map.parent / "copy" / tiny_map.name)
    for _ in range(2):  # another test's folder of this name may have shown its map since
        assert run(tiny_survey, out).tasks.ran == 0
    return out


def flow_run_id(out):
    return json.loads((out / "work/journal.json").read_text())["flow_run_id"]


@pytest.mark.parametrize("folder", ["tiny_map", "again"])
def test_every_task_run_has_its_parents_and_its_true_times(api, folder, request):
    out = request.getfixturevalue(folder)

    def recorded():
        tasks = [task for task in api.of_run("task_runs", flow_run_id(out)) if task["state_type"] == "COMPLETED"]
        return len(tasks) == sum(status(out).tasks.model_dump().values()) and {task["id"]: task for task in tasks}

    tasks, parents = until(recorded), defaultdict(set)
    for task in tasks.values():
        start, end = (datetime.fromisoformat(task[key]) for key in ("start_time", "end_time"))
        assert (start < end, task["total_run_time"] > 0) == (True, True)
        for parent in (tasks[given["id"]] for given in task["task_inputs"]["job"]):
            assert datetime.fromisoformat(parent["end_time"]) <= start
            parents[task["name"]].add(parent["name"])

    names = {task["name"] for task in tasks.values()}
    assert {name if name in FROM_FILES else name.split()[0] for name in names - set(parents)} == FROM_FILES
    strips = [name.split()[1] for name in names if name.startswith("transform ")]
    assert len(strips) == 5
    for strip in strips:
        assert parents[f"transform {strip}"] - {"control"} == {f"preprocess {strip}", "catalogue", "relief a priori"}
    for sheet in (path.stem for path in out.glob("sheets/*.tif")):
        assert {name for name in parents[f"export sheets/{sheet}.tif"] if name.startswith("sheet ")} == {
            f"sheet {sheet}"
        }
        assert parents[f"sheet {sheet}"] >= {"adjust final", "balance", "layout sheets"}
    assert parents["stac"] >= {"export mosaic.tif", "ties", "survey"}


def test_an_unchanged_run_stores_no_picture_again(api, tiny_map, again):
    shown = {item["key"]: item for item in api.of_run("artifacts", flow_run_id(again))}
    assert "image" not in {item["type"] for item in shown.values()}
    assert "[Map](/artifacts/key/map-map)" in shown["map-pictures"]["data"]
    assert "image" in {item["type"] for item in api.post("artifacts/filter", artifacts={"key": {"any_": ["map-map"]}})}


@pytest.mark.parametrize(("retried", "tasks", "state"), [(False, 205, "CRASHED"), (True, 2, "RUNNING")])
@pytest.mark.long
def test_every_open_task_run_of_a_dead_run_is_closed(api, server, retried, tasks, state):
    running = {"state": {"type": "RUNNING"}}
    dead = api.post("flow_runs/", flow_id=api.post("flows/", name="dead")["id"], **running)["id"]
    for number in range(tasks):  # the server gives 200 at a time
        api.post("task_runs/", flow_run_id=dead, task_key="task", dynamic_key=str(number), **running)
    with server.connected():
        mark_crashed(dead, retried)
    crashed = {"state": {"type": {"any_": ["CRASHED"]}}}
    assert api.post("task_runs/count", flow_runs={"id": {"any_": [dead]}}, task_runs=crashed) == tasks
    assert api.runs(id={"any_": [dead]})[0]["state_type"] == state
