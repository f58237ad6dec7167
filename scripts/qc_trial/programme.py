"""A short programme at 24 frames a second, with leader, titles and sound, and clean and faulty deliveries of it."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, partial
from itertools import accumulate
from pathlib import Path

import matplotlib

from scripts.qc_trial.cases import AV1, HEVC, MPEG2, PRORES, TAGS, Case, Span, Truth, h264, make

RATE = 24
_FONT = Path(matplotlib.get_data_path()) / "fonts/ttf/DejaVuSans.ttf"
_LENGTHS = {
    **{"bars": 48, "slate": 36, "black": 30, "flower": 60, "meridian": 72, "title": 48, "sparks": 48, "street": 54},
    **{"ferris": 60, "grain": 48, "last": 48, "credits": 80, "tail": 24},
}
SHOTS = {
    name: (stop - _LENGTHS[name], stop - 1) for name, stop in zip(_LENGTHS, accumulate(_LENGTHS.values()), strict=True)
}
LAST = SHOTS["tail"][1]


def within(shot: str, start: int, count: int = 1) -> Span:
    return SHOTS[shot][0] + start, SHOTS[shot][0] + start + count - 1


def during(span: Span) -> str:
    return f"enable='between(n,{span[0]},{span[1]})'"


def replaced(span: Span, change: str, x: int = 0, y: int = 0) -> str:
    """Filters that lay a changed copy of the picture over it for a while."""
    return f"split[under][copy];[copy]{change}[over];[under][over]overlay={x}:{y}:format=yuv422:{during(span)}"


class Programme:
    """``sources`` has the footage named flower, meridian, sparks, street and ferris. Sizes are given for 360 lines."""

    def __init__(self, sources: Mapping[str, Path], work: Path, height: int = 288) -> None:
        self._sources, self._work, self._height, self._width = sources, work, height, height * 16 // 9

    def _at(self, *lengths: int) -> tuple[int, ...]:
        return tuple(length * self._height // 720 * 2 for length in lengths)

    def text(self, words: str, y: int, size: int, more: str = "", x: int | None = None, colour: str = "white") -> str:
        left, (top, points) = "(w-tw)/2" if x is None else self._at(x)[0], self._at(y, size)
        return f"drawtext=fontfile='{_FONT}':text='{words}':fontcolor={colour}:fontsize={points}:x={left}:y={top}{more}"

    def _box(self, box: tuple[int, int, int, int], colour: str, span: Span) -> str:
        return f"drawbox={':'.join(map(str, self._at(*box)))}:{colour}:fill:{during(span)}"

    def _footage(self, name: str, *more: str, step: int = 1) -> str:
        size = f"{self._width}:{self._height}"
        steps = [f"movie='{self._sources[name]}'", f"framestep={step}", f"scale={size}:out_range=tv", "setsar=1"]
        return ",".join([*steps, "format=yuv422p", f"settb=1/{RATE},setpts=N,fps={RATE}", *more])

    def _card(self, colour: str, *more: str) -> str:
        return ",".join([f"color={colour}:s={self._width}x{self._height}:r={RATE},format=yuv422p", *more])

    def _lettering(self, year: int = 1958, word: str = "north") -> str:
        title = self.text(f"Harbour Lights, {year}", 170, 22, f":{during(SHOTS['title'])}")
        spoken = self.text(f"He drove {word} that night.", 316, 18, f":borderw=1:{during(within('meridian', 12, 48))}")
        return f"{title},{spoken}"

    @cached_property
    def _textless(self) -> Path:
        enlarged = f"crop=iw/1.5:ih/1.5,scale={self._width}:{self._height},setsar=1,hflip"
        roll = [
            self.text(job, 0, 18, f":y=h+{i}*h/10-n*h/90") for i, job in enumerate(("Camera", "Sound", "Editor") * 2)
        ]
        graphs = {
            "bars": f"smptehdbars=s={self._width}x{self._height}:r={RATE}",
            "slate": self._card("0x283028", self.text("HARBOUR LIGHTS  24 fps", 160, 24)),
            "flower": self._footage("flower", "fade=in:0:12"),
            "meridian": self._footage("meridian", step=2),
            "title": self._card("0x181020"),
            "sparks": self._footage("sparks", enlarged),  # past its matte
            **{name: self._footage(name) for name in ("street", "ferris")},
            "grain": self._footage("flower", "trim=start_frame=70,setpts=N", enlarged, "noise=c0s=9:c0f=t:all_seed=5"),
            "last": self._footage("street", enlarged, "fade=out:33:14"),
            "credits": self._card("black", *roll),
        }
        for name, frames in _LENGTHS.items():
            graph = f"{graphs.get(name, self._card('black'))},trim=end_frame={frames},{TAGS}"
            make(self._work / f"shots/{name}.mov", "-filter_complex", graph, *PRORES.split())
        listing = self._work / "shots/all.txt"
        listing.write_text("".join(f"file {name}.mov\n" for name in _LENGTHS))
        start, stop = SHOTS["flower"][0] / RATE, SHOTS["tail"][0] / RATE
        sound = (
            "anoisesrc=c=pink:r=48000:a=0.3:seed=1,tremolo=3:0.9[a];anoisesrc=c=brown:r=48000:a=0.3:seed=2,tremolo=2.3:0.8[b];"
            f"[a][b]amerge,pan=stereo|c0=0.8*c0+0.3*c1|c1=0.4*c0+0.7*c1,atrim=end={stop - start},"
            f"adelay={start * 1000}:all=1,apad=whole_dur={(LAST + 1) / RATE}"
        )
        inputs = ["-f", "concat", "-i", listing, "-filter_complex", sound]
        return make(self._work / "textless.mov", *inputs, "-c:v", "copy", "-c:a", "pcm_s16le")

    @cached_property
    def master(self) -> Path:
        filters = f"format=yuv422p,{self._lettering()}"
        return make(self._work / "master.mov", "-i", self._textless, "-vf", filters, *PRORES.split(), "-c:a", "copy")

    def deliver(
        self, name: str, video: str = "null", sound: str = "anull", codec: str = h264(23), edit: Sequence[Span] = (),
        lettering: str | None = None,
    ) -> Path:  # fmt: skip
        """``edit`` lists the stretches of the master that the delivery is made of."""
        graph, source = "", self._textless if lettering else self.master
        for index, (first, last) in enumerate(edit or [(0, LAST)]):
            graph += f"[0:v]trim=start_frame={first}:end_frame={last + 1},setpts=PTS-STARTPTS[v{index}];"
            graph += f"[0:a]atrim={first / RATE}:{(last + 1) / RATE},asetpts=PTS-STARTPTS[a{index}];"
        count = len(edit) or 1
        graph += "".join(f"[v{index}][a{index}]" for index in range(count)) + f"concat={count}:1:1[v][a];"
        graph += f"[v]settb=1/{RATE},setpts=N,fps={RATE},format=yuv422p,{lettering or 'null'},{video};[a]{sound}"
        arguments = ["-i", source, "-filter_complex", graph, *codec.split(), "-c:a", "aac", "-aac_coder", "fast"]
        return make(self._work / f"{name}.mp4", *arguments)

    def _cases(self, name: str, *truths: Truth, alone: Sequence[Truth] | None = None, **how: object) -> Iterator[Case]:
        deliver = partial(self.deliver, name, **how)
        yield Case(f"programme/{name}", lambda: (deliver(), self.master), truths)
        if alone is not None:
            yield Case(f"programme/{name} alone", lambda: (deliver(), None), tuple(alone))

    def cases(self) -> Iterator[Case]:
        for group in (self._clean, self._content, self._colour, self._edit, self._signal):
            yield from group()

    def _clean(self) -> Iterator[Case]:
        yield from self._cases("crf18", codec=h264(18), alone=())
        yield from self._cases("crf32", codec=h264(32), alone=())
        for name, codec in (("hevc", HEVC), ("av1", AV1), ("mpeg2", MPEG2)):
            yield from self._cases(name, codec=codec)
        yield from self._cases("rung", video="scale=trunc(iw*0.3)*2:-2", codec=h264(27))
        yield from self._cases("no-leader", edit=[(SHOTS["flower"][0], LAST)])

    def _content(self) -> Iterator[Case]:
        def differs(span: Span, point: tuple[int, int] | None = None, slack: int = 0) -> Truth:
            return Truth("differs", span, slack, point=point and self._at(*point))

        torn, hole, stray = within("street", 20), within("ferris", 20, 8), within("meridian", 64)
        body, third = (SHOTS["flower"][0], SHOTS["credits"][1]), within("sparks", 8, 30)
        block = "crop={}:{}:{}:{}".format(*self._at(32, 16, 96, 288))
        yield from self._cases("torn-block", differs(torn, (416, 72)), video=replaced(torn, block, *self._at(400, 64)))
        yield from self._cases("wrong-year", differs(SHOTS["title"], slack=2), lettering=self._lettering(year=1953))
        spoken = differs(within("meridian", 12, 48), (320, 324), 2)
        yield from self._cases("wrong-word", spoken, lettering=self._lettering(word="south"))
        mark = self.text("PREVIEW", 310, 20, f":{during(body)}", 30, "white@0.3")
        yield from self._cases("watermark", differs(body, (70, 318), 12), video=mark)
        counter = self.text("%{n}", 16, 14, f":{during(SHOTS['ferris'])}", 300)
        yield from self._cases("burnt-counter", differs(SHOTS["ferris"], (312, 22), 2), video=counter)
        yield from self._cases(
            "lower-third", differs(third, (200, 290), 2), video=self._box((40, 270, 360, 44), "navy@0.6", third)
        )
        yield from self._cases("flopped", differs(SHOTS["street"]), video=f"hflip={during(SHOTS['street'])}")
        zoom = f"crop=iw/1.06:ih/1.06,scale={self._width}:{self._height}"
        yield from self._cases("reframed", differs(SHOTS["ferris"]), video=replaced(SHOTS["ferris"], zoom))
        black = self._box((0, 0, 640, 360), "black", hole)
        yield from self._cases("black-hole", differs(hole), alone=[Truth("black", hole)], video=black)
        other = replaced(stray, "vflip,hflip,negate")
        yield from self._cases("stray-frame", differs(stray), alone=[Truth("stray", stray, 0)], video=other)
        street = SHOTS["street"]
        matte = ",".join(self._box(bar, "black", street) for bar in ((0, 0, 640, 46), (0, 316, 640, 46)))
        yield from self._cases("letterbox", differs(street), alone=[Truth("aspect", street)], video=matte)
        edge = self._box((0, 0, 6, 360), "black", street)
        yield from self._cases("blanking", differs(street), alone=[Truth("blanking", street)], video=edge)
        starved = f"{h264(23)} -x264-params zones={street[0]},{street[1]},q=46"
        yield from self._cases("starved", Truth("quality", street), codec=starved)

    def _colour(self) -> Iterator[Case]:
        back = f"scale=out_color_matrix=bt709:out_range=tv,format=yuv422p,{TAGS}"
        gamma = f"format=gbrp10le,lutrgb=r=gammaval(1.12):g=gammaval(1.12):b=gammaval(1.12),{back}"
        for cause, change in {
            "range": f"scale=in_range=tv:out_range=pc,{TAGS}",
            "matrix": f"colormatrix=bt601:bt709,{TAGS}",
            "gamma": gamma,
        }.items():
            yield from self._cases(cause, Truth("colour", cause=cause), video=change)
        warm = f"lutyuv=u=val-4:v=val+4:{during(SHOTS['meridian'])}"
        yield from self._cases("warm-shot", Truth("colour", SHOTS["meridian"], cause="grade"), video=warm)
        glitch = within("flower", 40)
        both = f"eq=contrast=1.08:saturation=1.25,{self._box((200, 120, 32, 16), 'teal', glitch)}"
        truths = Truth("colour", cause="grade"), Truth("differs", glitch, 0, point=self._at(216, 128))
        yield from self._cases("graded-glitch", *truths, video=both)

    def _edit(self) -> Iterator[Case]:
        cut, held = SHOTS["street"][0] + 20, within("ferris", 20, 16)
        yield from self._cases("dropped", Truth("dropped", (cut, cut + 4)), edit=[(0, cut - 1), (cut + 5, LAST)])
        yield from self._cases("repeated", Truth("repeated"), edit=[(0, cut - 1), (cut - 8, LAST)])
        order = [(0, SHOTS["title"][1]), SHOTS["street"], SHOTS["sparks"], (SHOTS["ferris"][0], LAST)]
        yield from self._cases("swapped", Truth("moved"), edit=order)
        freeze = f"split[live][still];[live][still]freezeframes={held[0]}:{held[1]}:{held[0] - 1}"
        yield from self._cases("frozen", Truth("frozen", held), alone=[Truth("freeze", held)], video=freeze)
        yield from self._cases("shifted", Truth("shift"), video="crop=iw-4:ih-2:0:0,pad=iw+4:ih+2:4:2")

    def _signal(self) -> Iterator[Case]:
        street = SHOTS["street"]
        yield from self._cases(
            "sound-early", Truth("sync"), sound="atrim=start=0.1,asetpts=PTS-STARTPTS,apad=pad_dur=0.1"
        )
        yield from self._cases("channels-swapped", Truth("sound-differs"), sound="pan=stereo|c0=c1|c1=c0")
        mute = f"volume=0:enable='between(t,{SHOTS['sparks'][0] / RATE},{SHOTS['ferris'][1] / RATE})'"
        yield from self._cases("dropout", Truth("silence"), alone=[Truth("silence")], sound=mute)
        strobe = f"eq=brightness=0.4:enable='between(n,{street[0]},{street[1]})*lt(mod(n,6),3)'"
        fields = f"trim=start_frame={SHOTS['flower'][0]}:end_frame={SHOTS['credits'][0]},settb=1/50,setpts=N,fps=50"
        for name, kind, how in (
            ("strobe", "flash", {"video": strobe}),
            ("illegal", "gamut", {"video": f"lutyuv=v=val+70:{during(street)}"}),
            (
                "field-flag",
                "field-order",
                {
                    "video": f"{fields},interlace=tff,setfield=bff",
                    "sound": f"atrim=start={SHOTS['flower'][0] / RATE}:duration=8.76,asetpts=PTS-STARTPTS",
                    "codec": f"{MPEG2} -flags +ildct+ilme",
                },
            ),
        ):
            yield Case(
                f"programme/{name} alone", lambda name=name, how=how: (self.deliver(name, **how), None), (Truth(kind),)
            )
