from dataclasses import replace

import numpy as np
import pytest
from cytherea.methods.adjustment import assembly, bundle, normal, precision
from cytherea.methods.adjustment.bundle import Block, adjust
from cytherea.methods.adjustment.heights import tie_soundings
from cytherea.methods.adjustment.normal import Clusters, Normal
from cytherea.methods.adjustment.observations import control_ties
from cytherea.methods.adjustment.pairs import lone_ties
from cytherea.methods.adjustment.shared_errors import combined_priors
from cytherea.methods.adjustment.verdict import doubts, figures, judge, unconnected_groups
from cytherea.methods.geometry.sphere import lat_lon_deg
from cytherea.methods.matching.ties import Ties
from cytherea.methods.relief.surface import Relief
from cytherea.methods.venera.sensor import PARAMETERS, StripModel
from cytherea.schemas.adjustment import Control, SharedError
from cytherea.schemas.errors import SolveError
from cytherea.simulate.venera.orbits import true_ephemeris

RADIUS_KM, TIE_KM, CONTROL_KM = 6051.0, 0.4, 0.5
SIGMAS = np.array([0.002, 0.5, 0.05, 5.0, 0.2, 0.3, 0.5])
SPHERE = Relief.level(0.0)


class Survey:
    """Six strips with errors drawn from their priors, tied in a chain, with a control point in each."""

    def __init__(self, seed=0, links=range(5), height_km=0.0):
        self.rng = np.random.default_rng(seed)
        self.true = [StripModel(true_ephemeris(self.rng, 16, day, 3000)) for day in range(1, 7)]
        self.errors = self.rng.normal(0, SIGMAS, (6, len(SIGMAS)))
        models = [model.corrected(error) for model, error in zip(self.true, self.errors, strict=True)]
        self.block = Block([f"strip {n}" for n in range(6)], models, np.tile(SIGMAS, (6, 1)))
        self.ties = Ties.joined([self._link(first, height_km) for first in links])
        self.landmarks = np.concatenate([self._ground(n, 1) for n in range(6)])
        seen = zip(self.true, self._blurred(RADIUS_KM * self.landmarks, CONTROL_KM), strict=True)
        self.seen = np.array([model.to_image(position) for model, position in seen])

    def _ground(self, strip, count):
        return self.true[strip].direction(self.rng.uniform(300, 2900, count), 0.04)

    def _blurred(self, position_km, sigma_km):
        moved = position_km + self.rng.normal(0, sigma_km, position_km.shape)
        return moved * (np.linalg.norm(position_km, axis=1) / np.linalg.norm(moved, axis=1))[:, None]

    def _link(self, first, height_km, count=80):
        toward = self._ground(first, count)
        ground = (RADIUS_KM + height_km) * toward
        image = [self.true[n].to_image(self._blurred(ground, TIE_KM / np.sqrt(2))) for n in (first, first + 1)]
        scenes = np.tile([first, first + 1], (count, 1))
        return Ties(scenes, np.stack(image, axis=1), toward, np.full(count, TIE_KM), np.ones(count))

    def observations(self):
        return Ties.joined([self.ties, control_ties(np.arange(6), self.seen, self.landmarks, CONTROL_KM)])

    def control(self):
        return [
            Control(name=f"mark {n}", image=f"strip {n}", line=line, sample=sample, lat_deg=lat, lon_deg=lon)
            for n, (line, sample, lat, lon) in enumerate(np.column_stack([self.seen, *lat_lon_deg(self.landmarks)]))
        ]

    def solve(self):
        solution = adjust(self.block, self.observations(), SPHERE)
        return solution, judge(self.block, self.observations(), solution, self.control())

    def worst_km(self, corrections):
        misses = []
        for true, model, correction in zip(self.true, self.block.models, corrections, strict=True):
            ground = RADIUS_KM * true.direction(np.linspace(300, 2900, 9), 0.04)
            misses.append(model.corrected(correction).to_ground(true.to_image(ground), RADIUS_KM) - ground)
        return np.linalg.norm(misses, axis=2).max()


def test_planted_errors_are_recovered_and_exactly_the_blunders_rejected():
    survey = Survey()
    blunder = survey.rng.random(len(survey.ties)) < 0.15
    survey.ties.image[blunder, 1] += survey.rng.uniform(4, 12, (blunder.sum(), 2))
    solution, adjustment = survey.solve()
    assert survey.worst_km(0 * survey.errors) > 15
    assert survey.worst_km(solution.corrections) < 1.5
    assert np.array_equal(~solution.accepted[:-6], blunder)
    assert adjustment.tie_rms_after_km == pytest.approx(TIE_KM * np.sqrt(2), rel=0.1)
    assert doubts(adjustment) == []


