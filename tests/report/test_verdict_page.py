"""The report of ``vqs qc``, as a client sees it."""

import io
import re
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from playwright.sync_api import expect

import vqsuite
from tests.support.browser import opened
from tests.support.deliveries import checked_result, with_noise
from tests.support.footage import write
from tests.support.programmes import painted, shot
from tests.support.running import vqs
from vqsuite.events import Event
from vqsuite.report import page
from vqsuite.report.regions import Box, clipped, shares, window_around

GLITCH = np.s_[48:64, 112:144]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The delivery lacks the master's frames 20 to 29, and has a white box in its own frame 70."""
    made = tmp_path_factory.mktemp("verdict")
    master = shot(0, 60) + shot(2, 50)
    delivery = with_noise(master[:20] + master[30:], 1)
    delivery[70:71] = painted(delivery[70:71], GLITCH, 235)
    files = write(made / "in.y4m", delivery), write(made / "master.y4m", master)
    assert vqs("qc", *files, "-o", made / "qc.html", "-o", made / "qc.json").status == 1
    return made


def saved(result, path):
    with path.open("w", encoding="utf-8") as file:
        page.write(result, file)
    return path


def seen(picture, size=(176, 144)):
    return np.asarray(Image.open(io.BytesIO(picture.screenshot())).convert("L").resize(size), float)


def test_the_top_has_the_verdict_the_files_the_profile_the_date_and_the_findings(browser, folder):
    with opened(browser, folder / "qc.html") as shown:
        top = " ".join(shown.locator("header").inner_text().split())
        assert top.startswith("FAILED in.y4m This delivery has 2 faults. Master master.y4m Profile qc Date ")
        assert time.strftime("%Y") in top
        rows = [row.split("\t")[2:4] for row in shown.locator(".findings tbody tr").all_inner_texts()]
        assert rows == [["00:00:00:20"] * 2, ["00:00:02:20"] * 2]
        assert shown.locator(".findings").bounding_box()["y"] < 300
        assert not re.search(r"\d\.\d{5}", shown.locator("article").inner_text())


def test_opening_a_finding_shows_its_frame_in_both_files_with_the_box_on_the_fault(browser, folder):
    with opened(browser, folder / "qc.html") as shown:
        shown.locator(".findings tr:has-text('differs') a").click()
        card = shown.locator(".finding:target")
        expect(card).to_be_in_viewport()
        expect(card.locator(".frames figcaption")).to_have_text(
            ["Master 00:00:03:05, frame 80", "Delivery 00:00:02:20, frame 70"]
        )
        master, delivery = (seen(each) for each in card.locator(".frames .picture").all())
        misses = [np.abs(master - (y - 16.0) * 255 / 219).mean() for y, *_ in shot(2, 50)]
        assert np.argmin(misses) == 20
        assert master[50:62, 114:142].mean() < 200 < 245 < delivery[50:62, 114:142].mean()
        frame, box = (card.locator(f".frames [data-role=distorted] {each}").bounding_box() for each in ("img", ".box"))
        place = [box["x"] - frame["x"], box["y"] - frame["y"], box["width"], box["height"]]
        assert np.array(place) * 176 / frame["width"] == pytest.approx([112, 48, 32, 16], abs=4.1)
        large = card.locator(".enlarged [data-role=distorted] .box")
        assert large.bounding_box()["width"] > 3 * box["width"]
        assert (seen(large) > 245).mean() > 0.6


def test_a_cut_shows_a_frame_that_the_delivery_lacks(browser, folder):
    with opened(browser, folder / "qc.html") as shown:
        master = shown.locator("#finding-0-1 [data-role=reference]")
        expect(master).to_contain_text("frame 25, one of the 10 that are missing")
        picture = seen(master.locator(".picture"))
        assert np.argmin([np.abs(picture - (y - 16.0) * 255 / 219).mean() for y, *_ in shot(0, 60)]) == 25


def test_on_paper_nothing_is_cut_off_and_nothing_ever_moves(browser, folder):
    with opened(browser, folder / "qc.html") as shown:
        assert shown.locator("video, canvas").count() == shown.evaluate("document.getAnimations().length") == 0
        assert set(re.findall("data:image/(\\w+)", shown.locator("article").inner_html())) <= {"png", "jpeg"}
        wipe = shown.locator(".wipe").input_value()
        shown.evaluate("dispatchEvent(new KeyboardEvent('keydown', {key: 'f', repeat: true}))")
        assert shown.locator(".wipe").input_value() == wipe
        shown.set_viewport_size({"width": 688, "height": 1000})
        shown.emulate_media(media="print")
        shown.evaluate("dispatchEvent(new Event('beforeprint'))")
        assert shown.evaluate("document.documentElement.scrollWidth") <= 688
        assert shown.locator(".chart .main-svg").first.bounding_box()["width"] <= 688
        expect(shown.locator("button.flip")).to_be_hidden()


def test_a_marker_lies_at_its_timecode_also_among_frames_that_have_no_partner(browser, tmp_path):
    """The delivery has a leader of 50 frames, and an insert of 50 at its frame 100."""
    events = [
        Event("offset", "", 0, 50, details={"extra": 50, "programme": True}),
        Event("repeated", "", 100, 50),
        Event("differs", "", 175),
    ]
    result = checked_result(events)
    result.pairs["distorted"] = np.r_[50:100, 150:200]
    with opened(browser, saved(result, tmp_path / "r.html")) as shown:
        marks, ticks, labels = shown.eval_on_selector(
            ".chart", "c => [c.data.at(-1).x, c.layout.xaxis.tickvals, c.layout.xaxis.ticktext]"
        )
        at = dict(zip(labels, ticks, strict=True))
        assert sorted(marks) == [at["01:00:00:00"], at["01:00:04:00"], at["01:00:07:00"]]
        assert set(np.diff(ticks)) == {25}


def test_one_input_has_one_picture_and_no_wipe(browser, folder):
    assert vqs("run", folder / "in.y4m", "-m", "jpeg-nr", "--frames", 5, "-o", folder / "alone.html").status == 0
    with opened(browser, folder / "alone.html") as shown:
        expect(shown.locator(".stage img:visible")).to_have_count(1)
        expect(shown.locator(".wipe:visible, .flip:visible, .divider:visible, select.left:visible")).to_have_count(0)


def test_a_finding_keeps_its_words_when_the_files_are_gone(folder, tmp_path):
    result = vqsuite.Result.load(folder / "qc.json")
    result.alignment["replay"]["clips"][0]["path"] = str(tmp_path / "gone.y4m")
    text = saved(result, tmp_path / "r.html").read_text()
    assert text.count("gone.y4m has changed or is gone") >= 2
    assert "00:00:02:20" in text


@given(st.lists(st.integers(-50, 2000), min_size=4, max_size=4), st.integers(1, 1920), st.integers(1, 1080))
def test_the_enlargement_lies_in_the_picture_and_holds_the_region_or_a_piece_of_a_strip(given_box, width, height):
    whole = Box(0, 0, width, height)
    if (region := clipped(given_box, whole)) and (window := window_around(region, whole)):
        assert clipped(window, whole) == window
        left, top, across, down = shares(region, window)
        holds = [start >= 0 and start + length <= 100.01 for start, length in ((left, across), (top, down))]
        assert all(holds) or (any(holds) and max(region.width / width, region.height / height) > 0.9)


@pytest.mark.parametrize("region", [None, "left", [1, 2], [0, 0, float("nan"), 4], [500, 0, 4, 4]])
def test_what_is_no_box_is_not_drawn(region):
    assert clipped(region, Box(0, 0, 176, 144)) is None
