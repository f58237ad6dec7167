"""Pairs of frames that show the same moment, found before the clips are paired and wherever in them footage is."""

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from itertools import islice
from typing import NamedTuple

import numpy as np

from vqsuite.align.convert.evidence import Evidence, evidence
from vqsuite.align.convert.registration import LEVELS, Fit, Spans, View, misfit_of, ranked, refined
from vqsuite.align.convert.sampling import Sampler
from vqsuite.media.picture import Layout, Picture
from vqsuite.media.timecode import parse_timecode

Guess = Callable[[View, View], Iterable[Spans]]

ALIKE = 0.05  # the misfit of two pictures of one moment is less
_HOPEFUL = 0.3  # and that of a rough guess at such a pair
_RUN = 4  # frames over which motion is looked for
_MOST_FAILURES = 4
_NEIGHBOURS, _MOST_MOVES = 4, 12
_CLEARLY = 0.85  # share of the misfit by which another frame is preferred; in an even pan all fit alike
_SWEEP_STEP_SECONDS = 0.3
_SWEEPS_SECONDS = ((-12, 48), (-130, 130))


class Match(NamedTuple):
    distorted: View
    reference: View
    fit: Fit
    evidence: Evidence


class Matcher:
    """``fields`` names, for each clip, the one field to look at, if its two show different moments.

    ``offset`` is the user's, in frames. A ``reduced`` reference has thumbnails for pictures.
    """

    def __init__(
        self, samplers: Sequence[Sampler], fields: Sequence[int | None], offset: int = 0, reduced: bool = False
    ) -> None:
        self.samplers, self._fields, self._reduced = samplers, fields, reduced
        distorted, reference = samplers
        self._delays = [
            offset / (reference if offset > 0 else distorted).rate
        ]  # seconds by which the reference may be later
        starts = [parse_timecode(each.clip.reader.timecode or "", each.rate) for each in samplers]
        if starts[0] and starts[1]:
            self._delays.append(starts[0][0] / distorted.rate - starts[1][0] / reference.rate)
        if distorted.length and reference.length:
            self._delays.append(reference.length / reference.rate - distorted.length / distorted.rate)

    def matches(
        self, guess: Guess, places: int, *, early: bool = True, settles: Callable[[Fit], bool] = lambda fit: False
    ) -> Generator[Match, None, None]:
        """Matches at up to so many ``places`` of the distorted clip: of footage, or else of the best that it has.

        A fit that ``settles`` the question is taken without a look at the frames around it.
        """
        with ExitStack() as stack:
            for sampler in self.samplers:
                stack.enter_context(closing(sampler))
            failed: list[tuple[View, Evidence]] = []
            found = False
            for anchor, worth in self._anchors(places, early):
                if match := self._best(anchor, self._expected(anchor), guess, settles):
                    found = True
                    yield Match(anchor, *match, worth)
                elif len(failed := [*failed, (anchor, worth)]) == _MOST_FAILURES:
                    break
            sweeps = iter(_SWEEPS_SECONDS)
            for anchor, worth in () if found else failed[::-1]:  # the first may be an ident that the reference lacks
                match = self._best(anchor, self._expected(anchor), guess, settles) if found else None
                if not match and (span := next(sweeps, None)):
                    match = self._best(anchor, self._swept(anchor, span), guess, settles)
                if match:
                    found = True
                    yield Match(anchor, *match, worth)

    def views(self, side: int, places: int) -> list[View]:
        """Some frames of one clip, of whatever kind."""
        with closing(self.samplers[side]) as sampler:
            return [self._view(side, run[0]) for run in islice(sampler.runs(_RUN, early=False), places)]

    def _view(self, side: int, picture: Picture) -> View:
        layout = self.samplers[side].clip.layout
        if side and self._reduced:  # whose cells are on the 8-bit scale already
            plain = Layout(width=layout.width, height=layout.height, sar=layout.sar)
            picture = Picture(picture.planes[:1], plain, picture.index)
        return View(picture, (layout.width, layout.height), self._fields[side])

    def _anchors(self, places: int, early: bool) -> Iterator[tuple[View, Evidence]]:
        lesser: list[tuple[View, Evidence]] = []
        for run in islice(self.samplers[0].runs(_RUN, early=early), places):
            if run[0].index % 2 and run[2:]:  # at twice the reference's rate, only even frames have a match
                run = run[1:]
            anchor, later = self._view(0, run[0]), self._view(0, run[-1])
            alike = run[1:] and later.thumbnail.shape == anchor.thumbnail.shape
            worth = evidence(anchor.thumbnail, later.thumbnail if alike else None, len(run) - 1)
            if worth == Evidence.FOOTAGE:
                yield anchor, worth
            elif worth:
                lesser = sorted([*lesser, (anchor, worth)], key=lambda each: -each[1])[:2]
        yield from lesser

    def _expected(self, anchor: View) -> Iterator[View]:
        """The reference's frames that the last match, the clips' starts, their timecodes or their ends point to."""
        distorted, reference = self.samplers
        numbers = [round((anchor.index / distorted.rate + delay) * reference.rate) for delay in self._delays]
        sped_up = [anchor.index] if abs(distorted.rate / reference.rate - 1) < 0.05 else []
        for number in dict.fromkeys(numbers + sped_up):
            yield from (self._view(1, picture) for picture in reference.run(number, 1))

    def _swept(self, anchor: View, span: tuple[float, float]) -> Iterator[View]:
        distorted, reference = self.samplers
        first, last = (round((anchor.index / distorted.rate + self._delays[0] + s) * reference.rate) for s in span)
        for number in range(max(first, 0), last, max(int(_SWEEP_STEP_SECONDS * reference.rate), 1)):
            if not (run := reference.run(number, 1)):
                return
            yield self._view(1, run[0])

    def _best(
        self, anchor: View, views: Iterable[View], guess: Guess, settles: Callable[[Fit], bool]
    ) -> tuple[View, Fit] | None:
        """The frame at or near one of ``views`` that shows the anchor's moment."""
        hopeful: list[tuple[list[Fit], View]] = []
        for view in views:
            if view.thumbnail.std() < 1:
                continue
            fits = ranked(anchor, view, guess(anchor, view))
            if fits[0].misfit < ALIKE / 2 and (match := self._followed(anchor, view, fits[:1], settles)):
                return match
            if fits[0].misfit < _HOPEFUL:
                hopeful = sorted([*hopeful, (fits[:4], view)], key=lambda each: each[0][0].misfit)[:3]
        return next(filter(None, (self._followed(anchor, view, fits, settles) for fits, view in hopeful)), None)

    def _followed(
        self, anchor: View, view: View, starts: list[Fit], settles: Callable[[Fit], bool]
    ) -> tuple[View, Fit] | None:
        """Refine the fit, and go on to neighbouring frames for as long as they fit clearly better."""
        fit = min((refined(anchor, view, start.spans, LEVELS[:2]) for start in starts), key=misfit_of)
        distorted, reference = self.samplers
        seen = {view.index}
        for _ in range(0 if fit.misfit < ALIKE and settles(fit) else _MOST_MOVES):
            around = reference.run(view.index - _NEIGHBOURS, 2 * _NEIGHBOURS + 1)
            others = [self._view(1, picture) for picture in around if picture.index not in seen]
            seen |= {picture.index for picture in around}
            fits = [refined(anchor, other, fit.spans, LEVELS[fit.misfit < ALIKE : 2]) for other in others]
            if not fits or min(map(misfit_of, fits)) > _CLEARLY * fit.misfit:
                break
            best = int(np.argmin([each.misfit for each in fits]))
            view, fit = others[best], fits[best]
        if fit.misfit > ALIKE:
            return None
        self._delays.insert(0, view.index / reference.rate - anchor.index / distorted.rate)
        return view, fit
