import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from tests.support.running import vqs
from vqsuite.analysis.mapping import fit_mapping
from vqsuite.analysis.validation import agreement

RANDOM = np.random.default_rng(7)
TRUTH = RANDOM.uniform(1, 5, 60)
GOOD, POOR = 10 * (TRUTH + RANDOM.normal(0, 0.3, 60)), -(TRUTH + RANDOM.normal(0, 0.6, 60))
ROWS = [(f"x{n}", TRUTH[n], 0.25, GOOD[n], POOR[n], "ab"[n % 2]) for n in range(60)]
HEADER = "stimulus,mos,ci95,good,poor,group"


def evaluate(path, *flags):
    outcome = vqs("evaluate", path, "--format", "json", *flags)
    assert outcome.status == 0, outcome.err
    return outcome.json()


def by_metric(found, subset="all"):
    return {each["metric"]: each for each in found["metrics"] if each["subset"] == subset}


def test_statistics_follow_their_formulas(table):
    found = by_metric(evaluate(table(HEADER, ROWS), "--mapping", "linear"))["poor"]
    errors = abs(TRUTH - np.polyval(np.polyfit(POOR, TRUTH, 1), POOR))
    pearson, rmse, outliers = stats.pearsonr(-POOR, TRUTH), np.sqrt(np.sum(errors**2) / 58), np.mean(errors > 0.25)
    expected = {
        "direction": -1,
        "pearson": pearson.statistic,
        "pearson_low": pearson.confidence_interval().low,
        "pearson_high": pearson.confidence_interval().high,
        "spearman": stats.spearmanr(-POOR, TRUTH).statistic,
        "kendall": stats.kendalltau(-POOR, TRUTH).statistic,
        "rmse": rmse,
        "rmse_low": rmse * np.sqrt(58 / 80.936),  # chi-squared from a printed table
        "rmse_high": rmse * np.sqrt(58 / 38.844),
        "rmse_star": np.sqrt(np.sum(np.maximum(errors - 0.25, 0) ** 2) / 58),
        "outlier_ratio": outliers,
        "outlier_ratio_high": outliers + 1.96 * np.sqrt(outliers * (1 - outliers) / 60),
    }
    assert {key: found[key] for key in expected} == pytest.approx(expected, abs=1e-5)


def test_significance(table):
    path = table(HEADER + ",twin", [(*row, 2 * row[3]) for row in ROWS])
    found = evaluate(path)
    good, poor = by_metric(found)["good"], by_metric(found)["poor"]
    pairs = {(each["second"], each["statistic"]): each for each in found["differences"] if each["first"] == "good"}
    z = (np.arctanh(good["pearson"]) - np.arctanh(poor["pearson"])) / np.sqrt(2 / 57)
    assert pairs["poor", "pearson"]["p"] == pytest.approx(2 * stats.norm.sf(z))
    assert pairs["poor", "rmse"]["p"] == pytest.approx(stats.f.sf((poor["rmse"] / good["rmse"]) ** 2, 56, 56))
    counts = [[60 * each["outlier_ratio"], 60 - 60 * each["outlier_ratio"]] for each in (good, poor)]
    assert pairs["poor", "outlier_ratio"]["p"] == pytest.approx(stats.chi2_contingency(counts, False).pvalue)
    assert (pairs["poor", "rmse"]["better"], pairs["twin", "rmse"]["better"]) == ("good", None)
    assert evaluate(path, "--bonferroni")["differences"][0]["p"] == pytest.approx(3 * found["differences"][0]["p"])
    assert "Pearson, RMSE, RMSE*" in vqs("evaluate", path).out


@given(st.integers(0, 10**6), st.sampled_from([1, -1]))
def test_the_cubic_is_monotonic_and_as_good_as_a_general_solver_finds(seed, direction):
    random = np.random.default_rng(seed)
    x = np.r_[0, 1, random.random(20)]
    y = direction * (np.sin(random.uniform(1, 7) * x) + x + random.normal(0, 0.1, 22))
    mapping, grid = fit_mapping(100 + 5 * x, y, "cubic", direction), np.linspace(0, 1, 400)
    assert (direction * np.diff(mapping(100 + 5 * grid)) >= -1e-12).all()
    rising = {"type": "ineq", "fun": lambda terms: direction * np.polyval(np.polyder(terms), grid)}
    best = optimize.minimize(
        lambda terms: np.sum((np.polyval(terms, x) - y) ** 2), np.zeros(4), constraints=rising, tol=1e-10
    )
    assert np.sum((mapping(100 + 5 * x) - y) ** 2) == pytest.approx(best.fun, rel=1e-3)


