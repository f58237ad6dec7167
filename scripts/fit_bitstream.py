"""Fits the open constants of the bitstream models, and prints how each model agrees with viewers.

    python -m scripts.fit_bitstream DATA              fit, and write the two fitted.json files
    python -m scripts.fit_bitstream DATA --remeasure  first measure the INRS clips again (about two minutes)

DATA holds bitstream/ (the AVT tables), clips/ and rated/inrs/. Each figure of a fitted model comes from
predictions for a group that the fit did not see. INRS has one source, so there the groups are QPs or loss rates.
"""

import argparse
import json
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats
from scipy.optimize import least_squares

import vqsuite
from tests.support import footage
from tests.support.running import run_metric
from tests.support.streams import codings
from vqsuite.io.tables import read_table
from vqsuite_metrics._g1070 import sets
from vqsuite_metrics.streams import choi, g1070, jeg, p1202, stream

MEASURED_FILE = Path(__file__).parents[1] / "tests/metrics/inrs_measured.json"
UHD_PIXELS = 3840 * 2160
DAMAGE = {"mode 1": "damage", "mode 2": "damage_in_pixels"}

Columns = dict[str, np.ndarray]
Model = Callable[[np.ndarray], np.ndarray]
"""From parameters to a prediction for every row."""


def columns(path: Path) -> Columns:
    table = read_table(path)
    return {
        c: np.array(table.numbers(c, infinite=True) if table.is_numeric(c) else table.texts(c)) for c in table.columns
    }


def avt_tables(data: Path) -> tuple[Columns, Columns]:
    uhd, hdr = (columns(data / f"bitstream/{name}.csv") for name in ("avt_uhd1", "avt_uhd1_hdr_hevc"))
    uhd["scene"] = np.array([source.removesuffix("_8s") for source in uhd["src"]])
    return uhd, hdr


def fit(model: Model, start: Sequence[float], mos: np.ndarray, rows: Any = slice(None)) -> np.ndarray:
    return least_squares(lambda parameters: (model(parameters) - mos)[rows], start).x


