"""Whole campaigns with no Prefect."""

from cytherea.engine.direct_run import DirectRun
from cytherea.flows.kind import Kind
from cytherea.formats.campaign import read_campaign
from cytherea.schemas.options import RunOptions


def run_directly(campaign, out):
    """The run, with its products published, its findings as attributes, and all its work by stage and name."""
    campaign, run = campaign if hasattr(campaign, "kind") else read_campaign(campaign), DirectRun(out)
    run.call(Kind.of(campaign).graph, campaign, RunOptions())
    vars(run).update(vars(run.results()), made={(task.job.stage.name, task.name): task.work for task in run.tasks})
    return run.publish()
