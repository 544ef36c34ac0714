import numpy as np
import pytest
from cytherea.methods.matching.matcher import high_pass, match_aligned, match_chips, match_maps

SIZE, REACH = 40, 4


def views(shift_px, count=60, noise=0.1, slope=1.5):
    """Pairs of chips of fractal ground. The second's is moved exactly, by the shift theorem."""
    rng = np.random.default_rng(0)
    down, right = np.meshgrid(*[np.fft.fftfreq(64)] * 2, indexing="ij")
    frequency = np.hypot(down, right)
    spectrum = np.fft.fft2(rng.normal(size=(count, 64, 64))) * np.exp(-20 * frequency**2) / (frequency + 0.02) ** slope
    moved = spectrum * np.exp(-2j * np.pi * (down * shift_px[0] + right * shift_px[1]))
    chips = np.fft.ifft2(np.concatenate([spectrum, moved])).real[:, :SIZE, :SIZE]
    chips = chips / chips.std() + rng.normal(0, noise, chips.shape)
    return chips.astype(np.float32), np.ones(chips.shape, bool), np.arange(count)[:, None] + [0, count]


def match(chips, valid, pairs):
    return match_chips(high_pass(chips, valid, 4.0), valid, pairs, REACH)


@pytest.mark.parametrize("shift_px", [(0, 0), (0.25, -0.5), (-2.3, 1.7)])
def test_a_shift_is_found_to_a_small_part_of_a_pixel(shift_px):
    matches = match(*views(shift_px))
    assert matches.found.all()
    assert matches.shift_px.mean(axis=0) == pytest.approx(shift_px, abs=0.04)
    assert matches.shift_px.std(axis=0).max() < 0.06


@pytest.mark.parametrize("noise", [0.2, 0.4])
def test_the_standard_error_follows_the_scatter(noise):
    matches = match(*views((0.3, 0.4), noise=noise))
    errors = (matches.shift_px - (0.3, 0.4)) / matches.sigma_px[:, None]
    assert 0.5 < errors[matches.found].std() < 2


def test_holes_and_a_change_of_gain_do_not_move_the_match():
    chips, valid, pairs = views((1.4, -0.6))
    chips[60:] = 3 * chips[60:] + 5
    valid[:60, 12:16] = valid[60:, :, 25:28] = False
    chips[~valid] = 1000
    matches = match(chips, valid, pairs)
    assert matches.found.all()
    assert matches.shift_px.mean(axis=0) == pytest.approx((1.4, -0.6), abs=0.04)


@pytest.mark.parametrize("shift_px", [(0, 0), (0.3, -0.4)])
def test_strips_that_meet_at_opposite_edges_are_matched_without_bias(shift_px):
    chips, valid, pairs = views(shift_px, count=300)
    valid[:300, :, 26:] = valid[300:, :, :14] = False
    matches = match_aligned(chips, valid, pairs, REACH, 4.0)
    assert matches.found.mean() > 0.95
    # An edge that both chips share holds the match back a little, which is why they must be aligned first.
    assert matches.shift_px[matches.found].mean(axis=0) == pytest.approx(shift_px, abs=0.015, rel=0.15)


def test_noise_blank_and_empty_chips_are_refused():
    chips, valid, pairs = views((0, 0), count=200, noise=100)
    chips[0], valid[1] = 0, False
    assert not match(chips, valid, pairs).found.any()


@pytest.mark.parametrize("shift_px", [(4, 0), (0, -5)])
def test_a_peak_at_or_beyond_the_edge_of_the_search_is_refused(shift_px):
    assert not match(*views(shift_px)).found.any()


def test_a_match_that_holds_one_way_only_is_refused():
    # The margin lies outside a chip's own template, but inside the area that the other chip's template searches.
    chips, valid, pairs = views((3, 0), slope=0)
    chips = high_pass(chips, valid, 4.0)
    valid[:60, :33] = valid[:60, 36:] = valid[60:, :36] = False
    assert not match_chips(chips * valid, valid, pairs, REACH).found.any()
    valid[:60, 4:36] = valid[60:, 4:36] = True
    assert match_chips(chips * valid, valid, pairs, REACH).found.all()


def test_a_bright_feature_in_the_margin_does_not_draw_the_match():
    chips, valid, pairs = views((1.2, 0.6))
    chips = high_pass(chips, valid, 4.0)
    chips[60:, 0:2, 10:30] += 10 * chips.std()
    matches = match_chips(chips, valid, pairs, REACH)
    assert matches.found.all()
    assert matches.shift_px.mean(axis=0) == pytest.approx((1.2, 0.6), abs=0.04)


def test_chips_of_two_maps_are_matched_in_place_and_located_by_the_ground_they_share():
    chips, valid, _ = views((1.4, -0.6), count=6)
    maps = high_pass(chips, valid, 4.0).reshape(2, 2, 3, SIZE, SIZE).swapaxes(2, 3).reshape(2, 2 * SIZE, 3 * SIZE)
    maps[1, SIZE : SIZE + 12] = np.nan
    matches = match_maps(maps, np.array([[0, SIZE], [SIZE, 2 * SIZE]]), SIZE, REACH)
    assert matches.shift_px == pytest.approx(np.array([(1.4, -0.6)] * 2), abs=0.15)
    assert matches.middle_px == pytest.approx(np.array([(19.5, 19.5), (23.5, 19.5)]))
    with pytest.raises(ValueError, match="do not fit"):
        match_maps(maps, np.array([[SIZE + 1, 0]]), SIZE, REACH)
