"""The pieces of a small programme, as lists of pictures of 176x144, and what the picture checks make of one."""

from functools import cache

import av.filter
import numpy as np

from tests.support.footage import frames, pictures, planes_of
from vqsuite.results.result import Result
from vqsuite.run.request import Request
from vqsuite.run.run import Run, checked

HEIGHT, WIDTH = 144, 176


def flat(y, cb=128, cr=128, size=(HEIGHT, WIDTH), dtype=np.uint8):
    half = (size[0] // 2, size[1] // 2)
    return np.full(size, y, dtype), np.full(half, cb, dtype), np.full(half, cr, dtype)


def black(count):
    return [flat(16)] * count


def bars(count, source="smptehdbars"):
    graph = av.filter.Graph()
    nodes = graph.add(source, f"size={WIDTH}x{HEIGHT}"), graph.add("format", "yuv420p"), graph.add("buffersink")
    graph.link_nodes(*nodes).configure()
    return [tuple(plane.copy() for plane in planes_of(graph.pull()))] * count


def card(count, background=16, scroll=0):
    """Two lines of something like text, which move up by ``scroll`` rows a frame."""
    y, cb, cr = flat(background)
    y[56:64, 40:136:2] = y[80:86, 60:116:2] = 235
    return [(np.roll(y, -scroll * n, 0), cb, cr) for n in range(count)]


@cache
def _shot(number):
    if number == 0:
        return pictures("carphone_pristine.mp4", 60)
    first, last = [(30, 76), (76, 137), (137, 187)][number - 1]
    whole = pictures("bikes.mp4", 187)[first:last]
    return [(y[64:208, 224:400], cb[32:104, 112:200], cr[32:104, 112:200]) for y, cb, cr in whole]


def shot(number, count=40):
    """One of four moving shots of real footage."""
    assert count <= len(_shot(number))
    return list(_shot(number)[:count])


def mix(a, b, share):
    return tuple(np.rint(p * (1.0 - share) + q * float(share)).astype(np.uint8) for p, q in zip(a, b, strict=True))


def fade_out(clip, count=10):
    return [mix(flat(16), each, min((len(clip) - n) / (count + 1), 1)) for n, each in enumerate(clip)]


def fade_in(clip, count=10):
    return fade_out(clip[::-1], count)[::-1]


def dissolve(a, b, count=12):
    return a[:-count] + [mix(a[n - count], b[n], (n + 1) / (count + 1)) for n in range(count)] + b[count:]


def painted(clip, where, level=16):
    """With the luma at the index ``where`` set to one level."""
    made = [(y.copy(), *rest) for y, *rest in clip]
    for y, *_ in made:
        y[where] = level
    return made


def weave(top, bottom):
    woven = tuple(plane.copy() for plane in top)
    for plane, other in zip(woven, bottom, strict=True):
        plane[1::2] = other[1::2]
    return woven


def interlaced(clip, order="tff"):
    """Each picture becomes one field."""
    pairs = zip(clip[::2], clip[1::2], strict=False)
    return [weave(*(pair if order == "tff" else pair[::-1])) for pair in pairs]


def whole_programme():
    """Nothing in it is a fault. Its body starts at frame 100, and its credits at 415."""
    leader = bars(30) + card(40, 40) + black(30)
    twos = [each for each in shot(3)[::2] for _ in range(2)]
    title = fade_in(fade_out(card(40))) + black(5)
    into_still = dissolve(shot(2), [shot(0)[0]] * 42)
    body = fade_in(shot(0)) + title + shot(1) + twos + [shot(2)[30]] * 25 + fade_out(shot(0)) + black(15) + into_still
    return leader + body + card(80, scroll=1) + black(40)


def check(name, delivery, master=None, *, facts=({}, {}), options=None, threads=1, **format):
    """The Result of one check on pictures. ``facts`` has what the delivery and the master declare."""
    clips = [frames(each, **format) for each in (delivery, master) if each is not None]
    run = Run(Request(clips[0], master and clips[1], [name], {name: options or {}}, threads=threads))
    result = Result({"path": "delivery", **facts[0]}, master and {"path": "master", **facts[1]})
    with run.schedule(clips[0][0].format, result) as scheduler:
        for n, frame in enumerate(clips[0]):
            scheduler.push(frame, master and clips[1][n])
        return checked(run.conclude(result, scheduler.finish()))


def summary(name, delivery, master=None, *, first=0, facts=None, **format):
    """What a check's ``pool`` gives, which has more than a Result keeps."""
    clips = [frames(each, first, **format) for each in (delivery, master) if each is not None]
    run = Run(Request(clips[0], master and clips[1], [name], threads=1))
    with run.schedule(clips[0][0].format, Result(facts or {}, None)) as scheduler:
        for n, frame in enumerate(clips[0]):
            scheduler.push(frame, master and clips[1][n])
        recording = scheduler.finish()
    step = run.plan.reported[name]
    return recording.metrics[step].pool(recording.records(step))


def findings(*arguments, **keywords):
    """(kind, frame, count) of each warning and fault of ``check``."""
    events = check(*arguments, **keywords).events
    return [(event.kind, event.frame, event.count) for event in events if event.severity in ("warning", "fault")]
