"""From the figures of a pair of looks to its fault, and from the fault to the geometry that would explain it."""

import numpy as np
import pytest
from cytherea.methods.stereo.geometry_check import find_fault
from cytherea.schemas.stereo import PairCheck
from cytherea.tasks.region.geometry import Geometry

NOMINAL = {"left": ("left", None), "stereo": ("stereo", None)}
EXCHANGED = {"left": ("stereo", None), "stereo": ("left", None)}
MAXWELL = NOMINAL | {"stereo": ("stereo", "maxwell")}


@pytest.mark.parametrize(
    ("ties", "shading_sigmas", "strength", "ratio", "fault"),
    [
        (200, (8, 9), 1, (1.0, 0.1), None),
        (200, (0.3, -0.5), 0.1, None, None),  # a plain, with no altimetry
        (3, (8, 9), 1, (1.0, 0.1), "unlocked"),
        (200, (-8, -9), 1, None, "reversed"),
        (200, (0, 0), 0.1, (-1.0, 0.1), "reversed"),
        (200, (8, 9), 1, (-0.5, 0.4), None),  # a doubtful ratio does not outweigh the shading
        (200, (-6, 7), 1, (-0.3, 0.05), "other side"),
        (200, (8, 9), 0.3, (3.5, 0.2), "wrong scale"),
        (200, (8, 9), 1, (2.5, 0.4), None),
        (200, (8, 9), 4, (0.25, 0.03), "wrong scale"),
        (200, (8, 9), 1, (0.25, 0.03), None),  # the processor's topography held the rest of the relief
    ],
)
def test_a_fault_is_named_only_on_clear_evidence(ties, shading_sigmas, strength, ratio, fault):
    assert find_fault(ties, shading_sigmas, strength, ratio) == fault


def alternatives(looks, lat_deg, fault, ratio=None):
    figures = {"ties": 99, "rejected_ties": 0, "shading_sigmas": (0, 0), "shading_strength": 1}
    check = PairCheck(**figures, relief_ratio=ratio, relief_ratio_sigma=ratio and 0.1, agreement_sigmas=0, fault=fault)
    return [other.looks for other in Geometry(looks).alternatives(lat_deg, {1: check})]


@pytest.mark.parametrize("fault", ["unlocked", "other side"])
def test_a_look_is_tried_from_the_other_side_unless_that_side_is_given(fault):
    assert alternatives(NOMINAL, 0, fault) == [{"left": ("left", None), "right": ("stereo", None)}]
    three = {name: (name, None) for name in ("left", "right", "stereo")}
    assert alternatives(three, 0, fault) == []


@pytest.mark.parametrize("ratio", [-1.1, None])
def test_reversed_parallax_far_from_maxwell_means_that_the_looks_are_exchanged(ratio):
    assert alternatives(NOMINAL, -5, "reversed", ratio) == [EXCHANGED]


def test_near_maxwell_only_the_size_of_a_reversed_parallax_tells_its_cause():
    assert alternatives(NOMINAL, 66, "reversed") == []
    assert alternatives(NOMINAL, 66, "reversed", -1.0)[0] == EXCHANGED
    assert alternatives(NOMINAL, 66, "reversed", -0.5)[0] == MAXWELL


def test_a_wrong_incidence_gives_way_to_the_nominal_one_only_if_that_explains_the_relief():
    left, true, given = 1 / np.tan(np.radians([44, 24, 37]))
    looks = NOMINAL | {"stereo": ("stereo", 37.0)}
    assert alternatives(looks, -5, "wrong scale", (true - left) / (given - left)) == [NOMINAL]
    assert alternatives(looks, -5, "wrong scale", 0.2) == []
