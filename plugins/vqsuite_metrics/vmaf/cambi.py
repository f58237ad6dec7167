"""CAMBI, Netflix's detector of banding."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from vqsuite.plugin import Metric, Option, Pair, Record, Records, Summary, UnsuitableInputError

_LEAST_LONG_SIDE = 216
_LEAST_ENCODED_WIDTH = 180
_WIDEST_WINDOW = 65  # that of 3840x2160
_SCALES = 5


def _window(width: int, height: int) -> int:
    """The side of the window that libvmaf takes for a picture: about a degree."""
    return (_WIDEST_WINDOW * (width + height) // 375) >> 4 | 1


class UsesCambi(Metric):
    """What ``cambi`` shares with ``vmaf``, whose v1 models contain it."""

    encoded_height = Option(
        None, "Lines that the clip was encoded at, if it was enlarged since. For banding.", type=int, minimum=150
    )
    encoded_depth = Option(
        None, "Bits that the clip was encoded at, if not those measured. For banding.", type=int, minimum=6, maximum=16
    )

    def cambi_settings(self, *, halves_window: bool = False) -> tuple[dict[str, object], list[str]]:
        """libvmaf's settings for CAMBI, and notes on them. Refuses sizes on which it fails or corrupts memory."""
        full = self.format.width, self.format.height
        height = min(self.encoded_height or full[1], full[1])
        width = round(full[0] * height / full[1])
        notes = []
        settings: dict[str, object] = {"enc_bitdepth": self.encoded_depth or self.format.bit_depth}
        if _window(*full) > _WIDEST_WINDOW * (2 if halves_window else 1):
            largest = [round(side * (3840 + 2160) / sum(full)) for side in full]
            settings |= {"src_width": largest[0], "src_height": largest[1]}  # unused, but checked
            if height > largest[1]:
                width, height = largest
                notes.append(f"banding was measured at {width}x{height}, as libvmaf takes nothing larger")
        if max(width, height) < _LEAST_LONG_SIDE:
            raise UnsuitableInputError(
                f"pictures of {width}x{height} are too small; CAMBI needs a side of at least {_LEAST_LONG_SIDE}"
            )
        if -(-min(width, height) >> _SCALES - 1) < _window(width, height):
            raise UnsuitableInputError(f"pictures of {width}x{height} are too narrow for CAMBI's window")
        if (width, height) != full:
            if width < _LEAST_ENCODED_WIDTH:
                raise UnsuitableInputError(f"libvmaf takes no encoded size as narrow as {width}x{height}")
            settings |= {"enc_width": width, "enc_height": height}
        return settings, notes


class Cambi(UsesCambi):
    name = "cambi"
    summary = "Netflix's banding index, from libvmaf: 0 is none, about 5 starts to annoy"
    citation = (
        "P. Tandon, M. Afonso, J. Sole and L. Krasula, CAMBI: contrast-aware multiscale banding index, "
        "Picture Coding Symposium, 2021"
    )
    kind = "no-reference"
    higher_is_better = False
    range = (0.0, None)
    handles_hdr = True
    min_size = (64, 64)  # and one side of 216

    def prepare(self) -> None:
        from vqsuite_metrics.vmaf.library import Scorer, require_libvmaf

        require_libvmaf()
        settings, self._notes = self.cambi_settings()
        if self.format.transfer == "pq":
            settings["eotf"] = "pq"
        elif self.format.transfer != "sdr":
            self._notes.append(f"{self.format.transfer.upper()} code values were taken as SDR")
        feature = "name=cambi" + "".join(f":{key}={value}" for key, value in settings.items())
        # Frames stand alone, so each of the engine's threads has a run of its own.
        self._scorer = Scorer(self.format, {"model": "", "feature": feature}, chroma=False)

    def measure(self, pair: Pair) -> None:
        self._scorer.push(pair.position, pair.distorted, pair.distorted)

    def flush(self) -> Iterator[tuple[int, Record]]:
        for position, row in self._scorer.scores():
            yield position, {"score": next(float(text) for key, text in row.items() if key.startswith("cambi"))}

    def pool(self, records: Records) -> Summary:
        return replace(super().pool(records), notes=self._notes)
