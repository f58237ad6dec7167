import base64
import io
import json
import re
import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from playwright.sync_api import expect

import vqsuite
from tests.support.browser import opened
from tests.support.deliveries import carphone, delivery, made_result, with_noise
from tests.support.footage import frames, pictures, write
from tests.support.running import VQS, vqs
from vqsuite.events import Event
from vqsuite.media.timecode import parse_timecode, timecode
from vqsuite.plugin.discovery import installed
from vqsuite.report import evidence, moments, page
from vqsuite.report import pictures as embedding
from vqsuite.report.timelines import thin, timelines
from vqsuite.results.gates import parse_gate
from vqsuite.results.policy import Policy

NASTY = "<img src=x onerror=alert(1)>.mp4"
CHART = "article:not([hidden]) .chart"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A report of a delivery with three frames cut at 10, and the master's frames 30 and 31 damaged."""
    made = tmp_path_factory.mktemp("report")
    master = carphone(60)
    noisy = with_noise(master, damaged=(30, 31))
    write(made / NASTY, noisy[:10] + noisy[13:], "libx264", crf=8)
    write(made / "good.y4m", with_noise(master, 1))
    write(made / "master.y4m", master)
    outputs = ("-o", made / "one.html", "-o", made / "one.json")
    gate = ("--require", "psnr.min>30")
    assert vqs("run", made / NASTY, made / "master.y4m", "-m", "psnr,ssim", *gate, *outputs).status == 1
    return made


def chart(shown, expression):
    return shown.eval_on_selector(CHART, f"chart => {expression}")


def point(shown, position):
    """Where on the screen a position is, half-way up the first chart."""
    shown.locator(CHART).scroll_into_view_if_needed()
    box = shown.locator(f"{CHART} .nsewdrag[data-subplot=xy2]").bounding_box()
    low, high = chart(shown, "chart.layout.xaxis.range")
    return box["x"] + box["width"] * (position - low) / (high - low), box["y"] + box["height"] / 2


def block_brightness(shown):
    """What the viewer shows where the delivery is damaged."""
    stage = np.asarray(Image.open(io.BytesIO(shown.locator(".stage").screenshot())).convert("L").resize((176, 144)))
    return stage[44:68, 68:86].mean()


def test_the_verdict_comes_first_and_a_file_name_stays_text(browser, folder):
    with opened(browser, folder / "one.html") as shown:
        expect(shown.locator("h1")).to_have_text(NASTY)
        assert shown.locator("article").inner_text().split()[0] == "FAILED"
        assert "psnr.min>30" in shown.locator("section").first.inner_text()
        expect(shown.locator(".facts")).to_contain_text("h264")
        expect(shown.locator(".findings")).to_contain_text("dropped")
        assert shown.locator("img:not(.stage img, .picture img)").count() == 0


def test_the_timelines_zoom_and_give_the_deliverys_timecode_on_hover(browser, folder):
    with opened(browser, folder / "one.html") as shown:
        score = vqsuite.Result.load(folder / "one.json").metrics["psnr"].series["score"][27]
        shown.mouse.move(*point(shown, 30))
        expect(shown.locator(".hoverlayer")).to_contain_text(f"{score:.5g} psnr at 00:00:01:02, frame 27")
        shown.mouse.down()
        shown.mouse.move(*point(shown, 45), steps=4)
        shown.mouse.up()
        expect(shown.locator(".xtick").first).to_contain_text("00:00:01:0")
        assert chart(shown, "chart.layout.xaxis.range") == pytest.approx([30, 45], abs=0.2)
        shown.click("button.reset")
        assert chart(shown, "chart.layout.xaxis.range") == [-0.5, 59.5]
        assert chart(shown, "chart.data.at(-1).x") == [13]


def test_the_timelines_follow_the_windows_width_and_keep_their_height(browser, folder):
    with opened(browser, folder / "one.html") as shown:
        before = shown.locator(".chart").bounding_box()
        shown.set_viewport_size({"width": 780, "height": 600})
        expect(shown.locator(".chart .main-svg").first).to_have_attribute("width", "716")
        assert shown.locator(".chart").bounding_box()["height"] == before["height"] > 100


def test_the_viewer_wipes_and_flips_between_reference_distorted_and_heat_map(browser, folder):
    with opened(browser, folder / "one.html") as shown:
        expect(shown.locator(".moments button").first).to_contain_text("psnr.min>30")
        reference = block_brightness(shown)  # the block is left of the middle
        shown.locator(".wipe").click(position={"x": 40, "y": 200})
        assert reference < 160 < 240 < block_brightness(shown)
        shown.click("button.flip")
        assert block_brightness(shown) > 240
        shown.keyboard.press("f")
        assert block_brightness(shown) == pytest.approx(reference, abs=8)
        shown.select_option("select.left", label="Heat map of psnr")
        assert block_brightness(shown) > 220
        shown.locator(".moments button").nth(1).click()
        assert block_brightness(shown) < 60
        shown.check("input.actual")
        assert shown.locator(".stage").bounding_box()["width"] == 176


