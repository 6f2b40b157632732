"""Where both sides would share a reading that was probably not meant, there is a warning. Synthetic data."""

import numpy as np
import pandas as pd
import pytest

from parity.stats.visits import likelier_baseline, visit_order
from tests.support import assert_agrees, both, warnings_of

PEOPLE = pd.DataFrame(
    {
        "USUBJID": range(40),
        "arm": ["Active"] * 20 + ["Placebo"] * 20,
        "result": ["Improved"] * 15 + ["Not improved"] * 20 + ["Improved"] * 5,
        "FL": ["Y", None] * 20,
        "dose": ["high", "low", "medium", "none"] * 10,
    }
)
BETTER = {"rule": "non-inferiority", "better": "higher", "margin": 0.1}
SHARES = {"method": "proportions", "formula": "result ~ arm", "difference": "wald"}


def test_levels_that_the_alphabet_turns_round(verify):
    declared = {"arm": ["Placebo", "Active"], "result": ["Not improved", "Improved"]}
    trend = {"rule": "superiority", "term": "nonzero correlation"}
    run = verify(
        {**SHARES, "data": "d", "decide": BETTER},
        {**SHARES, "data": "e", "decide": BETTER},
        {**SHARES, "data": "d", "event": "Improved", "decide": {**BETTER, "term": "Placebo - Active"}},
        {**SHARES, "population": "all", "event": "Improved", "decide": BETTER},
        {**SHARES, "imputation": "i", "event": "Improved"},
        {"data": "e", "method": "cmh", "formula": "result ~ dose", "decide": trend},
        frames={"d": PEOPLE, "e": PEOPLE},
        data={"d": {}, "e": {"factors": declared}},
        population={"all": {"data": "d", "subject": "USUBJID", "arm": "arm"}},
        imputation={"i": {"data": "d", "method": "non-responder", "variables": "result"}},
    )
    assert_agrees(run)
    assert "The event is result=Not improved, only because" in warnings_of(run, "a1")
    assert all("of Placebo against Active" in warnings_of(run, name) for name in ("a1", "a4"))
    assert warnings_of(run, "a2") == warnings_of(run, "a3") == ""
    lower = 0.5 - 1.959964 * np.sqrt(2 * 0.75 * 0.25 / 20)
    assert both(run, "risk_differences", "Active - Placebo", "lower", "a2") == pytest.approx([lower] * 2)
    assert both(run, "decisions", "non-inferiority", "met", "a2") == [1, 1]
    assert "A missing result counts as Improved, only because" in warnings_of(run, "a5")
    assert "alphabetical order: high, low, medium, none" in warnings_of(run, "a6")


def test_a_flag_whose_blanks_are_lost_and_subjects_counted_twice(verify):
    share = {"data": "d", "method": "proportions", "formula": "flagged ~ 1"}
    counted = {"data": "d", "method": "summary", "variables": "result", "population": "all"}
    run = verify(
        {**share, "formula": "FL ~ 1", "event": "Y", "by": "PARAMCD"},
        {**share, "by": "PARAMCD"},
        share,
        {**counted, "denominator": "population"},
        {**counted, "denominator": "population", "by": "PARAMCD"},
        frames={
            "d": pd.concat([PEOPLE.assign(PARAMCD=name) for name in "AB"], ignore_index=True),
            "e": PEOPLE,
        },
        data={"d": {"derive": {"flagged": "FL %in% 'Y'"}}, "e": {}},
        population={"all": {"data": "e", "subject": "USUBJID"}},
    )
    assert "its 40 blank row(s) are left out" in warnings_of(run, "a1")
    assert both(run, "proportions", "flagged | PARAMCD=A", analysis="a2") == [0.5, 0.5]
    assert warnings_of(run, "a2") == warnings_of(run, "a5") == ""
    assert all("40 subject(s) have several rows" in warnings_of(run, name) for name in ("a3", "a4"))


def test_mice_does_not_reach_a_subject_with_no_row(verify, weeks):
    mice = {"where": "week == 24", "variables": ["y", "base"], "m": 2, "iterations": 1, "seed": 1}
    run = verify(
        {"imputation": "i", "method": "lm", "formula": "y ~ base"},
        frames={"d": weeks.rename(columns={"id": "USUBJID"})},
        imputation={"i": mice},
    )
    assert f"{40 - (weeks['week'] == 24).sum()} subject(s) of the table have no row here" in warnings_of(run)


def test_one_side_of_a_scale_that_falls_as_the_outcome_rises(verify, weeks):
    means = {"of": "arm", "alternative": "greater"}
    model = {"method": "glm", "family": "gamma", "formula": "exp(y) ~ arm", "means": means}
    run = verify(model, {**model, "link": "log"}, frames={"d": weeks})
    assert '"greater" is read on the inverse scale' in warnings_of(run, "a1")
    assert warnings_of(run, "a2") == ""


