"""How a campaign is run. Nothing here changes its products."""

from typing import Literal

from pydantic import Field

from .record import Record


class RunOptions(Record):
    """The choices of `cytherea run` and `cytherea rerun`."""

    workers: int | None = Field(
        default=None, ge=1, description="Tasks at a time; by default one for each core, up to 8."
    )
    runner: Literal["threads", "dask"] = "threads"
    scheduler: str | None = Field(
        default=None, description="Address of a Dask scheduler; by default a local cluster starts."
    )
    strict: bool = Field(default=False, description="Fail if any input is set aside.")
    force_sheets: tuple[str, ...] = Field(default=(), description="Sheets to make again even if they are up to date.")
