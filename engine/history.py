"""Keeping Prefect's record of runs true and complete."""

import time
from contextlib import suppress
from uuid import UUID

from prefect import State, get_client
from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId, TaskRunFilter
from prefect.exceptions import ObjectNotFound
from prefect.states import Cancelled, Crashed

from .prefect_internals import send_queued_records

_RECORDING_WAIT_S = 30.0
_ENDED = ["COMPLETED", "FAILED", "CRASHED", "CANCELLED"]


def mark_crashed(flow_run_id: str, retried: bool) -> None:
    """Close the record of a flow run whose process is gone. One that is being `retried` keeps its id, and goes on."""
    state = Crashed(message="Its process ended without warning. A later run took the folder over.")
    with get_client(sync_client=True) as client, suppress(ObjectNotFound):
        dead = client.read_flow_run(UUID(flow_run_id))
        if not (retried or (dead.state and dead.state.is_final())):
            client.set_flow_run_state(dead.id, state, force=True)
        _close_task_runs(dead.id, state)


def cancel_task_runs(flow_run_id: str) -> None:
    """Close the task runs that an interrupted run leaves open on Dask's workers."""
    _close_task_runs(UUID(flow_run_id), Cancelled(message="Its run was interrupted."))


def _close_task_runs(flow_run_id: UUID, state: State[None]) -> None:
    its_own = FlowRunFilter(id=FlowRunFilterId(any_=[flow_run_id]))
    still_open = TaskRunFilter.model_validate({"state": {"type": {"any_": ["PENDING", "RUNNING", "SCHEDULED"]}}})
    with get_client(sync_client=True) as client:
        # The server gives a page at a time, and those that have been closed leave the first.
        while page := client.read_task_runs(flow_run_filter=its_own, task_run_filter=still_open):
            for task_run in page:
                client.set_task_run_state(task_run.id, state, force=True)


def await_recording(flow_run_id: str, task_runs: int) -> bool:
    """Wait until the server has stored the ends of so many task runs. It does so in batches, a little late."""
    send_queued_records()
    query = {"flow_runs": {"id": {"any_": [flow_run_id]}}, "task_runs": {"state": {"type": {"any_": _ENDED}}}}
    deadline = time.monotonic() + _RECORDING_WAIT_S
    with get_client(sync_client=True) as client:
        while client.request("POST", "/task_runs/count", json=query).json() < task_runs:  # pyright: ignore[reportArgumentType]
            if time.monotonic() > deadline:
                return False
            time.sleep(0.1)
    return True
