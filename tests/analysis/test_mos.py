import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.running import vqs

SETS = ["nflx_public", "nflx_public_4_outliers", "vqeg_hd3"]
LONG = "subject,stimulus,reference,score"
HIDDEN = [
    ("a", "src", "src", 5), ("a", "low", "src", 2), ("a", "high", "src", 4),
    ("b", "src", "src", 4), ("b", "low", "src", 2), ("b", "high", "src", 5),
]  # fmt: skip


def mos(path, *flags):
    outcome = vqs("mos", path, "--format", "json", *flags)
    assert outcome.status == 0, outcome.err
    return outcome.json()


def column(found, key="score", of="stimuli"):
    return {next(iter(each.values())): each[key] for each in found[of]}


def rejected(found):
    return [each["subject"] for each in found["subjects"] if each["rejected"]]


def rated(shared, name):
    folder = shared / "data" / "ratings" / name
    return folder / "ratings.csv", json.loads((folder / "expected.json").read_text())["models"]


@pytest.mark.parametrize("name", SETS)
@pytest.mark.parametrize(
    ("model", "flags"),
    [
        ("mos", ""),
        ("dmos", "--method acr-hr --baseline mean"),
        ("pearson_screened_mos", "--screen correlation"),
        ("p913_bias_removed_mos", "--model p913"),
        ("p910_annex_e", "--model p910"),
        ("live_dmos", "--zscore --baseline mean --screen none"),
    ],
)
def test_agrees_with_sureal(shared, name, model, flags):
    path, models = rated(shared, name)
    found, expected = mos(path, *flags.split()), models[model]
    for key in {"score", "ci95"} & set(expected):
        assert column(found, key) == pytest.approx(expected[key], abs=1e-5)
    for key in ("bias", "inconsistency", "correlation"):
        if f"subject_{key}" in expected:
            assert column(found, key, "subjects") == pytest.approx(expected[f"subject_{key}"], abs=1e-5)
    assert rejected(found) == expected.get("rejected", [])


@pytest.mark.parametrize("name", SETS)
def test_other_routes_agree_with_sureal_in_their_scores(shared, name):
    path, models = rated(shared, name)
    assert column(mos(path, "--method", "acr-hr")) == pytest.approx(models["dmos"]["score"], abs=1e-6)
    rescaled = {key: 100 * (z + 3) / 6 for key, z in models["zscore_mos"]["score"].items()}
    assert column(mos(path, "--zscore", "--baseline", "none", "--screen", "none")) == pytest.approx(rescaled)


@pytest.mark.parametrize(("name", "expected"), list(zip(SETS, [[], ["s27", "s30"], ["s13"]], strict=True)))
def test_bt500_uses_the_sample_deviation_and_skips_unanimous_stimuli(shared, name, expected):
    path, models = rated(shared, name)
    found = mos(path, "--screen", "bt500")
    assert rejected(found) == expected
    if expected == models["bt500_mos"]["rejected"]:
        for key in ("score", "ci95"):
            assert column(found, key) == pytest.approx(models["bt500_mos"][key], abs=1e-5)


def test_hidden_reference_by_hand(table):
    path = table(LONG, HIDDEN)
    found = mos(path, "--method", "acr-hr")
    assert column(found) == {"src": 5, "low": 2.5, "high": 5}
    assert column(found, "ci95") == pytest.approx({"src": 0, "low": 0.98, "high": 1.96}, abs=1e-4)
    assert column(mos(path, "--method", "acr-hr", "--crush"))["high"] == (4 + 7 * 6 / 8) / 2
    assert column(mos(path, "--interval", "t"), "ci95")["high"] == pytest.approx(12.706 / 2, abs=1e-3)
    assert "only 2 subjects" in found["notes"][0]


def test_sessions_have_their_own_reference_and_z_scores(table):
    first = [("src", 90), ("x", 80), ("y", 70), ("z", 60)]
    second = [("src", 50), ("u", 45), ("v", 25), ("w", 5)]
    rows = [("a", name, "src", vote, day) for day, votes in enumerate([first, second]) for name, vote in votes]
    path = table(LONG + ",session", rows)
    assert column(mos(path, "--method", "samviq", "--baseline", "own"))["v"] == 75
    expected = dict(zip("xyzuvw", [200 / 3, 50, 100 / 3] * 2, strict=True))
    assert column(mos(path, "--method", "samviq", "--zscore")) == pytest.approx(expected)


def test_dscqs_is_reference_minus_test(table):
    found = mos(
        table("subject,stimulus,score,reference_score", [("a", "x", 60, 90), ("b", "x", 50, 70)]), "--method", "dscqs"
    )
    assert (column(found), found["higher_is_better"]) == ({"x": 25}, False)
    assert column(mos(table("subject,stimulus,score", [("a", "x", -4), ("b", "x", 20)]), "--method", "dscqs")) == {
        "x": 8
    }


