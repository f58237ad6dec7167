"""Edited deliveries of a short programme, each with the frames and the events that it should be given."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain
from pathlib import Path

import numpy as np

from programmes.shooting import Studio, encode, faded

RATE = Fraction(25)
MASTER = "bars slate black A bumper B still C bumper D E pan credits black"
BODY = MASTER.removeprefix("bars slate black ")
_NTSC = Fraction(30000, 1001)


@dataclass(frozen=True)
class Edit:
    """``order`` names scenes, or with ``name:first:stop`` parts of them. ``events`` are kinds, with their frames.

    At another ``rate``, frames are dropped or repeated, or with ``retimed`` only shown at that speed.
    """

    group: str
    name: str
    order: str
    events: str = ""
    rate: Fraction = RATE
    retimed: bool = False
    shift: int = 0
    master: str = MASTER
    variable: bool = False


def _with(**changes: str) -> str:
    return " ".join(changes.get(name, name) for name in MASTER.split())


_CUT = _with(B="B:0:100 B:113:300")
EDITS = (
    Edit("Clean", "clean", MASTER),
    Edit("Leaders", "lost leader", BODY, "offset 400"),
    Edit("Leaders", "longer leader", f"bars {MASTER}", "offset 200"),
    Edit("Leaders", "other leader", f"ident ident black {BODY}", "offset 300, offset 350"),
    Edit("Leaders", "added leader", f"ident {MASTER}", "offset 550", master=BODY),
    Edit("Leaders", "excerpt", "C:40:200 bumper D:0:60", "offset 1100, length 530"),
    Edit("Leaders", "longer tail", f"{MASTER} black ident", "length 200"),
    Edit("Far slips", "far cut", _with(B="B:0:90", still="", C="C:120:200"), "dropped 430"),
    Edit("Far slips", "three cuts", _with(A="A:0:150", B="B:0:5", C="C:0:70 C:71:200", E=""),
         "dropped 50, dropped 295, dropped 1, dropped 80"),
    Edit("Far slips", "cut between bumpers", _with(B="", still="", C="").replace("bumper", "", 1), "dropped 660"),
    Edit("Far slips", "advert", _with(C="C:0:80 black advert black C:80:200"), "repeated 420"),
    Edit("Far slips", "advert in place of more", _with(B="advert:0:60"), "dropped 300"),
    Edit("Far slips", "scene again", _with(E="E B"), "repeated 300"),
    Edit("Far slips", "scene ahead of its time", _with(A="D A"), "repeated 150"),
    Edit("Moves", "neighbours swapped", _with(D="E", E="D"), "moved 80"),
    Edit("Moves", "moved early", _with(A="A E", E=""), "moved 80"),
    Edit("Moves", "moved late", _with(A="A:0:100", E="E A:100:200"), "moved 100"),
    Edit("Moves", "far swap", _with(B="E", E="B"), "moved 80, moved 300"),
    Edit("Stills and credits", "shorter still", _with(still="still:0:60"), "dropped 40"),
    Edit("Stills and credits", "longer still", _with(still="still still still still"), "repeated 300"),
    Edit("Stills and credits", "cut in the credits", _with(credits="credits:0:80 credits:108:200"), "dropped 28"),
    # The credits begin with black, to which the delivery's own black is paired. So the master's tail is the longer.
    Edit("Stills and credits", "no credits", _with(credits=""), "dropped, length"),
    Edit("Another rate", "29.97", MASTER, "rate", _NTSC),
    Edit("Another rate", "29.97 and a cut", _CUT, "rate, dropped 13", _NTSC),
    Edit("Another rate", "24 and a cut", _CUT, "rate, dropped 13", Fraction(24)),
    Edit("Another rate", "50 and a far cut", _with(B="", still=""), "rate, dropped 400", Fraction(50)),
    Edit("Another rate", "29.97 and a lost leader", BODY, "rate, offset 400", _NTSC),
    Edit("Another rate", "slowed to 24", MASTER, "rate", Fraction(24), retimed=True),
    Edit("Another rate", "slowed, and a lost leader", BODY, "rate, offset 400", Fraction(24), retimed=True),
    Edit("Shift in a pan", "shifted", "pan D E", "shift", shift=2, master="pan D E"),
    Edit("Shift in a pan", "shifted after a leader", "bars black pan D", "shift", shift=-2, master="bars black pan D"),
    Edit("Variable rate", "copy at 25", "A B C", master="A B C", variable=True),
    Edit("Variable rate", "copy at 29.97", "A B C", "rate", _NTSC, master="A B C", variable=True),
)  # fmt: skip


@dataclass(frozen=True)
class Delivery:
    """``shows`` names the picture in each of its frames, and ``wanted`` in the master's. Equal ones share a name."""

    path: Path
    master: Path
    shows: np.ndarray
    wanted: np.ndarray