@pytest.mark.parametrize(
    ("mapping", "relation"),
    [
        ("cubic", lambda x: 1 + (x / 10) + (x / 30) ** 3),
        ("logistic", lambda x: 5 - 4 / (1 + np.exp(-(x - 22) / 3))),
        ("logistic", lambda x: 1 + 4 * np.exp(-x / 15)),
    ],
)
def test_an_exact_relation_is_recovered(mapping, relation):
    assert agreement(GOOD, relation(GOOD), None, mapping).values["rmse"] < 1e-4


@pytest.mark.parametrize(
    ("name", "psnr", "ssim"), [("inrs", 0.850, 0.787), ("live_iqa", 0.865, 0.967), ("toyama", 0.599, 0.906)]
)
def test_rank_correlations_of_the_rated_sets(shared, name, psnr, ssim):
    found = by_metric(evaluate(shared / "data" / "rated" / name / "manifest.csv", "-m", "psnr,ssim-downsampled"))
    assert [each["spearman"] for each in found.values()] == pytest.approx([psnr, ssim], abs=6e-4)


def test_subsets_are_judged_by_themselves(table, tmp_path):
    whole = evaluate(table(HEADER, ROWS), "--by", "Group", "--plot", tmp_path / "scatter.svg")
    part = by_metric(evaluate(table(HEADER, ROWS[1::2])))["good"]
    assert by_metric(whole, "group=b")["good"] == part | {"subset": "group=b"}
    assert "group=b" in (tmp_path / "scatter.svg").read_text()


def test_a_long_table_reads_like_the_wide_one(table):
    rows = [(*row[:3], name, value) for row in ROWS for name, value in (("good", row[3]), ("poor", row[4]))]
    assert evaluate(table("stimulus,mos,ci95,metric,value", rows)) == evaluate(table(HEADER, ROWS))


def test_deviations_give_students_intervals(table):
    rows = [(row[1], 0.25 * 4 / stats.t.ppf(0.975, 15), row[3]) for row in ROWS]
    expected = by_metric(evaluate(table(HEADER, ROWS)))["good"]
    assert by_metric(evaluate(table("mos,mos_std,good", rows), "--subjects", 16))["good"] == pytest.approx(expected)


def test_opinions_are_joined_by_file_name(table):
    opinions = table("stimulus,score,ci95", [row[:3] for row in reversed(ROWS)], "opinions.csv")
    scores = table("distorted,good", [(f"encodes\\{row[0]}.mp4", row[3]) for row in ROWS] + [("unrated.mp4", 1)])
    found = evaluate(scores, "--opinions", opinions)
    assert "row 62" in found["notes"][0]
    assert by_metric(found)["good"] == by_metric(evaluate(table(HEADER, ROWS)))["good"]
    twice = table("distorted,good", [("a/x1.mp4", 1), ("b/x1.mp4", 2)])
    assert "match the same row" in vqs("evaluate", twice, "--opinions", opinions).err


def test_a_spreadsheets_totals_are_not_stimuli(table):
    found = evaluate(table(HEADER, [*ROWS, ("Total", 180, 15, 1800, -180, ""), ("Mean", 3, 0.25, 30, -3, "")]))
    assert found["metrics"] == evaluate(table(HEADER, ROWS))["metrics"]
    assert "row 62 is left out" in " ".join(found["notes"])
    by_size = [(("HD", "SD")[n % 2], row[1], row[3]) for n, row in enumerate(ROWS)]
    assert evaluate(table("size,mos,good", by_size))["metrics"][0]["n"] == 60


def test_gaps_and_constants_are_said(table):
    found = evaluate(table("mos,gappy,flat", [(row[1], row[3] if n else None, 1) for n, row in enumerate(ROWS)]))
    assert (by_metric(found)["gappy"]["n"], by_metric(found)["flat"]["spearman"]) == (59, None)
    assert all(part in " ".join(found["notes"]) for part in ("only 59 of the 60", "all equal", "RMSE* and"))


@pytest.mark.parametrize(
    ("header", "rows", "flags", "status", "message"),
    [
        (HEADER, ROWS, "-m god", 2, "did you mean 'good'"),
        (HEADER, ROWS[:2], "", 3, "fewer than 3 stimuli"),
        (HEADER, [*ROWS, ("x", 3, 0.1, "12 dB", 1, "a")], "", 3, "row 62, column 'good'"),
        (HEADER, ROWS, "--sweep", 3, "no saved series"),
        ("a,b", [(1, 2)], "", 3, "name it with --mos"),
    ],
)
def test_refusals(table, header, rows, flags, status, message):
    outcome = vqs("evaluate", table(header, rows), *flags.split())
    assert (outcome.status, outcome.out) == (status, "")
    assert message in outcome.err
