"""The clouds campaign, on simulated frames with a planted wind and on real ones."""

from pathlib import Path

import numpy as np
import pyogrio
import pytest
import rasterio
from cytherea.formats.campaign import read_campaign
from cytherea.methods.clouds.calibrate import linearise, texture
from cytherea.methods.clouds.camera import Camera, every_pixel
from cytherea.methods.clouds.limb import find_disc, fit_limb
from cytherea.methods.clouds.map_pair import Shot
from cytherea.methods.clouds.photometry import h_function, reflectance
from cytherea.methods.clouds.tracking import track
from cytherea.methods.clouds.wind_profile import LATITUDES_DEG, WindProfile
from cytherea.methods.geometry.sphere import direction
from cytherea.schemas.clouds import Navigation
from cytherea.simulate.clouds.scene import COLLAR_DEG
from cytherea.simulate.clouds.sequence import simulate_clouds
from rasters import pixels, table
from scipy import integrate
from scipy.io import netcdf_file

VIEW = {"range_km": 1e6, "sub_lat_deg": 0, "sub_lon_deg": 0, "sun_lat_deg": 0, "sun_lon_deg": 30, "pixel_urad": 40}
AT = Navigation(**VIEW, time_s=0, radius_km=6131, centre_row=200.3, centre_col=190.6, north_deg=0, method="limb")


def column(rows, name):
    return np.array([float(row[name]) for row in rows])


def write_frame(path, values):
    with rasterio.open(path, "w", "GTiff", *values.shape[::-1], 1, dtype="float32") as file:
        file.write(values.astype("f4"), 1)
    return path


@pytest.fixture(scope="module")
def simulated(run, tmp_path_factory):
    campaign = simulate_clouds(tmp_path_factory.mktemp("clouds") / "set")
    return campaign.parent, campaign.parent.with_name("out"), run(campaign, campaign.parent.with_name("out"))


def centre_misses_px(folder, out):
    truth = {Path(row["file"]).stem: row for row in table(folder / "truth/navigation.csv")}
    found = {Path(row["file"]).stem: row for row in table(out / "navigation.csv")}
    names = ("centre_line", "centre_sample")
    return {stem: np.hypot(*(float(row[n]) - float(truth[stem][n]) for n in names)) for stem, row in found.items()}


def test_discs_and_the_close_up_are_navigated(simulated):
    misses = centre_misses_px(*simulated[:2])
    assert misses.pop("close_04") < 1.5
    assert len(misses) == 6 and max(misses.values()) < 0.3


def test_the_planted_wind_is_measured_with_its_sign_and_written_three_ways(simulated):
    folder, out, summary = simulated
    winds, truth = table(out / "winds.csv"), table(folder / "truth/wind.csv")
    lat_deg = column(winds, "lat_deg")
    for name in ("u_m_s", "v_m_s"):
        miss = column(winds, name) - np.interp(lat_deg, column(truth, "lat_deg"), column(truth, name))
        assert abs(miss.mean()) < 0.6 and 0.4 < miss.std() / np.median(column(winds, "sigma_m_s")) < 2.5
    assert column(winds, "v_m_s")[lat_deg > 20].mean() > 2 and column(winds, "v_m_s")[lat_deg < -20].mean() < -2
    assert pyogrio.read_info(out / "winds.gpkg")["features"] == len(winds) > 1000
    with netcdf_file(out / "winds.nc", mmap=False) as file:
        assert file.variables["u"].standard_name == b"eastward_wind"
        assert file.variables["u"][:] == pytest.approx(column(winds, "u_m_s"), abs=1e-3)
    pair = summary.quality["pairs"][0]
    assert pair["one_pixel_m_s"] == pytest.approx(1000 * pair["pixel_km"] / (60 * pair["minutes"]), rel=0.02)


def test_the_collar_shows_in_the_table_and_on_the_map(simulated):
    first = table(simulated[1] / "brightness.csv")[0]
    assert float(first["normalised_contrast"]) < float(first["raw_contrast"]) / 2
    edges_deg = [
        abs(float(row[key]))
        for row in table(simulated[1] / "brightness.csv")
        for key in row
        if key.endswith("collar_deg") and row[key]
    ]
    assert len(edges_deg) >= 6 and COLLAR_DEG - 8 < np.median(edges_deg) < COLLAR_DEG - 3  # of a ring centred there
    with rasterio.open(simulated[1] / f"projected/{Path(first['file']).stem}.tif") as file:
        collar, tropics = (np.nanmean(file.read(1)[file.index(file.bounds.left, lat)[0]]) for lat in (-COLLAR_DEG, 0))
    assert collar / tropics == pytest.approx(1.15, abs=0.07)


