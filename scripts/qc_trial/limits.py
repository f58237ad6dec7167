"""Ever smaller faults, to show where `vqs qc` stops finding them. Missing one is no error."""

from collections.abc import Iterator

from scripts.qc_trial.programme import SHOTS, Programme, during, within
from vqsuite import measure
from vqsuite.plugin import Event

_FOOTAGE = ("flower", "meridian", "sparks", "street", "ferris", "grain")
_SIDES, _STEPS = (4, 8, 16), (20, 40, 80)
_OPACITIES = (0.05, 0.1, 0.2)
_TINTS = (1, 2, 3)


def lines(programme: Programme) -> Iterator[str]:
    def findings(name: str, video: str) -> list[Event]:
        return measure(programme.deliver(name, video), programme.master, "differs,colour").findings

    for side in _SIDES:
        frames = {step: [within(shot, 15 + 12 * n)[0] for shot in _FOOTAGE] for n, step in enumerate(_STEPS)}
        squares = []
        for n, step in enumerate(_STEPS):
            x, y, when = 100 + 140 * n, 60 + 70 * n, "+".join(f"eq(n,{frame})" for frame in frames[step])
            change = f"crop={side}:{side}:{x}:{y},lutyuv=y='if(lt(val,150),val+{step},val-{step})'"
            squares.append(
                f"split[a{n}][b{n}];[b{n}]{change}[c{n}];[a{n}][c{n}]overlay={x}:{y}:format=yuv422:enable='{when}'"
            )
        found = {each.frame for each in findings(f"square-{side}", ",".join(squares))}
        counts = (f"{step} levels in {len(found.intersection(at))}" for step, at in frames.items())
        yield f"a square of {side} pixels for one frame, in {len(_FOOTAGE)} shots: {', '.join(counts)}"
    body = SHOTS["flower"][0], SHOTS["last"][1]
    for opacity in _OPACITIES:
        logo = programme.text("TV9", 24, 24, f":{during(body)}", 560, f"white@{opacity}")
        share = sum(each.count or 0 for each in findings(f"logo-{opacity}", logo)) / (body[1] + 1 - body[0])
        yield f"a logo of {opacity:.0%} opacity: {share:.0%} of its frames"
    for tint in _TINTS:
        events = findings(f"tint-{tint}", f"lutyuv=u=val-{tint}:v=val+{tint}:{during(SHOTS['street'])}")
        yield f"one shot with Cb and Cr moved by {tint}: {'found' if events else 'not found'}"