@pytest.mark.parametrize("claimed", [1.0, 0.3])
def test_standard_errors_are_honest_even_if_the_ties_overstate_their_precision(claimed):
    standardised = []
    for seed in range(20):
        survey = Survey(seed)
        survey.ties.sigma_km[:] *= claimed
        solution, _ = survey.solve()
        standardised.append((solution.corrections + survey.errors) / solution.sigmas)
    assert np.sqrt(np.mean(np.square(standardised), axis=(0, 1))) == pytest.approx(1, abs=0.35)
    assert (solution.sigmas < 0.2 * SIGMAS)[:, PARAMETERS.index("longitude_deg")].all()


def test_an_unconnected_group_is_named():
    _, adjustment = Survey(links=[0, 2, 3, 4]).solve()
    assert unconnected_groups(adjustment) == [["strip 0", "strip 1"]]
    assert "strip 0, strip 1" in doubts(adjustment)[0]


def test_one_wrong_control_point_is_rejected_and_does_no_harm():
    survey = Survey()
    survey.seen[2, 0] += 20
    solution, adjustment = survey.solve()
    assert adjustment.rejected_control == ["mark 2"]
    assert survey.worst_km(solution.corrections) < 2


def test_control_points_that_contradict_each_other_are_an_error():
    survey = Survey()
    survey.seen[:, 0] += [-90, 60, -30, 0, 90, 30]
    with pytest.raises(SolveError, match=r'control points contradict.*"mark \d" in strip \d'):
        survey.solve()


def test_control_points_that_drag_every_orbit_beyond_belief_are_an_error():
    survey = Survey()
    solution, _ = survey.solve()
    solution.corrections[:4, PARAMETERS.index("peripole_line")] = [40, 40, 60, 40]
    with pytest.raises(SolveError, match=r"4 of 6 must move too far.*peripole_line of strip 2, moves by 12 "):
        judge(survey.block, survey.observations(), solution, survey.control())


def test_a_parameter_that_nothing_determines_is_named():
    survey = Survey(links=[0, 1])
    survey.block.sigmas[5, PARAMETERS.index("peripole_deg")] = np.inf
    with np.errstate(invalid="ignore"), pytest.raises(SolveError, match="peripole_deg of strip 5"):
        adjust(survey.block, survey.ties, SPHERE)


def test_a_lone_tie_is_not_followed_unless_a_user_gave_it_or_the_solution_is_provisional():
    survey = Survey(links=[0, 1, 2, 3])
    lone = survey._link(4, 0.0, count=1)
    ties = Ties.joined([survey.ties, lone])
    solution = adjust(survey.block, ties, SPHERE)
    assert not solution.corrections[5].any()
    assert "No tie point joins strip 5" in doubts(judge(survey.block, ties, solution, []))[0]
    assert adjust(survey.block, ties, SPHERE, provisional=True).accepted[-1]
    ties.correlation[-1] = np.nan
    assert adjust(survey.block, ties, SPHERE).accepted[-1]


def test_the_tie_that_is_left_of_a_few_false_ones_is_not_followed():
    survey = Survey(links=[0, 1, 2, 3])
    false = survey._link(4, 0.0, count=3)
    false.image[:, 1, 0] += [-25, 30, 0]
    solution = adjust(survey.block, Ties.joined([survey.ties, false]), SPHERE)
    assert not solution.accepted[-3:].any()
    assert solution.corrections[5] == pytest.approx(0)


def test_single_ties_to_several_images_of_a_group_check_one_another():
    scenes = np.array([[0, 1]] * 3 + [[2, 1]] * 3 + [[3, 0], [1, 3], [3, 2], [4, 3], [4, 0]])
    assert lone_ties(scenes, np.zeros(len(scenes), bool), 5).tolist() == [False] * 9 + [True] * 2


class Misleading(StripModel):
    """Its derivatives point the wrong way, so that every step makes things worse."""

    def derivatives(self, image, radius_km):
        return -super().derivatives(image, radius_km)


def test_an_image_that_runs_away_is_held_by_its_priors_and_named():
    survey = Survey()
    survey.block.models[5] = Misleading(survey.block.models[5].ephemeris)
    solution, adjustment = survey.solve()
    assert adjustment.held == ["strip 5"]
    assert solution.corrections[5] == pytest.approx(0)
    assert solution.sigmas[5] == pytest.approx(SIGMAS)
    assert "could not meet the ties of strip 5" in doubts(adjustment)[0]
    assert adjustment.tie_rms_after_km == pytest.approx(TIE_KM * np.sqrt(2), rel=0.1)


def test_an_adjustment_that_is_cut_short_says_so_and_widens_its_errors(monkeypatch):
    settled, _ = Survey().solve()
    monkeypatch.setattr(bundle, "_MOST_LINEARISATIONS", 1)
    solution, adjustment = Survey().solve()
    assert "did not settle" in doubts(adjustment)[0]
    assert (solution.sigmas / settled.sigmas).max() > 5