def test_calibration_frames_a_fitted_albedo_and_frames_that_cannot_be_placed(simulated, run, tmp_path):
    folder = simulated[0]
    rows = table(folder / "frames.csv")
    rows = [rows[0], rows[1], next(row for row in rows if row["centre_line"]), rows[2] | {"range_km": ""}]
    shape = pixels(folder / rows[0]["file"]).shape
    dark, gain = 10 + np.indices(shape)[0] / 20, 0.6 + np.indices(shape)[1] / shape[1]
    for row in rows:
        values = pixels(folder / row["file"])[:: -1 if row["centre_line"] else 1]  # upturned, it matches nothing
        counts = (values * gain + dark) * values.any(axis=1, keepdims=True)
        row["file"] = write_frame(tmp_path / f"{Path(row['file']).stem}.tif", counts).name
    (tmp_path / "frames.csv").write_text("\n".join(",".join(cells) for cells in (rows[0], *(r.values() for r in rows))))
    frames = {"dark": write_frame(tmp_path / "d.tif", dark), "flat": write_frame(tmp_path / "f.tif", dark + 90 * gain)}
    campaign = read_campaign(folder / "campaign.toml").model_copy(
        update={"frames": tmp_path / "frames.csv", "albedo": None} | frames
    )
    summary = run(campaign, tmp_path / "out")
    assert summary.quality["albedo"] == pytest.approx(0.9, abs=0.04)
    assert max(centre_misses_px(folder, tmp_path / "out").values()) < 0.3
    reasons = " ".join(item.reason for item in summary.set_aside)
    assert len(summary.set_aside) == 2 and "match no navigated frame" in reasons and "range_km" in reasons


def test_a_reseau_undoes_the_cameras_distortion_first(run, tmp_path):
    true = every_pixel((420, 420)) + 3 * np.sin(every_pixel((420, 420))[..., ::-1] / 130)  # what each raw pixel shows
    ground, outside_px = Camera(AT).to_ground(true)
    values = 15 + 100 * reflectance(*Camera(AT).cosines(ground), 0.9) * (
        1 - np.exp(-np.exp(-outside_px.clip(-9) / 0.6))
    )
    marks = np.mgrid[14:410:49, 14:410:49].reshape(2, -1).T
    for mark in marks:
        values *= 1 - 0.8 * np.exp(-0.5 * ((true - mark) ** 2).sum(axis=2) / 1.2**2)
    write_frame(tmp_path / "a.tif", values + np.random.default_rng(1).normal(0, 0.5, values.shape))
    lines = (f"{n},{col + 1},{-row - 1},{row + 1},{col + 1}\n" for n, (row, col) in enumerate(marks))
    (tmp_path / "reseau.csv").write_text("mark,x,y,line,sample\n" + "".join(lines))
    (tmp_path / "frames.csv").write_text(
        f"file,time,{','.join(VIEW)}\na.tif,1974-02-08T18:00:00,{','.join(map(str, VIEW.values()))}\n"
    )
    (tmp_path / "c.toml").write_text(
        'kind = "clouds"\nframes = "frames.csv"\npixel_urad = 40\nalbedo = 0.9\nreseau = "reseau.csv"'
    )
    summary = run(tmp_path / "c.toml", tmp_path / "out")
    [found] = table(tmp_path / "out/navigation.csv")
    assert (float(found["centre_line"]), float(found["centre_sample"])) == pytest.approx((201.3, 191.6), abs=0.5)
    assert "No cloud was tracked" in summary.warnings[-1]


@pytest.mark.parametrize("albedo", [0.3, 0.92, 1.0])
def test_the_h_function_has_its_known_integral_and_end(albedo):
    total, _ = integrate.quad(lambda mu: h_function(mu, albedo), 0, 1)
    assert total == pytest.approx(2 / albedo * (1 - np.sqrt(1 - albedo)), rel=1e-6)
    assert h_function(1.0, 1.0) == pytest.approx(2.9078105291, abs=1e-6)


def test_perspective_is_exact_and_not_mirrored():
    near = Camera(AT.model_copy(update={"range_km": 20_000, "pixel_urad": 2000}))
    across_px = 6131 * np.sin(np.radians(40)) / (20_000 - 6131 * np.cos(np.radians(40))) / 2e-3
    assert near.to_image(direction([0, 40], [40, 0])) - [200.3, 190.6] == pytest.approx(
        np.array([[0, across_px], [-across_px, 0]]), abs=1e-6
    )
    assert near.to_ground(np.array([200.3, 190.6 + across_px]))[0] == pytest.approx(direction(0, 40))
    assert Camera(AT.model_copy(update={"north_deg": 90})).to_image(direction(40, 0))[1] > 250


