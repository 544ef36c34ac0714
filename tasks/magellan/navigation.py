"""Priors that join the groups of a block through their navigation solutions."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...engine.graph import derived
from ...engine.store.product import Product
from ...methods.magellan.navigation import split_by_solution
from ...schemas.adjustment import Adjustment
from ..radar.adjust import Priors
from .source import OrbitSource


def bridged(priors: Priors, strips: Sequence[OrbitSource], adjustment: Product[Adjustment]) -> Priors:
    """The same priors if ties join all the strips, or if the user holds some."""
    images = [adjustment.value.images[strip.name] for strip in strips]
    tied_group, corrections = np.array([i.group for i in images]), np.array([i.corrections for i in images])
    if priors.held or not tied_group.any():
        return priors
    solutions = [strip.strip.value.navigation_id for strip in strips]
    own, shared = split_by_solution(solutions, tied_group, corrections, np.array(priors.sigmas))
    return replace(priors, sigmas=derived(own.tolist(), adjustment), shared=shared)
