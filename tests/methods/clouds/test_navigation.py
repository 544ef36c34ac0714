"""One radius for a sequence, and north from the shading."""

import numpy as np
import pytest
from cytherea.methods.clouds.camera import Camera, sun_rule_north_deg
from cytherea.methods.clouds.north import apply_sun_rule, shaded_north_deg
from cytherea.methods.clouds.scale import find_scale
from cytherea.schemas.clouds import Navigation, Viewpoint
from cytherea.simulate.clouds.scene import ALBEDO, Shot, make_frame

VIEW = Viewpoint(range_km=1e6, sub_lat_deg=-15, sub_lon_deg=0, sun_lat_deg=0, sun_lon_deg=35)
PLACE = {"centre_row": 149, "centre_col": 149, "north_deg": 0, "north_from": "shading"}
AT = Navigation(**dict(VIEW), **PLACE, time_s=0, pixel_urad=45, radius_km=6131, method="limb")


def limbs(*radii_km):
    return {str(n): AT.model_copy(update={"radius_km": radius_km}) for n, radius_km in enumerate(radii_km)}


def test_limbs_near_the_known_radius_give_their_own():
    scale = find_scale(limbs(6140, 6150, 6160), 6131)
    assert (scale.radius_km, scale.pixel_factors, scale.range_factors) == (6150, {}, {})


@pytest.mark.parametrize("share", [0.5, 0.98, 1.05])
def test_a_pixel_gives_way_to_the_radius(share):
    found = limbs(6131 * share, 6131 * share)
    scale = find_scale(found, 6131)
    assert (scale.radius_km, scale.pixel_factors[45]) == pytest.approx((6131, 1 / share), rel=1e-4)
    assert Camera(scale.applied("0", found["0"])).radius_px == pytest.approx(Camera(found["0"]).radius_px)


@pytest.mark.parametrize("others", [1, 4])
def test_one_frames_range_gives_way_to_the_radius(others):
    scale = find_scale(limbs(6131 * 1.03, *[6131] * others), 6131)
    assert (scale.radius_km, scale.pixel_factors, scale.range_factors) == (6131, {}, {"0": pytest.approx(1 / 1.03)})


@pytest.mark.parametrize(("turn_deg", "source"), [(0, "sun rule"), (180, "sun rule"), (3, "shading"), (-15, "shading")])
def test_the_sun_rule_is_taken_only_where_the_shading_bears_it_out(turn_deg, source):
    true_deg = (sun_rule_north_deg(VIEW, True) + turn_deg) % 360
    values = make_frame(Shot(0, VIEW, 45, 150, 150, true_deg), np.ones((300, 300)), 1, np.random.default_rng(1))
    north_deg, sigma_deg = shaded_north_deg(
        values.astype("f4"), AT.model_copy(update={"north_deg": true_deg + 12}), ALBEDO
    )
    [found] = apply_sun_rule([AT.model_copy(update={"north_deg": north_deg, "north_sigma_deg": sigma_deg})])
    assert found.north_from == source and abs(found.north_deg - true_deg) < found.north_sigma_deg < 1
