"""Errors that the orbits of one navigation solution share."""

import numpy as np
import pytest
from cytherea.methods.adjustment.shared_errors import combined_priors
from cytherea.methods.magellan.navigation import split_by_solution

SOLUTIONS, GROUPS = list("aaaabbbbcccc"), np.array([0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1])
SIGMAS = np.tile([2000.0, 2000, 50, 1, 1, 1], (12, 1))


def corrections(own_m):
    rng = np.random.default_rng(0)
    # Each group that no tie joins to the other is also off as a whole.
    offsets_m = rng.normal(0, 2000, (3, 2)).repeat(4, 0) + rng.normal(0, own_m, (12, 2)) + 900 * GROUPS[:, None]
    return np.hstack([offsets_m, np.zeros((12, 4))])


def test_a_solution_with_orbits_in_two_groups_holds_them_as_closely_as_its_tied_orbits_agree():
    sigmas, correlations, _ = combined_priors(*split_by_solution(SOLUTIONS, GROUPS, corrections(300), SIGMAS))
    assert sigmas == pytest.approx(SIGMAS) and set(correlations) == {0, 1}
    apart_m = 2000 * np.sqrt(2 - 2 * correlations[1][5, 6:])
    assert apart_m[0] == pytest.approx(300 * np.sqrt(2), rel=0.25)
    assert apart_m[2] == pytest.approx(2000 * np.sqrt(2))


@pytest.mark.parametrize(
    ("solutions", "own_m"), [(SOLUTIONS, 2000), (["one name for all"] * 12, 300), ([""] * 12, 300)]
)
def test_names_that_the_ties_do_not_bear_out_join_nothing(solutions, own_m):
    sigmas, shared = split_by_solution(solutions, GROUPS, corrections(own_m), SIGMAS)
    assert shared == [] and (sigmas == SIGMAS).all()