class Programme:
    """Its scenes differ by ``seed``. Files are kept in ``work``."""

    def __init__(self, studio: Studio, seed: int, work: Path) -> None:
        self._seed, self._work, seed = seed, work, 100 * seed
        lengths = {"B": 300, "C": 200, "D": 150, "E": 80, "advert": 320}
        scenes = {name: studio.shots(count, seed + at) for at, (name, count) in enumerate(lengths.items())}
        scenes |= {
            "bars": studio.bars(200),
            "slate": studio.card(150, "Episode 1", 50),
            "ident": studio.card(150, "Channel 9", 120),
            "black": studio.card(50),
            "A": chain(faded(studio.shot(90, seed + 10)), studio.shot(110, seed + 11)),
            "bumper": studio.shot(60, seed + 12),
            "still": studio.shot(100, seed + 13, still=True),
            "pan": studio.shot(110, seed + 14, pan=True),
            "credits": studio.credits(200),
        }
        names: dict[bytes, int] = {}
        self._scenes = {
            name: [names.setdefault(each.tobytes(), len(names)) for each in scene] for name, scene in scenes.items()
        }
        self._pictures = [np.frombuffer(each, np.uint8).reshape(next(studio.card(1)).shape) for each in names]

    def deliver(self, edit: Edit, crf: int) -> Delivery:
        wanted, shows = self._order(edit.master), self._order(edit.order)
        steps = np.random.default_rng(self._seed).choice([1, 2, 3, 17], len(shows), p=[0.87, 0.07, 0.04, 0.02])
        slots = np.cumsum([0, *steps[1:]]) if edit.variable else np.arange(len(shows))
        if not edit.retimed:  # as FFmpeg's fps filter does
            due = np.floor(slots * float(edit.rate / RATE) + 0.5)
            shows = shows[due.searchsorted(np.arange(round((slots[-1] + 1) * edit.rate / RATE)), "right") - 1]
        master = self._work / f"{self._seed}-{edit.master.replace(' ', '_')}{'-variable' * edit.variable}.mp4"
        path = self._work / f"{self._seed}-{edit.name.replace(' ', '_')}-crf{crf}.mp4"
        if not master.exists():
            encode(master, self._of(wanted), RATE, 10, slots.tolist() if edit.variable else None)
        if not path.exists():
            encode(path, self._of(shows, edit.shift), edit.rate, crf)
        return Delivery(path, master, shows, wanted)

    def _order(self, scenes: str) -> np.ndarray:
        parts = (each.split(":") for each in scenes.split())
        return np.concatenate([self._scenes[name][slice(*map(int, ends or [10**6]))] for name, *ends in parts])

    def _of(self, order: np.ndarray, shift: int = 0) -> Iterator[np.ndarray]:
        for name in order:
            picture = self._pictures[name].copy()
            luma = picture[: len(picture) * 2 // 3]
            luma[:] = np.roll(luma, shift, axis=1)
            yield picture
