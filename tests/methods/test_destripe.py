from dataclasses import asdict

import cv2
import numpy as np
import pytest
from cytherea.methods.destripe import BIN, Stripes, find_stripes

PIXEL_KM = 0.15
SHAPE = (1200, 1400)
SWATH_KM = 18.0


def binned(image_db):
    rows, cols = image_db.shape[0] // BIN[0], image_db.shape[1] // BIN[1]
    blocks = image_db.reshape(rows, BIN[0], cols, BIN[1])
    count = np.isfinite(blocks).sum(axis=(1, 3))
    return (np.nansum(blocks, axis=(1, 3)) / np.where(count, count, np.nan)).astype(np.float32)


def removed_from(image_db, pixel_km=PIXEL_KM):
    return find_stripes(binned(image_db), pixel_km).at(*np.indices(image_db.shape, np.float32))


def stripiness(image_db):
    """What varies within the width of a swath. Broader changes cannot be told from geology, or seen as stripes."""
    return image_db - cv2.blur(image_db, (round(SWATH_KM / PIXEL_KM), 1))


def grid_km():
    rows, cols = np.indices(SHAPE, np.float32)
    return (rows - SHAPE[0] / 2) * PIXEL_KM, (cols - SHAPE[1] / 2) * PIXEL_KM


def planted_stripes(tilt=0.03, fan=1e-4, bend=1e-4, level_db=0.15, step_db=0.9):
    """Ramps and humps that differ from swath to swath and drift along the track."""
    rng = np.random.default_rng(5)
    y, x = grid_km()
    place = (x - tilt * y - bend * y**2) / (1 + fan * y) / SWATH_KM + 20.3
    swath, across = place.astype(int), place % 1 - 0.5
    level, strength, phase = rng.normal(size=(3, 41))
    ramp = step_db * (1 + 0.3 * strength[swath] + 0.4 * np.sin(y / 30 + 3 * phase[swath]))
    return cv2.blur((level_db * level[swath] - ramp * across - (across**2 - 1 / 12)).astype(np.float32), (3, 1))


@pytest.fixture(scope="module")
def geology():
    """Speckled plains with texture at every scale, a bright rough highland and a crater."""
    rng = np.random.default_rng(1)

    def noise(size):
        coarse = rng.standard_normal((SHAPE[0] // size + 2, SHAPE[1] // size + 2), np.float32)
        return cv2.resize(coarse, SHAPE[::-1], interpolation=cv2.INTER_CUBIC)

    highland = noise(400) + 0.2 * noise(50) > 0.6
    ground = 0.6 * noise(200) + 0.25 * noise(40) + 0.2 * noise(10) + highland * (4 + noise(6))
    y, x = grid_km()
    radius_km = np.hypot(y - 20, x + 30)
    return ground + 5 * (np.abs(radius_km - 9) < 3) - 3 * (radius_km < 6) + rng.standard_normal(SHAPE, np.float32)


@pytest.mark.parametrize(
    "shape",
    [{}, {"tilt": -0.5, "fan": 8e-4, "bend": -5e-4}, {"level_db": 0.8, "step_db": -0.5}],
    ids=["upright", "slanted, fanned and bent", "unlike levels"],
)
def test_planted_stripes_are_recovered(geology, shape):
    planted = planted_stripes(**shape)
    assert stripiness(removed_from(geology + planted) - planted).std() < 0.3 * stripiness(planted).std()


def test_an_image_without_stripes_is_left_as_it_is(geology):
    assert not removed_from(geology).any()


def test_straight_ridges_and_a_scarp_are_not_taken_for_stripes(geology):
    _, x = grid_km()
    ridges = sum(4.0 * (np.abs(x - at_km) < 0.4) for at_km in (-60, -40, -20))
    assert not removed_from(geology + ridges + 2 * (x > 50)).any()


def test_a_ridge_along_the_track_keeps_its_contrast(geology):
    y, x = grid_km()
    beside_km = np.abs(x - 0.03 * y - 3)
    removed = removed_from(geology + planted_stripes(fan=0, bend=0) + 4 * (beside_km < 0.4))
    assert abs(removed[beside_km < 0.4].mean() - removed[(beside_km > 1) & (beside_km < 2)].mean()) < 0.1


def test_gaps_neither_spread_nor_spoil_the_estimate(geology):
    planted = planted_stripes()
    image = geology + planted
    image[300:, 500:640] = image[:200, :300] = np.nan
    removed = removed_from(image)
    assert np.isfinite(removed).all()
    assert stripiness(removed - planted)[np.isfinite(image)].std() < 0.3 * stripiness(planted).std()


@pytest.mark.parametrize(
    "blocks", [np.full((200, 600), np.nan), np.zeros((200, 600)), np.ones((1, 1))], ids=["empty", "flat", "tiny"]
)
def test_an_image_with_nothing_to_go_by_has_no_stripes(blocks):
    assert find_stripes(blocks.astype(np.float32), PIXEL_KM).rms_db == 0


def test_stripes_are_rebuilt_from_their_arrays_and_know_their_size(geology):
    planted = planted_stripes()
    arrays = asdict(find_stripes(binned(geology + planted), PIXEL_KM))
    assert all(isinstance(array, np.ndarray) for array in arrays.values())
    assert Stripes(**arrays).rms_db == pytest.approx(planted.std(), rel=0.15)


def test_a_block_value_sits_at_the_centre_of_its_block():
    blocks = np.zeros((4, 4), np.float32)
    blocks[1, 2] = 1
    centre = [np.float32([[index * size + (size - 1) / 2]]) for index, size in zip((1, 2), BIN, strict=True)]
    assert Stripes(blocks, np.zeros(1)).at(*centre) == 1


def framelet_db(shared, number):
    values = np.fromfile(shared / f"data/magellan/f30n123/ff{number:02d}.img", np.uint8).reshape(1024, 1024)
    return np.where(values > 0, 0.2 * values - 20.2, np.nan).astype(np.float32)


@pytest.mark.shared
def test_the_seams_of_a_real_framelet_vanish(shared):
    def sharpest_step_db(image_db):
        rise = cv2.blur(image_db, (9, 301))
        return np.abs(rise[400, 16:] - rise[400, :-16]).max()

    plains = framelet_db(shared, 23)
    assert sharpest_step_db(plains - removed_from(plains, 0.075)) < 0.4 * sharpest_step_db(plains)


@pytest.mark.shared
def test_real_geology_turned_across_the_tracks_is_left_as_it_is(shared):
    assert not any(removed_from(framelet_db(shared, number).T, 0.075).any() for number in (25, 38))
