"""One Prefect flow for each campaign kind, and the functions that start them."""

from .. import engine as _engine  # noqa: F401, which must be imported before Prefect is
from .launch import rerun_campaign, run_campaign

__all__ = ["rerun_campaign", "run_campaign"]
