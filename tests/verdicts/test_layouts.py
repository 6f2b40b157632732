"""One synthetic table, laid out as production's programs do. Each must match, and no wrong digit may pass."""

import re

import pandas as pd
import pytest

from parity.verdicts.production.delivery import Delivery, check_delivery

LONG = "General disorders and site conditions"
PEOPLE = pd.DataFrame(
    {"id": range(9), "arm": ["Placebo"] * 4 + ["Drug"] * 5, "grade": list("112211112"), "bmi": range(20, 29)}
)
EVENTS = pd.DataFrame(
    {"id": [0, 1, 2, 4, 5], "soc": [LONG] * 5, "pt": ["Pain", "Pain", "Pain at site", "Pain", "Pain at site"]}
)
ANALYSES = (
    {"id": "base", "population": "all", "method": "summary", "variables": ["bmi", "grade"]},
    {"id": "ae", "data": "ae", "population": "all", "method": "summary", "events": {"terms": ["soc", "pt"]}},
)
BMI = {"label": "BMI (kg/m^2)", "names": {"BMI (kg/m^2)": "BMI"}, "variable": "bmi", "rows": ["n", "Median"]}
DISPLAYS = [
    {
        "number": "1",
        "population": "all",
        "analysis": "base",
        "rows": [BMI, {"analysis": "ae", "cell": "n (%)", "levels": "soc", "rows": [{"levels": "pt"}]}],
    },
    {
        "number": "2",
        "population": "all",
        "analysis": "base",
        "cell": "n",
        "rows": [{"levels": "arm"}],
        "columns": [{"levels": "grade"}],
    },
]
TABLE = f"""\
|Placebo (N=4)|Drug (N=5)
BMI (kg/m{{\\super 2}})||
n|4|5
Median|21.5|26.0
{LONG}|3 (75.0)|2 (40.0)
Pain|2 (50.0)|1 (20.0)
Pain at site|1 (25.0)|1 (20.0)
"""
HEADS = TABLE.splitlines()[0]
APART = re.sub(r"(\d) \(", r"\1|(", TABLE).replace("n|4|5", "n|4||5|").replace("21.5|26.0", "21.5||26.0|")
WIDE_HEADS = "|Placebo (N=4)>|Drug (N=5)>"
LISTING = """\
Table 1
                      Placebo         Drug
                       (N=4)          (N=5)
                      n    (%)       n    (%)
BMI
  n                   4              5
  Median             21.5 years     26.0 years
General disorders     3  (75.0)      2  (40.0)
and site conditions
  Pain                2  (50.0)      1  (20.0)
  Pain at
    site              1  (25.0)      1  (20.0)
Source:  Table 9
Run on                           12MAR2024 10:31
"""


def rtf(table, number=1, mark=""):
    """`>` widens a cell by a column, and a lone cell or two fill the row."""

    def row(line):
        texts = line.split("|")
        widths = [1 + text.count(">") for text in texts] if len(texts) > 2 else [9] * len(texts)
        edges = "".join(rf"\cellx{1000 * sum(widths[: at + 1])}" for at in range(len(texts)))
        return rf"\trowd{mark}{edges}" + "".join(rf"\intbl {one.rstrip('>')}\cell" for one in texts) + r"\row"

    return rf"{{\rtf1 Table {number}\par" + "".join(map(row, table.splitlines())) + "}"


def with_page_break(between):
    return rtf(TABLE.replace("Pain at site|", f"{between}\nPain at site|"))


