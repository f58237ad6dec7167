"""The files that examples may take for granted. Each is made if a page's blocks name it."""

import re
import shutil
from pathlib import Path

from scripts import samples
from tests.docs.pages import ROOT
from tests.support.deliveries import carphone, with_noise
from tests.support.footage import encode, pictures, write
from tests.support.running import vqs
from tests.support.sound import clip, ffmpeg, film
from tests.support.streams import lose

FRAMES = 40


def master(path):
    write(path, carphone(FRAMES), "libx264", crf=0)


def delivery(path):
    encode(path, carphone(FRAMES), 18)


def damaged(path):
    encode(path, with_noise(carphone(FRAMES), 0, damaged=(30,)), 18)


def with_sound(path):
    ffmpeg("-i", clip(path.with_name("sound.mkv"), film()[:2]), path)


def larger(path):
    encode(path, pictures("bikes.mp4", 5), 28)


def received(path):
    lose(encode(path, carphone(FRAMES), 18), path, 1)


def raw(path):
    write(path, carphone(FRAMES))


def result(path):
    master(theirs := path.with_name("master.mov"))
    damaged(ours := path.with_name("damaged.mp4"))
    assert vqs("run", ours, theirs, "-m", "psnr,ssim", "-o", path).status == 0


def episodes(make, name):
    def fill(folder):
        folder.mkdir()
        for number in (1, 2):
            make(folder / name.format(number))

    return fill


MAKERS = {
    "plugins/example": lambda path: shutil.copytree(ROOT / "plugins/example", path),
    "master.mov": master,
    "delivery.mp4": delivery,
    "damaged.mp4": damaged,
    "with-sound.mp4": with_sound,
    "sunset.mp4": larger,
    "in.mp4": delivery,
    "ref.y4m": raw,
    "received.ts": received,
    "result.json": result,
    "masters": episodes(master, "ep{}.mov"),
    "deliveries": episodes(delivery, "ep{}_720p.mp4"),
}


def make_inputs(script, folder):
    if "scripts/samples.py" in script:  # the page makes its own
        Path(folder, "scripts").mkdir()
        shutil.copy(ROOT / "scripts/samples.py", Path(folder, "scripts"))
        return
    if "deliveries/faulty.mp4" in script:  # the page shows the demo
        samples.main(Path(folder))
        return
    for name, make in MAKERS.items():
        first_use = re.search(rf"(-o |> )?(?<![\w.-]){re.escape(name)}\b", script)
        if first_use and not first_use[1]:  # else the page writes it
            make(Path(folder, name))
