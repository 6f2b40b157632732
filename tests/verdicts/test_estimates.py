"""Files with one estimate a row: emmeans' own, written by a plain R, and SAS's."""

import subprocess

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from parity.cli.init.shell import Shell
from parity.data.documents.layout import Cell, Layout, Row
from parity.verdicts.production.delivery import Delivery, check_delivery
from parity.verdicts.production.estimates import match_estimates

WRITE = """
suppressMessages(library(emmeans))
fit <- lm(breaks ~ tension * wool, warpbreaks)
means <- emmeans(fit, ~ tension | wool)
write.csv(summary(means), "means.csv")
write.csv(summary(pairs(means, adjust = "none"), infer = TRUE), "pairs.csv", row.names = FALSE)
odds <- emmeans(glm(many ~ wool, binomial, transform(warpbreaks, many = breaks > 25)), ~ wool)
ratio <- confint(pairs(odds, type = "response"))
write.csv(ratio[c("contrast", "odds.ratio", "asymp.LCL", "asymp.UCL")], "odds.csv")
write.csv(coef(summary(fit)), "coefficients.csv")
write.csv(summary(pairs(update(odds, type = "response"), reverse = TRUE), infer = TRUE), "tested.csv")
"""
#: The cell means of warpbreaks under wool A are 44.556, 24 and 24.556, with a residual mean square of 119.69.
ODS = """\
Effect,tension,wool,_tension,_wool,Estimate,StdErr,DF,Alpha
tension*wool,L,A,M,A,20.5556,5.1573,48,0.05
tension*wool,H,A,L,A,-20.0000,5.1573,48,0.05
tension*wool,H,A,M,A,0.5556,5.1573,48,0.05
tension*wool,L,A,L,B,16.3333,5.1573,48,0.05
"""
LISTING = """\
                     Least Squares Means

                                                  Standard
   Effect          tension    wool    Estimate       Error      DF

   tension*wool    Low        A        44.5556      3.6468      48
   tension*wool    M          A        24.0000      3.6468      48
   tension*wool    H          A        24.5556      3.6468      48

                       Fit Statistics

             AIC (Smaller is Better)       384.0
"""


@pytest.fixture(scope="module")
def run(verify):
    means = {"of": "tension", "by": "wool", "contrast": "pairwise"}
    within = {"analysis": "cells", "at": {"wool": "A"}, "names": {"L": "Low"}}
    return verify(
        {"id": "cells", "method": "lm", "formula": "breaks ~ tension * wool", "means": means},
        {
            "id": "odds",
            "method": "glm",
            "family": "binomial",
            "formula": "I(breaks > 25) ~ wool",
            "means": {"of": "wool"},
        },
        data={"d": {"r": "datasets::warpbreaks"}},
        display=[
            {"number": "means", "analysis": "cells"},
            {"number": "pairs", "analysis": "cells"},
            {"number": "coefficients", "analysis": "cells"},
            *({"number": name, "analysis": "odds"} for name in ("odds", "tested", "logistic")),
            {"number": "ods", **within, "waive": [{"row": ["across levels", "Fit *"], "reason": "Not used"}]},
            {"number": "near", **within, "accept": {"within": 1e-3, "reason": "It stops early"}},
        ],
    )


def checked(run, path):
    return check_delivery(Delivery.read(path), run.plan, run.grids, run.table, run.probes).rows


@pytest.fixture
def verdicts(run, tmp_path):
    def of(text, name="ods.csv"):
        (tmp_path / name).write_text(text)
        return checked(run, tmp_path / name)["verdict"].value_counts().to_dict()

    return of


def test_emmeans_files_match_whichever_way_they_compare(run, tmp_path):
    subprocess.run(["Rscript", "-e", WRITE], cwd=tmp_path, check=True)
    for name, count in (("means", 30), ("pairs", 42), ("odds", 3), ("coefficients", 24), ("tested", 7)):
        assert checked(run, tmp_path / f"{name}.csv")["verdict"].tolist() == ["agree"] * count


@pytest.mark.parametrize(
    ("old", "new", "found"),
    [
        ("", "", {"agree": 9, "accepted": 4}),
        ("20.5556", "-20.5556", {"agree": 8, "accepted": 4, "differ": 1}),
        ("20.5556", "", {"agree": 8, "accepted": 4, "differ": 1}),
        (
            "H,A,M,A,0.5556,5.1573,48,0.05",
            "H,A,M,A,0.5556,5.1573,48,0.1",
            {"agree": 9, "accepted": 4, "differ": 1},
        ),
        ("tension*wool,H,A,M,A,0.5556,5.1573,48,0.05\n", "", {"agree": 6, "accepted": 4, "differ": 1}),
        ("H,A,M,A,0.5556", "M,A,L,A,-20.5556", {"agree": 6, "accepted": 4, "differ": 1, "unverified": 4}),
    ],
    ids=["right", "a sign", "a blank", "another level", "a row left out", "a row twice"],
)
def test_an_ods_data_set(verdicts, old, new, found):
    assert verdicts(ODS.replace(old, new)) == found