def test_a_batch_has_an_index_and_its_renditions_side_by_side(browser, folder):
    rows = (
        f"distorted,reference,note\ngood.y4m,master.y4m,</script>\n{NASTY},master.y4m,\ngone.mp4,master.y4m,{NASTY}\n"
    )
    (folder / "jobs.csv").write_text(rows)
    flags = ("-m", "psnr", "--require", "psnr.min>30", "--workers", "1", "--results", folder / "all")
    assert vqs("batch", folder / "jobs.csv", *flags, "-o", folder / "batch.html").status == 3
    assert vqs("report", folder / "all", "-o", folder / "again.html").status == 0
    assert (folder / "again.html").read_text() == (folder / "batch.html").read_text()
    with opened(browser, folder / "batch.html") as shown:
        names = shown.locator("#index tbody tr:not([hidden]) a")
        expect(shown.locator("#index tbody .badge")).to_have_text(["passed", "failed", "incomplete"])
        expect(shown.locator("#index .first-finding").nth(1)).to_contain_text("00:00:01:02: The gate psnr.min>30")
        shown.click("#index th:has-text('psnr')")
        expect(names).to_have_text([NASTY, "good.y4m", "gone.mp4"])
        shown.fill("#filter", "no such file")
        expect(names).to_have_text(["gone.mp4"])
        shown.fill("#filter", "failed")
        names.click()
        shown.wait_for_selector("body[data-shown=result-1]")
        shown.mouse.move(*point(shown, 30))
        expect(shown.locator(f"{CHART} .hoverlayer")).to_contain_text(f"{NASTY} at 00:00:01:02")
        expect(shown.locator(f"{CHART} .hoverlayer")).to_contain_text("good.y4m at 00:00:01:05")
        assert block_brightness(shown) < 160
        shown.select_option("select.left", label=NASTY)
        shown.locator(".wipe").fill("100")
        assert block_brightness(shown) > 240
        shown.click("#result-1 a:has-text('good.y4m')")
        shown.wait_for_selector("body[data-shown=result-0]")
        expect(shown.locator("#result-0 .tag.right")).to_have_text("good.y4m")


def test_two_hours_stay_under_15_mb_with_every_spike(browser, tmp_path, monkeypatch):
    count, random = 2 * 3600 * 60, np.random.default_rng(0)
    series = {name: random.normal(40, 1, count) for name in ("psnr", "ssim", "pdm", "vqm")}
    series["psnr"][[123_457, 300_001]] = 3, 99
    series["psnr"][123_400:123_456] = np.nan
    result = made_result(
        [Event("frozen", "<b>still</b>", at, 2, severity="fault") for at in range(0, count, 100)], **series
    )
    for facts in (result.distorted, result.reference):
        facts |= {"width": 1920, "height": 1080, "fps": 60000 / 1001, "timecode": "01:00:00;00"}
    (grain,) = frames([random.integers(90, 140, (1080, 1920), np.uint8)])  # far harder to compress than film
    monkeypatch.setattr(moments, "fetch_pairs", lambda *_: [(grain, grain)])
    monkeypatch.setattr(evidence, "fetch_pairs", lambda *_: [(grain, grain)])
    monkeypatch.setattr(evidence, "MOST_FINDINGS", 2)
    monkeypatch.setattr(moments, "heat_map", lambda *_: None)
    monkeypatch.setattr(moments, "_MOST_MOMENTS", 3)
    with (tmp_path / "long.html").open("w", encoding="utf-8") as file:
        page.write(result, file)
    assert (tmp_path / "long.html").stat().st_size < 15e6
    with opened(browser, tmp_path / "long.html") as shown:
        x, y = chart(shown, "[chart.data[0].x, chart.data[0].y]")
        assert len(x) <= 2400  # which is what keeps the page responsive
        assert (x[y.index(3)], x[y.index(99)]) == (123_457, 300_001)
        expect(shown.locator(".caption")).to_contain_text("JPEG-compressed")
        shown.locator(".finding button").nth(1).click()
        assert np.diff(chart(shown, "chart.data[0].x")).max() < 10  # two steps of every five are kept


