"""Seams, brightness and the flattened style."""

import numpy as np
import pytest
from cytherea.methods.mosaicking.balance import Differences, solve_offsets
from cytherea.methods.mosaicking.flatten import flatten
from cytherea.methods.mosaicking.seams import route_seams
from cytherea.methods.venera.phase import OFFSETS
from cytherea.methods.venera.tone import balance_strips, pool_patterns


def share_of_the_left_image(feature):
    """Two images whose weights cross at column 64. Only the left one shows the feature."""
    level = np.random.default_rng(0).normal(0, 0.05, (2, 128, 128)) + np.array([feature, 0 * feature])
    ramp = np.broadcast_to(np.clip((np.arange(128) - 15.5) / 96, 0, 1), (128, 128))
    weight = np.array([1 - ramp, ramp])
    order = np.argsort(-weight, axis=0)
    level, weight = (np.take_along_axis(layer, order, 0).astype(np.float32) for layer in (level, weight))
    share = route_seams(np.where(weight > 0, order + 1, 0), level, weight)
    return np.where(order[0] == 0, share, 1 - share)


def test_a_seam_goes_round_a_feature_on_which_the_images_differ():
    crater = np.hypot(*(np.indices((128, 128)) - 63.5)) < 12
    assert np.ptp(share_of_the_left_image(0.0 * crater)[crater]) > 0.9
    share = share_of_the_left_image(1.0 * crater)
    assert np.ptp(share[crater]) < 0.25
    assert share[:, :25].min() == 1 and share[:, -25:].max() == 0


def test_a_seam_meets_the_edge_of_its_sheet_where_the_weights_cross():
    share = share_of_the_left_image(np.zeros((128, 128)))
    assert share[[0, -1]].sum(axis=1) == pytest.approx(64, abs=3)


def differences(rng, scenes, level):
    along = rng.uniform(1, 600, (len(scenes), 1)).repeat(2, axis=1)
    across = rng.uniform(-20, 20, scenes.shape)
    difference = level(scenes, along) @ [1, -1] + rng.normal(0, 0.01, len(scenes))
    difference[::20] += 1
    return Differences(scenes, along, across, difference, np.full(len(scenes), 30.0), 0 * difference)


def test_offsets_are_recovered_in_each_connected_group_despite_blunders():
    planted = np.array([0.3, -0.1, -0.2, 0.5, -0.5, 0.0])
    scenes = np.repeat([[0, 1], [1, 2], [3, 4]], 100, axis=0)
    measured = differences(np.random.default_rng(1), scenes, lambda scene, _: planted[scene])
    assert solve_offsets(measured, 6) == pytest.approx(planted, abs=0.005)


def test_gains_that_wander_along_the_strips_are_recovered():
    def gain(strip, line):
        return 0.15 * np.sin(line / 100 + 2 * np.pi * strip / 3)

    pattern = np.array([-((OFFSETS / 28) ** 2), 0 * OFFSETS])
    tone = pool_patterns(np.array([pattern] * 3), np.array([15, 16, 16]), np.full(3, 600))
    measured = differences(np.random.default_rng(2), np.repeat([[0, 1], [1, 2], [0, 2]], 1000, axis=0), gain)
    balanced, _ = balance_strips(tone, measured)
    for strip in range(3):
        found = balanced.radiometry(strip, np.zeros(600)).gain
        assert found == pytest.approx(gain(strip, np.arange(1, 601)), abs=0.015)


def test_flattening_removes_broad_tone_keeps_detail_and_reserves_zero_for_no_data():
    level = np.tile(np.linspace(0, 1, 400, dtype=np.float32), (200, 1))
    level[100, [100, 200, 300]] += np.log([1.5, 1e-4, 10])
    level[:20] = np.nan
    flat = flatten(level)
    assert flat.dtype == np.uint8
    assert flat[100, [100, 200, 300]].tolist() == [192, 1, 255]
    assert (flat[:20] == 0).all() and (flat[20:60, 32:-32] == 128).all()