@pytest.mark.parametrize(
    ("old", "new", "found"),
    [
        ("", "", {"agree": 9}),
        (",0.6675", ",0.6775", {"agree": 8, "differ": 1}),
        (",0.6384", ",1.5664", {"agree": 8, "differ": 1}),
        ("B,1,", "B,2,", {"agree": 9, "differ": 1}),
        ("B,1,", "B,. [1],", {"agree": 9, "differ": 1}),
        ("B,1,", "B,\N{ARABIC-INDIC DIGIT TWO},", {"agree": 9, "differ": 1}),
    ],
    ids=["right", "a chi-square", "a ratio", "a df", "a missing df with a footnote", "a df in other digits"],
)
def test_an_estimate_beside_its_chi_square_and_ratio(verdicts, old, new, found):
    """Of 27 looms each, 16 with wool A and 13 with wool B have over 25 breaks: an odds ratio of 143/224."""
    text = """\
Variable,ClassVal0,DF,Estimate,StdErr,WaldChiSq,ProbChiSq,ExpEstimate
Intercept,,1,0.3747,0.3917,0.9152,0.3387,
wool,B,1,-0.4488,0.5493,0.6675,0.4139,0.6384
"""
    assert verdicts(text.replace(old, new), "logistic.csv") == found


def test_decimal_commas(verdicts):
    assert verdicts(ODS.replace(",", ";").replace(".", ",")) == {"agree": 9, "accepted": 4}


def test_a_procedures_listing(verdicts):
    assert verdicts(LISTING, "ods.lst") == {"agree": 9, "accepted": 1}
    assert verdicts(LISTING.replace("M          A", "M          B"), "ods.lst")["differ"] == 2


@pytest.mark.parametrize(("printed", "verdict"), [("44.5570", "accepted"), ("44.6556", "differ")])
def test_a_small_miss_can_be_accepted(verdicts, printed, verdict):
    assert verdicts(LISTING.replace("44.5556", printed), "near.lst") == {
        "agree": 8,
        verdict: 1,
        "unverified": 1,
    }


@pytest.mark.external
def test_proc_mixed_output(verify, reference):
    """SAS's search ends a little short of the optimum, which shows in its last digits."""
    model = {
        "id": "mmrm",
        "method": "lmm",
        "formula": "FEV1 ~ ARMCD",
        "residual": {"structure": "unstructured", "subject": "USUBJID", "time": "AVISIT"},
        "vcov": "CR0",
        "cluster": "USUBJID",
        "df": "between-within",
        "means": {"of": "ARMCD"},
    }
    shown = {"analysis": "mmrm", "accept": {"within": 1e-4, "reason": "SAS stops early"}}
    files = ("empirical_us_lsmean.csv", "empirical_us.txt")
    run = verify(
        model,
        data={"d": {"path": str(reference / "fev.csv")}},
        display=[{"number": name, "file": name, **shown} for name in files],
    )
    for name, count in zip(files, (7, 35), strict=True):
        rows = checked(run, reference / "production" / name).query("analysis != ''")
        assert (len(rows), set(rows["verdict"])) == (count, {"agree", "accepted"})


PIECES = [
    *set(ODS.replace("\n", ",").split(",")),
    "",
    ".",
    "1,5",
    "contrast",
    "Standard",
    "Intercept",
    "Num DF",
    "p",
]


@settings(max_examples=60)
@given(st.lists(st.lists(st.sampled_from(sorted(PIECES)), min_size=1, max_size=7), max_size=6), st.booleans())
def test_any_jumble_gets_findings_or_a_draft_and_no_crash(run, lines, is_ragged):
    layout = Layout("jumble", is_ragged)
    for texts in lines:
        layout.add(Row(tuple(Cell(text, 9 * at, 9 * at + 8) for at, text in enumerate(texts))))
    findings = match_estimates(run.grids["ods"], layout.rows, is_ragged).findings
    assert any(own.note == "Production lacks this row." for own in findings)
    assert all(label.text for label in Shell.of(layout.rows, is_ragged).labels)