def left_out(model: Model, start: Sequence[float], mos: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Each row's prediction by the fit to all other groups."""
    predicted = np.empty(len(mos))
    for group in np.unique(groups):
        predicted[groups == group] = model(fit(model, start, mos, groups != group))[groups == group]
    return predicted


def report(label: str, predicted: np.ndarray, mos: np.ndarray) -> None:
    plcc, srocc = stats.pearsonr(predicted, mos).statistic, stats.spearmanr(predicted, mos).statistic
    print(f"  {label:<44}PLCC {plcc:6.3f}  SROCC {srocc:6.3f}  RMSE {np.sqrt(np.mean((predicted - mos) ** 2)):.2f}")


def report_baseline(label: str, values: np.ndarray, mos: np.ndarray) -> None:
    """Its RMSE is after the best straight line."""
    report(label, np.polyval(np.polyfit(values, mos, 1), values), mos)


def rounded(numbers: Any) -> list[float]:
    return [float(f"{number:.5g}") for number in numbers]


def planned(chosen: sets.Coefficients, kbps: np.ndarray, fps: np.ndarray) -> np.ndarray:
    return np.array([chosen.quality(*each, 0.0).mos for each in zip(kbps, fps, strict=True)])


def fit_g1070(uhd: Columns) -> dict[str, Any]:
    found, predicted = {}, np.empty(len(uhd["mos"]))
    for codec in ("h264", "hevc", "vp9"):
        rows = uhd["codec"] == codec
        kbps, fps, mos = (uhd[key][rows] for key in ("bitrate_kbps", "fps", "mos"))

        def model(logs: np.ndarray, codec: str = codec, kbps: np.ndarray = kbps, fps: np.ndarray = fps) -> np.ndarray:
            return planned(sets.fitted(codec, list(np.exp(logs))), kbps, fps)

        start = np.log([3.5, 2000, 1])
        predicted[rows] = left_out(model, start, mos, uhd["scene"][rows])
        found[codec] = {"v3_to_v5": rounded(np.exp(fit(model, start, mos))), "kbps": rounded([min(kbps), max(kbps)])}
    report("g1070, h264-vga", planned(sets.SETS["h264-vga"], uhd["bitrate_kbps"], uhd["fps"]), uhd["mos"])
    report("g1070, fitted sets, source left out", predicted, uhd["mos"])
    return found


def fit_choi(uhd: Columns) -> dict[str, Any]:
    # These 30 have a PSNR of 16 to 17 dB at every bit rate: they were not measured against the right frames.
    misaligned = (uhd["src"] == "water_netflix") & (uhd["test"] == 1)
    uhd = {key: column[~misaligned] for key, column in uhd.items()}
    ratio, bits = uhd["width"] * uhd["height"] / UHD_PIXELS, 1000 * uhd["bitrate_kbps"] / uhd["fps"] / UHD_PIXELS

    def model(weights: np.ndarray) -> np.ndarray:
        return choi.opinion(weights, uhd["ms_ssim"], ratio, bits)

    print(f"The {len(bits)} of them whose MS-SSIM is sound")
    report_baseline("log bit rate", np.log(uhd["bitrate_kbps"]), uhd["mos"])
    report_baseline("MS-SSIM alone", uhd["ms_ssim"], uhd["mos"])
    report("choi, source left out", left_out(model, np.zeros(4), uhd["mos"], uhd["scene"]), uhd["mos"])
    return {"weights": rounded(fit(model, np.zeros(4), uhd["mos"])), "bits_per_pixel": rounded([min(bits), max(bits)])}


def fit_g1070e(hdr: Columns, chosen: sets.Coefficients) -> dict[str, Any]:
    """Only the exponent is fitted; the typical complexity is the clips' geometric mean."""
    kbps, fps, qp, mos = (hdr[key] for key in ("bitrate_kbps", "fps", "qp_non_i", "mos"))
    complexity = 1000 * kbps / fps * 2 ** ((qp - 4) / 6) / (hdr["width"] * hdr["height"])
    typical = stats.gmean(complexity)

    def model(exponent: np.ndarray) -> np.ndarray:
        return planned(chosen, g1070.normalise(kbps, complexity, typical, exponent[0]), fps)

    report("g1070, hevc-uhd", planned(chosen, kbps, fps), mos)
    report("g1070e, source left out", left_out(model, [0.5], mos, hdr["src"]), mos)
    report("jeg", jeg.opinion(qp), mos)
    classes = [p1202.CONSTANTS["720p" if height <= 720 else "1080p"] for height in hdr["height"]]
    compression = [each.compression(q, p1202.TYPICAL_COMPLEXITY) for each, q in zip(classes, qp, strict=True)]
    report("p1202, at typical complexity", np.array(compression), mos)
    return dict(zip(("typical", "exponent"), rounded([typical, *fit(model, [0.5], mos)]), strict=True))


def fit_detail(clips: Path) -> list[float]:
    """Regress ln SI on ln bytes a pixel and QP over intra-coded frames, and scale the median SI to 30."""
    paths = [footage.sample(name) for name in ("bigbuckbunny.mp4", "bikes.mp4", "carphone_pristine.mp4")]
    paths += [clips / name for name in ("flower_720p30.264", "ferris_720p25.mp4", "street_1080p.264")]
    features, si, sources = [], [], []
    for path in paths:
        pictures = footage.read(path, 250 if path.name == "bikes.mp4" else 50)[::40]
        information = run_metric("siti", footage.frames(pictures)).series["score"]
        for qp in range(20, 46, 5):
            with tempfile.TemporaryDirectory() as folder:
                coded = codings(footage.write(Path(folder, "intra.mp4"), pictures, "libx264", qp=qp, g=1))
            features += [(1, np.log(each.size_bytes / each.width / each.height), each.qp) for each in coded]
            si += list(information)
            sources += [path.name] * len(coded)
    target, design = np.log(np.array(si) * p1202.TYPICAL_COMPLEXITY / np.median(si)), np.array(features)
    report(
        "ln SI from I pictures, source left out", left_out(design.dot, np.zeros(3), target, np.array(sources)), target
    )
    return rounded(fit(design.dot, np.zeros(3), target))


def measure_inrs(path: Path, loss_percent: float) -> dict[str, float]:
    """What the fit and the comparison need of one clip. MP4 does not show its loss, so G.1070 is told."""
    options = {"p1202": {"mode": 2}, "g1070": {"loss": loss_percent}, "g1070e": {"loss": loss_percent}}
    metrics = vqsuite.measure(path, metrics=["bitstream", "jeg", *options], options=options).metrics
    found = {key: metrics["p1202"].values[key] for key in ("compression", "freezing", *DAMAGE.values())}
    found |= {name: metrics[name].score for name in ("bitstream", "jeg", "g1070", "g1070e")}
    return dict(zip(found, rounded(found.values()), strict=True))


def measured_inrs(inrs: Columns) -> Columns:
    by_clip = json.loads(MEASURED_FILE.read_text())
    rows = [by_clip[name] for name in inrs["distorted"]]
    return {key: np.array([row[key] for row in rows]) for key in rows[0]}


def slicing_model(measured: Columns, mode: str) -> Model:
    """Its parameters are the logarithms of ``half`` and ``steepness``."""
    damage, compression, freezing = (measured[key] for key in (DAMAGE[mode], "compression", "freezing"))
    return lambda logs: p1202.merge(compression, p1202.slicing(damage, *np.exp(logs)), freezing)


def fit_slicing(inrs: Columns) -> dict[str, Any]:
    measured, mos, found = measured_inrs(inrs), inrs["score"], {}
    clean = inrs["packet_loss_percent"] == 0
    report_baseline("log bit rate", np.log(measured["bitstream"]), mos)
    report_baseline("loss rate", inrs["packet_loss_percent"], mos)
    for name in ("jeg", "g1070", "g1070e"):
        report(name, measured[name], mos)
    report("p1202 without its slicing term", p1202.merge(measured["compression"], 5, measured["freezing"]), mos)
    for mode in DAMAGE:
        model = slicing_model(measured, mode)
        for label, groups in (("clip", "distorted"), ("QP", "qp"), ("loss rate", "packet_loss_percent")):
            report(f"p1202, {mode}, {label} left out", left_out(model, [0, 0], mos, inrs[groups]), mos)
        found[mode] = dict(zip(("half", "steepness"), rounded(np.exp(fit(model, [0, 0], mos))), strict=True))
    print(f"INRS, the {clean.sum()} clips without loss")
    report_baseline("log bit rate", np.log(measured["bitstream"][clean]), mos[clean])
    for label, key in (("jeg", "jeg"), ("g1070", "g1070"), ("g1070e", "g1070e"), ("p1202", "compression")):
        report(label, measured[key][clean], mos[clean])
    return found


def save(path: Path, by_name: dict[str, Any]) -> None:
    lines = (f"  {json.dumps(name)}: {json.dumps(value)}" for name, value in by_name.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--remeasure", action="store_true")
    given = parser.parse_args()
    uhd, hdr = avt_tables(given.data)
    constants = stream.fitted()  # changed in place, so that the INRS clips are measured with the new values

    print(f"AVT-VQDB-UHD-1, {len(uhd['mos'])} clips")
    report_baseline("log bit rate", np.log(uhd["bitrate_kbps"]), uhd["mos"])
    curves = fit_g1070(uhd)
    sets.SETS |= {f"{codec}-uhd": sets.fitted(codec, **curve) for codec, curve in curves.items()}
    constants["choi"] = fit_choi(uhd)
    print(f"AVT-VQDB-UHD-1-HDR, {len(hdr['mos'])} clips")
    report_baseline("log bit rate", np.log(hdr["bitrate_kbps"]), hdr["mos"])
    constants["g1070e"] = fit_g1070e(hdr, sets.SETS["hevc-uhd"])
    print("Intra-coded frames")
    constants["p1202"]["detail"] = fit_detail(given.data / "clips")

    folder = given.data / "rated/inrs"
    inrs = columns(folder / "manifest.csv")
    if given.remeasure:
        clips = zip(inrs["distorted"], inrs["packet_loss_percent"], strict=True)
        save(MEASURED_FILE, {name: measure_inrs(folder / name, loss) for name, loss in clips})
    print(f"INRS, {len(inrs['score'])} clips")
    constants["p1202"] |= fit_slicing(inrs)
    save(sets.FITTED_FILE, curves)
    save(stream.FITTED_FILE, constants)


if __name__ == "__main__":
    main()