def test_withheld_ties_show_the_noise_of_a_sound_block_and_warn_of_a_bent_one():
    survey = Survey()
    _, sound = survey.solve()
    assert sound.withheld_ties == 80
    assert figures(sound, 2.0)["withheld_tie_rms_px"] == pytest.approx(TIE_KM * np.sqrt(2) / 2.0, rel=0.2)
    survey.ties.image[:, 1, 0] += 2 * np.sin(survey.ties.image[:, 1, 0] / 300)
    _, bent = survey.solve()
    assert bent.withheld_miss_km > 5 * sound.withheld_miss_km
    assert "withheld" in doubts(bent)[0]


@pytest.mark.parametrize("large", [False, True])
def test_an_error_that_all_share_is_found_from_one_of_them(as_if_large, large):
    survey, longitude = Survey(), PARAMETERS.index("longitude_deg")
    bias = 0.3 * np.eye(len(SIGMAS))[longitude]
    shared = SharedError(parameter=longitude, sigma=0.5, images=tuple(range(6)))
    sigmas, correlations, _ = combined_priors(1e-2 * survey.block.sigmas, [shared])
    block = Block(survey.block.names, [model.corrected(bias) for model in survey.true], sigmas, correlations)
    if large:
        as_if_large()
    solution = adjust(block, survey.observations().take([-1]), SPHERE)
    assert solution.corrections[:, longitude] == pytest.approx(-0.3, abs=3 * solution.sigmas[5, longitude])
    assert solution.sigmas[:, longitude] == pytest.approx(solution.sigmas[5, longitude], rel=0.3)
    assert solution.sigmas[:, longitude].max() < 0.05


def test_ties_give_the_height_of_their_ground_by_parallax():
    survey, terrain = Survey(height_km=0.5), Relief.level(2.0)
    known = replace(survey.block, models=survey.true, sigmas=1e-4 * survey.block.sigmas)
    soundings = tie_soundings(adjust(known, survey.ties, terrain), terrain)
    assert len(soundings) > 100
    assert np.median(soundings.height_km) == pytest.approx(0.5, abs=0.07)


@pytest.fixture
def as_if_large(monkeypatch):
    """Six strips take the paths that hundreds and thousands would."""
    return lambda: (
        monkeypatch.setattr(assembly, "_CLUSTER_UNKNOWNS", (2 * len(SIGMAS),) * 2),
        monkeypatch.setattr(precision, "_MOST_EXACT_UNKNOWNS", 0),
        monkeypatch.setattr(normal, "_ENTRIES_A_PART", 10),
    )


@pytest.mark.parametrize("links", [range(5), [0, 3]])
def test_iteration_and_sampling_agree_with_the_direct_solution(as_if_large, links):
    survey = Survey(links=links)
    direct, _ = survey.solve()
    as_if_large()
    iterated, _ = survey.solve()
    assert np.abs((iterated.corrections - direct.corrections) / direct.sigmas).max() < 0.1
    assert iterated.sigmas / direct.sigmas == pytest.approx(1, abs=0.35)
    assert np.mean(iterated.sigmas / direct.sigmas) == pytest.approx(1, abs=0.1)
    interim = adjust(survey.block, survey.observations(), SPHERE, interim=True)
    assert interim.corrections == pytest.approx(iterated.corrections)
    assert np.mean(interim.sigmas / direct.sigmas) == pytest.approx(1, abs=0.2)


def test_the_noise_of_very_many_ties_does_not_shrink_the_images():
    survey = Survey()
    survey.ties = Ties.joined([survey._link(first, 0.0, count=20_000) for first in range(5)])
    solution, _ = survey.solve()
    assert np.abs((solution.corrections + survey.errors) / solution.sigmas).max() < 3.5


def test_normal_equations_in_blocks_are_solved_as_the_dense_ones_are():
    rng, couples = np.random.default_rng(0), np.array([[0, 1], [1, 0], [1, 2], [3, 0], [1, 2]])
    shared, dense = rng.normal(size=(5, 3, 3)), 9 * np.eye(12)
    for (first, second), block in zip(couples, shared, strict=True):
        dense.reshape(4, 3, 4, 3)[first, :, second] += block
        dense.reshape(4, 3, 4, 3)[second, :, first] += block.T
    matrix = Normal(np.tile(9 * np.eye(3), (4, 1, 1)), couples, shared, np.array([0, 1, 2]))
    for member, vectors in (([0, 1, 2, 3], 1), ([1, 0, 0, 1], 1), ([1, 0, 0, 1], 2)):
        right = 1e6 * rng.normal(size=(12, vectors))
        found = matrix.solve(right.reshape(4, 3, -1), Clusters(np.array(member), rng.uniform(0.5, 1, (4, 3))))
        assert found.reshape(12, -1) == pytest.approx(np.linalg.solve(dense, right), abs=0.05)