def test_ccr_undoes_the_order_of_presentation(table):
    path = table("subject,stimulus,score,order", [("a", "x", -2, "reference-first"), ("b", "x", 3, "Reference second")])
    assert column(mos(path, "--method", "ccr")) == {"x": -2.5}


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        (
            "stimulus,reference,a,b,MOS",
            [("src", "src", 5, 4, 4.5), ("low", "src", 2, 2, 2), ("high", "src", 4, 5, 4.5)],
        ),
        ("Observer,src,low,high", [("a", 5, 2, 4), ("b", 4, 2, 5), ("Mean", 4.5, 2, 4.5)]),
        (",a,b", [("src", 5, 4), ("low", 2, 2), ("high", 4, 5)]),
    ],
)
def test_wide_tables_read_like_the_long_one(table, header, rows):
    wide, long = mos(table(header, rows)), mos(table(LONG, HIDDEN))
    assert (column(wide), column(wide, "ci95")) == (column(long), column(long, "ci95"))


def test_repeats_count_as_one_subject(table):
    found = mos(table("subject,stimulus,score", [("a", "x", 1), ("a", "x", 2), ("a", "x", 3), ("b", "x", 4)]))
    assert (column(found), column(found, "subjects")) == ({"x": 3}, {"x": 2})


@pytest.mark.parametrize("model", ["p913", "p910"])
def test_models_see_through_bias_when_votes_are_missing(table, model):
    random = np.random.default_rng(1)
    truth, bias, noise = random.uniform(30, 70, 40), np.linspace(-12, 12, 12), random.uniform(1, 3, 12)
    votes = truth[:, None] + bias + noise * random.normal(size=(40, 12))
    votes[random.random(votes.shape) < 0.5] = np.nan
    path = table("stimulus," + ",".join("abcdefghijkl"), [(f"x{n}", *row) for n, row in enumerate(votes.tolist())])
    plain, modelled = (
        np.std(list(column(mos(path, "--method", "samviq", "--model", each)).values()) - truth)
        for each in ("mean", model)
    )
    assert modelled < 0.6 * plain


@given(
    st.lists(st.lists(st.integers(1, 5) | st.none(), min_size=3, max_size=3), min_size=1, max_size=7),
    st.sampled_from(["mean", "p913", "p910"]),
    st.sampled_from(["", "--screen bt500", "--screen correlation", "--zscore", "--method acr-hr"]),
)
@pytest.mark.filterwarnings("error")
def test_any_sparse_panel_gives_scores_or_a_reason(table, votes, model, flags):
    path = table("stimulus,reference,a,b,c", [(f"x{n}", "x0", *row) for n, row in enumerate(votes)])
    outcome = vqs("mos", path, "--format", "json", "--model", model, *flags.split())
    assert "unexpected" not in outcome.err
    if outcome.status == 0:
        assert all((each["score"] is None) == (each["subjects"] == 0) for each in outcome.json()["stimuli"])


@pytest.mark.parametrize(
    ("rows", "flags", "status", "message"),
    [
        ([*HIDDEN, ("c", "low", "src", 7), ("d", "low", "src", 0)], "", 3, "1 to 5: row 8 (7); row 9 (0)"),
        ([*HIDDEN, ("c", "low", "src", "good")], "", 3, "row 8, column 'score': 'good' is not a number"),
        ([*HIDDEN, ("c", "low", "other", 3)], "", 3, "row 8, column 'reference': low has the reference src"),
        (HIDDEN[1:3], "--method acr-hr", 3, "nobody rated the reference src"),
        ([], "", 3, "holds no votes"),
        (HIDDEN, "--scale 5:1", 2, "--scale takes"),
        (HIDDEN, "--method dcr --baseline own", 2, "does not apply"),
        (HIDDEN, "--plot figure.bmp", 2, "--plot takes"),
    ],
)
def test_refusals(table, rows, flags, status, message):
    outcome = vqs("mos", table(LONG, rows), *flags.split())
    assert (outcome.status, outcome.out) == (status, "")
    assert message in outcome.err


def test_names_stay_text_in_every_output(table, tmp_path):
    name = r"=$\frac$ [bold]x"
    path = table(LONG, [("a", name, "_src", 3), ("b", name, "_src", 4)])
    assert f"'{name},_src,3.5," in vqs("mos", path, "--format", "csv").out
    assert name in vqs("mos", path, "--model", "p913", "--plot", tmp_path / "figure.svg").out
    assert name in (tmp_path / "figure.svg").read_text()
