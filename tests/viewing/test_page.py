"""Simulated viewers go through the page in a real browser. They know a clip by its pixels alone."""

import csv
import io
from contextlib import contextmanager
from functools import cache
from itertools import pairwise
from pathlib import Path
from urllib.parse import unquote, urlsplit

import numpy as np
import pytest
from PIL import Image

from tests.support.browser import chromium
from tests.support.footage import frames, read
from tests.support.running import vqs
from vqsuite.kernels import rgb

GRADES = {"north_crf30.mp4": 4, "north_crf45.mp4": 2, "south_crf30.mp4": 3, "south_crf45.mp4": 1, "lesson_crf30.mp4": 3}
GRADES |= {f"{scene}_master.mkv": 5 for scene in ("north", "south", "lesson")}
ENCODES = [name for name in GRADES if "crf" in name and "lesson" not in name]
MASTERS = ["north_master.mkv", "south_master.mkv"]
EXPECTED = {
    "acr": {name: GRADES[name] for name in ENCODES},
    "acr-hr": {name: GRADES[name] for name in ENCODES + MASTERS},
    "dcr": {name: GRADES[name] for name in ENCODES},
    "ccr": {name: max(GRADES[name] - 5, -3) for name in ENCODES},
    "dscqs": {name: 20 * (5 - GRADES[name]) for name in ENCODES},
    "samviq": {name: 20 * GRADES[name] - 10 for name in ENCODES + MASTERS},
}
WATCH = "window.seen = []; document.addEventListener('ended', (event) => seen.push(event.target.src), true)"
READY = "document.getElementById('stage').hidden && document.body.dataset.shown"


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


def made(listing, folder, method, *flags):
    done = vqs("viewing", listing, "-o", folder, "--method", method, "--grey", 0, "--seed", 1, "--settling", 0, *flags)
    assert done.status == 0, done.err
    return folder / "index.html"


@contextmanager
def room(browser, **options):
    """A browser profile with no network, whose pages must not complain."""
    context, trouble = browser.new_context(offline=True, viewport={"width": 800, "height": 600}, **options), []
    context.add_init_script(WATCH)
    context.on("weberror", lambda error: trouble.append(error.error))
    context.on("request", lambda request: request.url.startswith(("file:", "blob:")) or trouble.append(request.url))
    try:
        yield context
    finally:
        context.close()
    assert trouble == []


@cache
def recognised(address, originals):
    luma = read(unquote(urlsplit(address).path))[0][0].astype(float)
    errors = {name: np.mean((read(originals / name)[0][0] - luma) ** 2) for name in GRADES}
    assert min(errors.values()) < 0.3  # 53 dB
    return min(errors, key=errors.get)


class Viewer:
    def __init__(self, context, index, listing, name):
        self.page, self.originals, self.addresses, self.texts = context.new_page(), listing.parent, [], []
        self.page.goto(index.as_uri())
        self.page.fill("#viewer", name)
        self.page.keyboard.press("Enter")

    def grades_seen(self):
        self.page.wait_for_function(f"seen.length && {READY}")
        addresses = self.page.evaluate("seen.splice(0)")
        self.addresses += addresses
        return [GRADES[recognised(address, self.originals)] for address in addresses]

    def mark(self, letter, grade):
        self.page.get_by_label(letter, exact=True).fill(str(20 * grade - 10))

    def step(self, method):
        """Answer one screen. False at the end of the session."""
        page = self.page
        page.wait_for_function(f"['ballot', 'message'].includes({READY})")
        self.texts.append(page.content())
        if page.is_visible("#message"):
            if page.inner_text("#message button") != "Begin":
                return False
            page.click("#message button")
        elif method in ("dscqs", "samviq"):
            grades = self.grades_seen() if method == "dscqs" else []
            assert grades[:2] == grades[2:]
            for letter in page.eval_on_selector_all(".unset", "all => all.map(each => each.ariaLabel)"):
                assert page.is_disabled(".next")
                if method == "samviq":
                    page.click(f"button:text-is('Play {letter}')")
                self.mark(letter, grades.pop(0) if grades else self.grades_seen()[0])
            page.click(".next")
        else:
            grades = self.grades_seen()
            assert method != "dcr" or grades[0] == 5
            page.click(f".grade[value='{np.clip(grades[1] - grades[0], -3, 3) if method == 'ccr' else grades[-1]}']")
        return True

    def finish(self, method, path):
        with self.page.expect_download() as saving:
            while self.step(method):
                pass
        saving.value.save_as(path)
        self.page.close()
        return list(csv.DictReader(io.StringIO(path.read_text("utf-8-sig"))))


def scores(path, method):
    done = vqs("mos", path, "--method", method, "--format", "json").json()
    return {each["stimulus"]: each["score"] for each in done["stimuli"]}, [each["subject"] for each in done["subjects"]]