LAYOUTS = {
    "plain": rtf(TABLE),
    "footnotes and titles in rows": with_page_break(
        f"Note: 2 left.\nStudy ABC-12|Page 2 of 2\nEvents\n{HEADS}"
    ),
    "continued": with_page_break(f"{HEADS}\n{LONG}, cont'd||"),
    "a short heading across the table": rtf(TABLE.replace("BMI (kg/m{\\super 2})||", "BMI")),
    "a heading with its key": rtf(TABLE.replace("BMI (kg/m{\\super 2})||", "Variable: BMI")),
    "counts named in labels": rtf(TABLE.replace("Pain|", "Pain, n (%)|")),
    "counts named in heads": rtf(
        TABLE.replace(")|Drug (N=5)", r")\line No. (%) of subjects|Drug N=5 (100%)")
    ),
    "raised points": rtf(TABLE.replace(".", r"\'b7")),
    "every row marked as a head": rtf(TABLE, mark=r"\trhdr"),
    "counts and percentages apart": rtf(APART.replace(HEADS, WIDE_HEADS)),
    "the same under heads": rtf(APART.replace(HEADS, WIDE_HEADS + "\n|n|(%)|n|(%)")),
    "percentages first": rtf(
        re.sub(r"(\d)\|(\(.*?\))", r"\2|\1", APART.replace(HEADS, "HEADS")).replace(
            "HEADS", WIDE_HEADS + "\n|%|n|%|n"
        )
    ),
    "rows within cells": rtf(
        TABLE.replace("n|4|5\nMedian|21.5|26.0", r"n\line Median|4\line 21.5|5\line 26.0")
    ),
    "wrapped labels": LISTING,
    "a title among other text": LISTING.replace(
        "Table 1", "Study ABC-12    Table No. 1  Events    Page 1 of 1"
    ),
    "arms as rows, and numbers as heads": rtf("Arm|1|2\nPlacebo (N=4)|2|2\nDrug (N=5)|4|1", 2),
}


@pytest.fixture(scope="module")
def run(verify):
    return verify(
        *ANALYSES,
        frames={"d": PEOPLE, "ae": EVENTS},
        factors={"arm": ["Placebo", "Drug"]},
        population={"all": {"data": "d", "subject": "id", "arm": "arm"}},
        display=DISPLAYS,
    )


@pytest.fixture
def verdicts(run, tmp_path):
    def checked(text):
        (path := tmp_path / ("t.rtf" if text.startswith("{") else "t.txt")).write_text(text)
        rows = check_delivery(Delivery.read(path), run.plan, run.grids, run.table, {}).rows
        return rows["verdict"].value_counts().to_dict()

    return checked


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_right_table_matches_and_a_wrong_digit_does_not(verdicts, name):
    text = LAYOUTS[name]
    count = 4 + 2 * text.count("N=4") + 12 * ("arms as rows" not in name)
    assert verdicts(text) == {"agree": count}
    for right, wrong in [
        ("N=5", "N=6"),
        ("21", "31"),
        ("25", "26"),
        ("75", "76"),
        (r"l 4\cell", r"l 3\cell"),
    ]:
        if right in text:
            assert verdicts(text.replace(right, wrong, 1)) == {"agree": count - 1, "differ": 1}


@pytest.mark.parametrize("name", ["t.csv", "t.xlsx"])
def test_a_sheet_with_a_title_and_no_head_over_its_labels(run, tmp_path, name):
    rows = pd.DataFrame(
        [["Table 1", "", ""], *(line.split("|") for line in TABLE.replace(r"{\super 2}", "²").splitlines())]
    )
    write = rows.to_csv if name == "t.csv" else rows.to_excel
    write(tmp_path / name, index=False, header=False)
    found = check_delivery(Delivery.read(tmp_path / name), run.plan, run.grids, run.table, {}).rows
    assert found["verdict"].tolist() == ["agree"] * 18


def test_heads_say_which_part_is_the_percentage(verdicts):
    assert verdicts(rtf(APART.replace(HEADS, WIDE_HEADS + "\n|%|n|%|n")))["differ"] == 12


@pytest.mark.parametrize(
    "row",
    [
        "Hazard ratio|HR 0.8",
        "Ratio|||0.8 (0.6 to 1.1)",
        "Duration|5.2 months|4.0 months",
        "Deaths|Page 3|Page 4",
    ],
)
def test_numbers_among_words_are_no_footnote(verdicts, row):
    assert verdicts(rtf(TABLE + row))["unverified"] >= 1


def test_a_wrapped_label_is_not_taken_for_its_first_line(verdicts):
    text = LISTING.replace("  Pain                2  (50.0)      1  (20.0)\n", "")
    text = text.replace(
        "  Pain at\n    site              1  (25.0)      1  (20.0)",
        "  Pain                2  (50.0)      1  (20.0)\n   at site",
    )
    assert verdicts(text)["differ"] == 3  # two numbers of Pain at site, and no row for Pain


def test_the_n_of_a_row_that_is_no_arm_is_unverified(verdicts):
    assert verdicts(rtf(TABLE.replace("Median|", "Median (N=4)|"))) == {"agree": 18, "unverified": 1}
