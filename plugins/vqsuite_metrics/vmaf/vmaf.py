"""VMAF, with the models that are built into libvmaf."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

from vqsuite.plugin import Option, Pair, Record, Records, Summary, UnsuitableInputError, pool_series
from vqsuite_metrics.vmaf.cambi import UsesCambi

_V1_CHROMA_SCALES = {"3d0h": 1.0, "5d0h": 0.6, "1d5h_2160": 1.0, "3d0h_2160": 0.5}
_V0_MODELS = ("vmaf_v0.6.1", "vmaf_v0.6.1neg", "vmaf_4k_v0.6.1", "vmaf_4k_v0.6.1neg")
_V1_MODELS = {f"vmaf_v1.0.16_{rate}{view}": scale for rate in ("", "hfr_") for view, scale in _V1_CHROMA_SCALES.items()}
_SHORT_NAMES = {
    "neg": "vmaf_v0.6.1neg",
    "4k": "vmaf_4k_v0.6.1",
    "4k-neg": "vmaf_4k_v0.6.1neg",
    "phone": "vmaf_v0.6.1",
    "v1": "vmaf_v1.0.16_3d0h",
    "v1-4k": "vmaf_v1.0.16_1d5h_2160",
    "v1-phone": "vmaf_v1.0.16_5d0h",
}
_FEATURES = ("adm2", "motion2", "vif_scale0", "vif_scale1", "vif_scale2", "vif_scale3")
_MOTION = "VMAF_integer_feature_motion_sad_score"  # earlier libvmafs log it as integer_motion, which scripts read
_LEAST_CHROMA_SIDE = 80  # after the model's scaling; below it libvmaf's chroma feature crashes
# libvmaf 3.2.0's x86 wavelet gets the last column wrong at some widths, so that a copy can lose ten points.
# From this width on, that column lies in the border that the detail feature leaves out.
_LEAST_SIMD_WIDTH = 416


class Vmaf(UsesCambi):
    name = "vmaf"
    summary = "Netflix's fusion of detail, fidelity and motion features, from libvmaf"
    citation = (
        "Z. Li, A. Aaron, I. Katsavounidis, A. Moorthy and M. Manohara, Toward a practical perceptual video "
        "quality metric, Netflix Technology Blog, 2016"
    )
    range = (0.0, 100.0)
    values = ("harmonic_mean", *_FEATURES)
    min_size = (33, 33)  # below it libvmaf reads outside its pictures
    history = 1
    lookahead = 1

    model = Option(
        "vmaf_v0.6.1",
        "The trained model, by libvmaf's name or a short one.",
        choices=(*_SHORT_NAMES, *_V0_MODELS, *_V1_MODELS),
    )

    def prepare(self) -> None:
        from vqsuite_metrics.vmaf.library import Scorer, fed_subsampling, require_libvmaf
        from vqsuite_metrics.vmaf.system import has_decimal_point, instruction_mask

        require_libvmaf()
        version = _SHORT_NAMES.get(self.model, self.model)
        model, self._notes = f"version={version}", [f"model {version}"]
        if self.model == "phone":
            model += ":enable_transform=true"
            self._notes[0] += " with the phone transform"
        if version in _V1_MODELS:
            across, down = fed_subsampling(self.format)
            side = math.ceil(_LEAST_CHROMA_SIDE / _V1_MODELS[version])
            self.min_size = side * across, side * down
            settings, notes = self.cambi_settings(halves_window=True)
            model += "".join(f":cambi.{key}={value}" for key, value in settings.items())
            self._notes += notes
            self.history, self.lookahead = (4, 2) if "hfr" in version else (2, 1)
        elif self.encoded_height or self.encoded_depth:
            raise UnsuitableInputError(f"{version} does not measure banding; the encoded_ options need a v1 model")
        plain = self.format.width < _LEAST_SIMD_WIDTH
        if plain and not instruction_mask():
            self._notes.append(f"on x86, libvmaf 3.2.0 can score pictures under {_LEAST_SIMD_WIDTH} wide too low")
        # A v1 model's features have decimals in their names, which libvmaf's threads would spell by the locale.
        threads = self.threads if version in _V0_MODELS or has_decimal_point() else 1
        self._scorer = Scorer(self.format, {"model": model}, chroma=version in _V1_MODELS, threads=threads, plain=plain)

    def measure(self, pair: Pair) -> None:
        self._scorer.push(pair.position, pair.distorted, pair.reference)

    def flush(self) -> Iterator[tuple[int, Record]]:
        columns: dict[str, str] = {}
        for position, row in self._scorer.scores():
            columns = columns or _record_keys(list(row))
            yield position, {name: float(row[key]) for name, key in columns.items()}

    def pool(self, records: Records) -> Summary:
        summary = super().pool(records)
        harmonic_mean = pool_series(records["score"] + 1, "harmonic") - 1 if records else None  # libvmaf's form
        features = {key: records[key] for key in records if key not in ("score", *_FEATURES)}
        values = {"harmonic_mean": harmonic_mean, **summary.values}
        return replace(summary, values=values, notes=self._notes, features=features)


def _record_keys(logged: list[str]) -> dict[str, str]:
    """For each key of a record, the log's column: our values by short names, and every feature by libvmaf's.

    A model adds its settings to a feature's name, as in integer_adm2_egl_1.
    """
    keys = {"score": "vmaf"} | {name: key for name in _FEATURES for key in logged if key.startswith(f"integer_{name}")}
    keys |= {key: key for key in logged if key not in ("Frame", "vmaf", "")}
    return keys | {key.replace(_MOTION, "integer_motion"): key for key in logged if key.startswith(_MOTION)}