@pytest.mark.parametrize("method", EXPECTED)
def test_vqs_mos_gives_the_viewers_scores_back(browser, listing, tmp_path, method):
    index = made(listing, tmp_path / "test", method, "--settling", int(method == "acr"))
    names = ['=Zoë "Z", <b>', "#2"] if method == "acr" else ["Ann"]
    with room(browser) as context:
        for name in names:
            viewer = Viewer(context, index, listing, name)
            votes = viewer.finish(method, tmp_path / "votes.csv")
    found, subjects = scores(tmp_path / "votes.csv", method)
    assert (found, sorted(subjects)) == (EXPECTED[method], sorted(names))
    assert len(votes) == len(names) * len(found)  # without practice and settling
    assert all(vote["dropped_frames"].isdigit() and vote["whole_picture"] == "yes" for vote in votes)
    if method in ("ccr", "dscqs"):
        assert sorted(vote["order"] for vote in votes) == ["reference-first"] * 2 + ["reference-second"] * 2
        assert len(set(viewer.addresses)) == 2 * 5  # the reference never comes back under a name that was seen
    sources = [path.read_text() for path in index.parent.glob("*.*")] + [str(list(index.parent.glob("clips/*")))]
    for word in ("north", "south", "crf30", "crf45", "_master"):
        assert not any(word in text for text in viewer.texts + viewer.addresses + sources)


@pytest.mark.parametrize("method", ["acr", "samviq"])
def test_a_closed_tab_loses_no_vote(browser, listing, tmp_path, method):
    index = made(listing, tmp_path / "test", method)
    with room(browser) as context:
        first = Viewer(context, index, listing, "Ann Lee")
        for _ in range(3):  # the practice, its end, and one trial
            first.step(method)
        if method == "samviq":  # and half of the next
            first.page.click("button:text-is('Play A')")
            first.mark("A", first.grades_seen()[0])
        first.page.close()
        second = Viewer(context, index, listing, " ann  lee")
        votes = second.finish(method, tmp_path / "votes.csv")
    assert scores(tmp_path / "votes.csv", method) == (EXPECTED[method], ["Ann Lee"])
    assert len(votes) == len(EXPECTED[method])
    assert not set(first.addresses) & set(second.addresses)


def test_each_viewer_has_an_order_of_their_own_that_keeps_scenes_apart(browser, listing, tmp_path):
    trials = [{"scene": scene, "rated": [n]} for n, scene in enumerate("aaaaaabbbcc")]
    plan = {"seed": "1", "settling": 5, "practice": [], "sessions": [trials]}
    with room(browser) as context:
        page = context.new_page()
        page.goto(made(listing, tmp_path / "test", "acr").as_uri())
        orders = page.evaluate("plan => [0, ...Array(60).keys()].map(n => sessionsFor(plan, `v${n}`)[0])", plan)
    assert orders[0] == orders[1]
    assert len({str(order) for order in orders}) == 60
    for order in orders:
        assert [trial["kind"] for trial in order] == ["settling"] * 5 + ["test"] * 11
        assert sorted(trial["rated"][0] for trial in order[5:]) == list(range(11))
        assert all(a["scene"] != b["scene"] for a, b in pairwise(order))
        assert sum(trial["referenceFirst"] for trial in order[5:]) in (5, 6)


@pytest.mark.parametrize("ratio", [1, 2])
def test_a_pixel_of_the_clip_is_a_pixel_of_the_screen(browser, listing, tmp_path, ratio):
    with room(browser, device_scale_factor=ratio) as context:
        context.add_init_script("document.addEventListener('ended', (event) => event.stopPropagation(), true)")
        viewer = Viewer(context, made(listing, tmp_path / "test", "acr"), listing, "Ann")
        viewer.page.wait_for_function("seen.length")
        screen = np.asarray(Image.open(io.BytesIO(viewer.page.screenshot())).convert("RGB"), float)
    top, left = (np.array(screen.shape[:2]) - (96, 128)) // 2
    original = frames(read(listing.parent / "lesson_crf30.mp4"), matrix="bt601")[-1].view(rgb)
    shown = screen[top : top + 96, left : left + 128]
    assert np.abs(shown - 255 * np.moveaxis(original.clip(0, 1), 0, 2)).mean() < 1.5
    shown[:] = 128
    assert (screen == 128).all()


def test_a_missing_clip_is_reported_and_gets_no_vote(browser, listing, tmp_path):
    index = made(listing, tmp_path / "test", "acr")
    for clip in Path(index.parent, "clips").iterdir():
        clip.unlink()
    with room(browser) as context:
        viewer = Viewer(context, index, listing, "Ann")
        assert not viewer.step("acr")
        assert "is missing" in viewer.page.inner_text("#message")
        assert viewer.page.evaluate("allVotes()") == []