@pytest.mark.parametrize("flattening", [0, 0.08])
def test_whole_grids_are_traced_as_single_points_are(flattening):
    view = {"range_km": 20_000, "pixel_urad": 2000, "north_deg": 70, "sub_lat_deg": 25, "sun_lon_deg": 50}
    camera = Camera(AT.model_copy(update=view | {"flattening": flattening}))
    ground, outside_px = camera.to_ground(every_pixel((420, 400))[::3, ::3])
    assert np.array(camera.shading((420, 400), 3)) == pytest.approx(
        np.array([*camera.cosines(ground), outside_px]), abs=1e-4
    )
    lat_deg, lon_deg = np.arange(-88.0, 90, 4), np.arange(0.0, 360, 5)
    ground = direction(lat_deg[:, None], lon_deg + lat_deg[:, None] / 3)
    mu, mu0 = camera.cosines(ground)
    expected = np.where(((mu > 0.2) & (mu0 > 0.1))[..., None], camera.to_image(ground), -2)
    assert np.dstack(camera.graticule(lat_deg, lon_deg, (0.2, 0.1), lat_deg / 3)) == pytest.approx(expected, abs=1e-4)


def test_an_oblate_limb_is_fitted_as_an_ellipse():
    rows, cols = np.indices((420, 420))
    radius_px = 6131 / 1e6 / 40e-6
    outside_px = (np.hypot((rows - 200.3) / 0.95, cols - 190.6) - radius_px).clip(-9)
    oblate = AT.model_copy(update={"flattening": 0.05})
    shading = reflectance(*Camera(oblate).cosines(Camera(oblate).to_ground(every_pixel((420, 420)))[0]), 0.9)
    values = 100 * shading * (1 - np.exp(-np.exp(-outside_px / 0.8)))
    disc = find_disc(values, radius_px)
    found = fit_limb(
        values, oblate.model_copy(update={"centre_row": disc.centre[0], "centre_col": disc.centre[1]}), 0.9, False
    )
    assert (found.centre_row, found.centre_col) == pytest.approx((200.3, 190.6), abs=0.15)


def test_a_response_curve_comes_before_the_dark_frame():
    curve = np.array([[255.0, 1000], [0, 0], [100, 200]])
    assert linearise(np.array([[100.0, 255]]), curve, np.full((1, 2), 10.0), None).tolist() == [[180, 980]]


def test_dust_on_the_detector_gives_no_vector_even_in_a_calm():
    dust = texture((1 + np.random.default_rng(1).normal(0, 0.05, (420, 420))).astype("f4"))
    calm, later = WindProfile(0 * LATITUDES_DEG, 0 * LATITUDES_DEG), AT.model_copy(update={"time_s": 5000})
    assert not len(track(Shot(dust, Camera(AT)), Shot(dust, Camera(later)), calm, 5))
    assert len(track(Shot(dust, Camera(AT)), Shot(np.roll(dust, -3, axis=1), Camera(later)), calm, 5)) > 50
    assert not len(track(Shot(dust, Camera(AT)), Shot(np.roll(dust, -9, axis=1), Camera(later)), calm, 5))


@pytest.mark.shared
def test_the_galileo_pair_is_centred_as_jpl_did_and_gives_winds(run, shared, tmp_path):
    run(shared / "reference/frames/real/galileo_venus/campaign.toml", tmp_path)
    first, winds = table(tmp_path / "navigation.csv")[0], table(tmp_path / "winds.csv")
    miss_px = np.hypot(float(first["centre_line"]) - 143.33, float(first["centre_sample"]) - 473.53)
    u_m_s = column(winds, "u_m_s")[np.abs(column(winds, "lat_deg") - 10) <= 10]
    print(f"centre {miss_px:.2f} px from JPL's; {len(u_m_s)} vectors, median {np.median(u_m_s):.1f} m/s")
    assert miss_px < 1 and len(u_m_s) >= 50 and -130 < np.median(u_m_s) < -80


@pytest.mark.shared
def test_the_limb_of_a_venus_express_frame_is_fitted(run, shared, tmp_path):
    # From its label: the altitude, the point beneath it, and the sun by that point's hour angle and incidence.
    row = f"{shared}/data/frames/venus_express/V0260_0008_UV2.IMG,2007-01-06T01:39:30Z,59690,-64.38,141.42,2.7,177.66"
    (tmp_path / "frames.csv").write_text(f"file,time,range_km,sub_lat_deg,sub_lon_deg,sun_lat_deg,sun_lon_deg\n{row}\n")
    (tmp_path / "campaign.toml").write_text(
        'kind = "clouds"\nframes = "frames.csv"\npixel_urad = 692.6\nalbedo = 0.92\n'
    )
    run(tmp_path / "campaign.toml", tmp_path / "out")
    [found] = table(tmp_path / "out/navigation.csv")
    print(found)
    assert int(found["points"]) > 300 and float(found["residual_px"]) < 0.3
    assert float(found["limb_radius_km"]) == pytest.approx(6131, rel=0.02)