@given(st.lists(st.floats(-9, 9) | st.just(np.nan), min_size=1, max_size=300), st.integers(2, 40))
def test_thinning_keeps_the_extremes_of_every_neighbourhood(values, most):
    steps = np.array(values)
    kept, reach = thin(steps, most), -(-len(steps) // (most // 2))
    assert len(kept) <= most
    for index in np.flatnonzero(np.isfinite(steps)):
        near = steps[kept[np.abs(kept - index) < reach]]
        assert np.nanmin(near) <= steps[index] <= np.nanmax(near)


@pytest.mark.parametrize(("fps", "start"), [(29.97, "00:59:58;00"), (59.94, "23:58:00;04"), (23.976, "10:00:00:00")])
def test_the_scripts_timecode_is_the_results(browser, folder, fps, start):
    facts, numbers = {"fps": fps, "timecode": start, "gaps": [[500, 7]]}, list(range(0, 40_000, 7))
    first, drop_frame = parse_timecode(start, fps)
    clock = {"fps": fps, "first": first, "dropFrame": drop_frame, "gaps": facts["gaps"]}
    blank = browser.new_page()
    blank.set_content(
        f'<script id="data" type="application/json">0</script><script>{page._asset("timelines.js")}</script>'
    )
    found = blank.evaluate(f"{numbers}.map((frame) => timecode({json.dumps(clock)}, frame))")
    assert found == [timecode(facts, frame) for frame in numbers]


@pytest.mark.parametrize(("room", "losses", "error"), [(10**7, (), 0), (10**5, ("JPEG-compressed",), 2)])
def test_a_picture_keeps_its_colours(room, losses, error):
    (frame,) = frames(pictures("bigbuckbunny.mp4", 1))
    rgb = embedding.rgb_of(frame)
    picture = embedding.embed(rgb, room)
    decoded = np.asarray(Image.open(io.BytesIO(base64.b64decode(picture.url.partition(",")[2]))))
    assert (picture.losses, len(picture.url) <= room) == (losses, True)
    assert np.abs((decoded - rgb.astype(float)).mean((0, 1))).max() <= error
    red = frames([tuple(np.full((2, 2), code, np.uint8) for code in (63, 102, 240))])[0]  # BT.709
    assert embedding.rgb_of(red)[0, 0].tolist() == pytest.approx([255, 0, 0], abs=1)


def test_pictures_stay_legible_when_the_text_alone_fills_the_page(folder, monkeypatch):
    monkeypatch.setattr(page, "_PAGE_BYTES", 0)
    page.write(vqsuite.Result.load(folder / "one.json"), stream := io.StringIO())
    captions = re.findall('data-caption="([^"]*)"', stream.getvalue())
    assert captions
    assert not [each for each in captions if "reduced" in each]


def test_a_report_without_its_files_says_so_and_keeps_the_rest(tmp_path):
    distorted, reference = delivery(tmp_path, 8)
    vqs("run", distorted, reference, "-m", "psnr", "-o", tmp_path / "r.json")
    distorted.unlink()
    assert vqs("report", tmp_path / "r.json", "-o", tmp_path / "r.html").status == 0
    text = (tmp_path / "r.html").read_text()
    assert "No pictures of in.y4m" in text
    assert "data-url" not in text.partition("<script")[0]


def test_piped_input_has_pictures_of_its_worst_moment(tmp_path):
    distorted, reference = delivery(tmp_path)
    command = [VQS, "run", "-", reference, "-m", "psnr", "-o", tmp_path / "r.html"]
    subprocess.run(command, input=distorted.read_bytes(), check=True, capture_output=True)
    text = (tmp_path / "r.html").read_text()
    assert 'data-label="Distorted" data-caption="frame 3' in text
    assert 'data-label="Heat map of psnr"' in text


def test_stored_results_can_be_held_to_other_gates(folder, tmp_path):
    def status(gate):
        return vqs("report", folder / "one.json", "--require", gate, "--require", "events.dropped<2", "-o", out).status

    out = tmp_path / "r.json"
    assert (status("psnr.min>10"), status("pdm<9")) == (0, 1)
    assert "pdm was not measured" in vqsuite.Result.load(out).gates[0].message


def test_a_held_frame_is_shown_and_shaded_where_it_scored_worst():
    result = made_result(psnr=[40, 40, 28, 25, 20, 40, 40])
    result.pairs["distorted"] = np.array([0, 1, 1, 1, 1, 2, 3])
    result.gates = Policy((parse_gate("psnr.min>30", installed()),)).judge(result)
    assert next(moments._worst_moments(result, 0)).position == 4
    assert timelines([result])[0]["spans"][0]["last"] == 4
