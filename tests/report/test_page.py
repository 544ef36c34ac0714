"""report.html, in a browser with no network."""

import base64
import io
import json
import re
import shutil

import numpy as np
import prefect
import pytest
from browser import needs_chromium, open_page
from cytherea.cli.messages import summary_text
from cytherea.report.attention import doubtful_figures
from PIL import Image
from rasters import Map, campaign, ground, table, write_tif
from scipy import ndimage

HOSTILE = "=1+1 <img src=x onerror=alert(1)><!--<script>[a](b) {{7}}.tif"
MARK = (110, 230)  # the row and column of a bright spot


@pytest.fixture(scope="module")
def mosaic(run, tmp_path_factory):
    """Two images that overlap, one of them 4 pixels out; one with no neighbour; and one that is damaged."""
    folder, scene = tmp_path_factory.mktemp("mosaic"), ground((300, 400))
    scene[MARK[0] - 2 : MARK[0] + 3, MARK[1] - 2 : MARK[1] + 3] = 500
    write_tif(folder / "a.tif", scene[:, :300])
    write_tif(folder / HOSTILE, scene[:, 100:], 4, 100)
    write_tif(folder / "lone.tif", ground((100, 100), 1), 320, 0)
    (folder / f"@{HOSTILE}").write_text("no image")
    return folder / "out", run(campaign(folder, adjust=True, hold="a.tif"), folder / "out")


@pytest.fixture
def page():
    with open_page() as page:
        faults = []
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda message: faults.append(message.text))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        yield page
        assert (faults, page.outbound) == ([], [])


def show(page, out, folder):
    page.goto(shutil.copyfile(out / "report.html", folder / "alone.html").as_uri())


def picture(png):
    return np.asarray(Image.open(io.BytesIO(png)).convert("RGB"), float)


def canvases(page, selector):
    urls = page.eval_on_selector_all(f"{selector} canvas", "all => all.map(canvas => canvas.toDataURL())")
    return [picture(base64.b64decode(url.partition(",")[2]))[..., 0] for url in urls]


def browser_test(test):
    return pytest.mark.service(needs_chromium(test))


@browser_test
def test_the_cursor_reads_the_place_that_proj_gives_before_and_after_zooming(page, mosaic, tmp_path):
    show(page, mosaic[0], tmp_path)
    page.locator("#map").scroll_into_view_if_needed()
    made, widths = Map(mosaic[0] / "mosaic.tif"), []
    row, col = np.unravel_index(np.nanargmax(ndimage.uniform_filter(np.nan_to_num(made.values), 5)), made.values.shape)
    for _ in range(2):
        box = page.locator("#map img").bounding_box()
        x, y = (
            box["x"] + box["width"] * (col + 0.5) / made.values.shape[1],
            box["y"] + box["height"] * (row + 0.5) / len(made.values),
        )
        page.mouse.move(x, y)
        read = re.fullmatch(r"(.+)° N, (.+)° E", page.inner_text("#position")).groups()
        assert made.row_col(*map(float, read)) == pytest.approx((row, col), abs=1)
        assert picture(page.screenshot())[round(y), round(x)].min() > 235
        widths.append(box["width"])
        page.mouse.dblclick(x, y)
        page.wait_for_timeout(1000)
    assert widths[1] == pytest.approx(2 * widths[0], rel=0.01)


@browser_test
def test_every_layer_draws_and_every_strip_has_the_papers_stages(page, tiny_map, tmp_path):
    show(page, tiny_map, tmp_path)
    for layer in ("Footprints", "Seams", "Sheets", "Contours", "Tie residuals"):
        page.get_by_label(layer, exact=True).check()
        page.wait_for_timeout(300)
        assert canvases(page, "#map")[0].any(), layer
        page.get_by_label(layer, exact=True).uncheck()
        page.wait_for_timeout(300)
        assert not canvases(page, "#map")[0].any(), layer
    assert page.locator("#strip option").count() == 5
    for _ in range(5):
        page.click("#next")
        page.wait_for_timeout(300)
        _, _, straightened, _, flattened, _ = (panel.mean(axis=0) for panel in canvases(page, "#stages"))
        assert straightened[[0, -1]].max() < straightened[20:40].min() - 80  # the dark zone lies at the edges
        assert np.ptp(flattened) < np.ptp(straightened) / 2


@browser_test
def test_the_blink_jumps_before_the_adjustment_and_stands_still_after_it(page, mosaic, tmp_path):
    show(page, mosaic[0], tmp_path)
    page.select_option("#strip", "a.tif")
    seen = {}
    for _ in range(2):
        page.click("#flip")
        page.wait_for_timeout(300)
        seen[page.inner_text("#showing")] = canvases(page, "#blink")
    assert set(seen) == {"a.tif", HOSTILE}
    alike = [
        np.corrcoef(a[(a > 10) & (b > 10)], b[(a > 10) & (b > 10)])[0, 1] for a, b in zip(*seen.values(), strict=True)
    ]
    assert alike[0] < 0.8
    assert alike[1] > 0.97


@browser_test
def test_what_needs_attention_comes_first_and_names_stay_text(page, mosaic, tmp_path):
    show(page, mosaic[0], tmp_path)
    assert page.locator("h2").first.inner_text() == "Needs attention"
    assert "lone.tif: no tie points" in page.inner_text("#attention")
    assert f"@{HOSTILE}" in page.inner_text("#attention")
    assert page.input_value("#strip") == "lone.tif (doubtful)"
    page.select_option("#strip", HOSTILE)
    page.get_by_label("Tie residuals", exact=True).check()
    page.click("#locate")
    page.locator("#map").hover()
    assert HOSTILE in page.inner_text(".leaflet-tooltip")
    assert page.locator("img[src=x]").count() == 0


def test_names_stay_text_in_tables_and_on_the_dashboard(mosaic, server):
    assert f"'{HOSTILE}" in [row["id"] for row in table(mosaic[0] / "layers/sources.csv")]
    with server.connected(), prefect.get_client(sync_client=True) as client:
        shown = client.request("GET", "/artifacts/out-set-aside/latest").json()["data"]
    assert HOSTILE in shown.replace("\\", "")
    assert not re.search(r"(?<!\\)[<\[]", shown)


def test_what_the_report_doubts_is_in_the_summary_and_on_the_terminal(mosaic):
    out, summary = mosaic
    warning = "These strips or images have no tie points: lone.tif."
    assert warning in json.loads((out / "summary.json").read_text())["warnings"]
    assert warning in summary_text(summary, out)


def test_only_figures_beyond_their_limits_are_doubted():
    figures = {
        "tie_rms_after_px": 3.1,
        "control_rms_px": 0.2,
        "closure_after_px": None,
        "ties": 90,
        "rejected_ties": 40,
    }
    assert list(doubtful_figures(figures)) == ["tie_rms_after_px", "rejected_ties"]
