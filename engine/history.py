"""Keeping Prefect's record of runs true and complete."""

import time
from contextlib import suppress
from uuid import UUID

from prefect import get_client
from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId, TaskRunFilter
from prefect.events.worker import EventsWorker
from prefect.exceptions import ObjectNotFound
from prefect.logging.handlers import APILogWorker
from prefect.states import Crashed

_RECORDING_WAIT_S = 30.0
_ENDED = ["COMPLETED", "FAILED", "CRASHED", "CANCELLED"]


def mark_crashed(flow_run_id: str) -> None:
    """Close the record of a flow run whose process is gone, and of its open task runs."""
    state = Crashed(message="Its process ended without warning. A later run took the folder over.")
    still_open = TaskRunFilter.model_validate({"state": {"type": {"any_": ["PENDING", "RUNNING", "SCHEDULED"]}}})
    with get_client(sync_client=True) as client, suppress(ObjectNotFound):
        dead = client.read_flow_run(UUID(flow_run_id))
        if not (dead.state and dead.state.is_final()):
            client.set_flow_run_state(dead.id, state, force=True)
        its_own = FlowRunFilter(id=FlowRunFilterId(any_=[dead.id]))
        for task_run in client.read_task_runs(flow_run_filter=its_own, task_run_filter=still_open):
            client.set_task_run_state(task_run.id, state, force=True)


def await_recording(flow_run_id: str, task_runs: int) -> bool:
    """Wait until the server has stored the ends of so many task runs. It does so in batches, a little late."""
    EventsWorker.drain_all()
    APILogWorker.drain_all()
    query = {"flow_runs": {"id": {"any_": [flow_run_id]}}, "task_runs": {"state": {"type": {"any_": _ENDED}}}}
    deadline = time.monotonic() + _RECORDING_WAIT_S
    with get_client(sync_client=True) as client:
        while client.request("POST", "/task_runs/count", json=query).json() < task_runs:  # pyright: ignore[reportArgumentType]
            if time.monotonic() > deadline:
                return False
            time.sleep(0.1)
    return True