def test_what_a_rule_leaves_out_is_counted(verify, weeks):
    rows = weeks.assign(
        change=(weeks["y"] - weeks["base"]).where(weeks["k"] > 1),
        day=7 * weeks["week"] + weeks["id"] % 3,
        FL=np.where((weeks["id"] + weeks["k"]) % 9, "Y", None),
        good=weeks["y"] > 0,
    )
    rule = {"method": "locf", "variables": "y", "subject": "id", "time": "visit"}
    failed = {**rule, "method": "non-responder", "variables": "good"}
    last = {"where": "week == 24", "method": "summary"}
    run = verify(
        {**last, "imputation": "change", "variables": "change"},
        {**last, "imputation": "last", "method": "lm", "formula": "y ~ day"},
        {**last, "imputation": "last", "variables": "y", "where": "week == 24 & FL == 'Y'"},
        {**last, "imputation": "late", "variables": "good"},
        {**last, "imputation": "women", "variables": "good"},
        frames={"d": rows},
        data={"d": {"blanks": "value"}},
        imputation={
            "change": {**rule, "method": "bocf", "variables": "change"},
            "last": rule,
            "late": {**failed, "where": "week == 24"},
            "women": {**failed, "where": "sex == 'F'"},
        },
    )
    gone = 40 - (weeks["week"] == 24).sum()
    assert f"change is still missing in {gone} row(s)" in warnings_of(run, "a1")
    assert "visit=Week 2, but the baseline seems to be earlier" in warnings_of(run, "a1")
    assert f"{gone} row(s) that were added for missed visits have no day" in warnings_of(run, "a2")
    assert f"`where` removes {gone} row(s) that were added" in warnings_of(run, "a3")
    assert f"{gone} subject(s) of the table have no row here" in warnings_of(run, "a4")
    assert warnings_of(run, "a5") == ""


@pytest.mark.parametrize(
    ("visits", "baseline"),
    [
        (["Screening", "Baseline", "Week 2"], "Baseline"),
        (["Day -7", "Day 0", "Day 7"], "Day 0"),
        (["4", "8"], "earlier"),
        (["Baseline", "Week 0", "Week 2"], None),
        (["Day 1", "Week 2"], None),
        (["Visit 2", "Visit 3"], None),
    ],
)
def test_a_first_visit_that_is_no_baseline(visits, baseline):
    assert likelier_baseline(visits) == baseline


@pytest.mark.parametrize(
    "label", ["Day {1} of Cycle {0}", "D{1}C{0}", "Cycle {0} Day {1}", "Day {1}, Week {0}"]
)
def test_the_longer_unit_counts_first(label):
    visits = tuple(label.format(cycle, day) for cycle in (1, 2, 10) for day in (1, 5))
    assert visit_order(pd.DataFrame({"visit": sorted(visits)}), "visit").visits == visits


@pytest.mark.parametrize(
    "visits",
    [
        ("5 m", "15 m", "1 h"),
        ("Q4 2023", "Q1 2024"),
        ("2 hours, Day 1", "1 hours, Day 2"),
        ("Visit 2 of Period 1", "Visit 1 of Period 2"),
        ("Visit #2", "Visit #10"),
    ],
)
def test_labels_that_settle_their_order(visits):
    order = visit_order(pd.DataFrame({"visit": sorted(visits)}), "visit")
    assert (order.visits, order.doubt) == (visits, None)


def test_steps_take_visits_in_the_order_of_time(verify, weeks):
    times = ["Week 2", "Week 4", "Week 12", "Week 24"]
    factors, visits = {"factors": {"visit": times[::-1]}}, {"visits": {"visit": times}}
    steps = {"steps": [{"keep": "last", "by": "id", "order": "visit"}]}
    made = {
        "stated": {"from": "turned", **steps},
        "own": {"from": "text", **steps, **factors, **visits},
        "stored": {"from": "factor", **steps},
        "doubtful": {"from": "declared", **steps},
    }
    starts = {"turned": factors | visits, "text": {}, "factor": {}, "declared": factors}
    run = verify(
        *({"id": name, "data": name, "method": "summary", "variables": "y"} for name in made),
        frames=dict.fromkeys(starts, weeks) | {"factor": weeks.astype({"visit": "category"})},
        data=starts | made,
    )
    mean = weeks.groupby("id")["y"].last().mean()
    for name in ("stated", "own", "stored"):
        assert both(assert_agrees(run), "continuous", "y | overall", "mean", name) == pytest.approx(
            [mean] * 2
        )
    assert [line.split(":")[0] for line in run.plan.warnings] == ["In the table 'doubtful'"]
