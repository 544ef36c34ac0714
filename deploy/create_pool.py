"""Wait for the server, then create a process work pool. `prefect work-pool create` would reach for the network."""

import sys
import time
from contextlib import suppress

from prefect import get_client
from prefect.client.schemas.actions import WorkPoolCreate
from prefect.exceptions import ObjectAlreadyExists, PrefectHTTPStatusError
from prefect.workers.process import ProcessWorker

_WAIT_S = 180


def create_pool(name: str) -> None:
    """A pool that is already there keeps its settings."""
    pool = WorkPoolCreate(name=name, type="process", base_job_template=ProcessWorker.get_default_base_job_template())
    deadline = time.monotonic() + _WAIT_S
    with get_client(sync_client=True) as client:
        while error := client.api_healthcheck():
            if time.monotonic() > deadline:
                sys.exit(f"The Prefect server at {client.api_url} does not answer ({error}). Start it first.")
            time.sleep(1)
        try:
            with suppress(ObjectAlreadyExists):
                client.create_work_pool(pool)
        except PrefectHTTPStatusError as error:
            if error.response.status_code != 401:
                raise
            sys.exit(f"The Prefect server at {client.api_url} refuses us. Set PREFECT_API_AUTH_STRING.")


if __name__ == "__main__":
    create_pool(sys.argv[1])
