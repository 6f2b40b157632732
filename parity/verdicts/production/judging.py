"""Whether a printed number is what both engines give, and which convention would give it if not."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property, reduce
from typing import Any

import pandas as pd

from parity.plan.tolerance import LEAST_P_ERROR
from parity.run.progress import Progress
from parity.run.side import Side
from parity.stats.errors import suggest
from parity.verdicts.comparison import ACCEPTED, AGREE, DIFFER, UNVERIFIED
from parity.verdicts.conventions import Probe, variants
from parity.verdicts.production.results import COUNTS, NEGATIVE, SQUARE

LABELS = ["analysis", "table", "term", "statistic"]
COLUMNS = [*LABELS, "value", "r", "python", "verdict", "note"]

_PRINTED = re.compile(r"(<=?|>=?|≤|≥)?\s*([+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?)\s*(%?)")
#: A half that is exact on paper is off by this share in binary.
_ROUNDING = 1e-12
#: The most, in units of the last printed digit, by which the engines' own difference may excuse a miss.
_HAIR = 0.1
#: A p-value that is printed in full may be off by this share at most.
_MOST_P_ERROR = 1e-3
#: A number with so many significant digits was not rounded for a table.
_IN_FULL = 7
_MISSING = (
    "na",
    "n/a",
    "ne",
    "nc",
    "nr",
    "nan",
    ".",
    "-",
    "--",
    "---",
    "non-est",
    "not estimable",
    "not reached",
)
_MOST_SUGGESTED = 20
#: The methods that search for variance parameters. SAS's searches end within this share of the optimum.
_SEARCHED, _NEAR = ("lmm", "glmm", "gee"), 2e-3


@dataclass(frozen=True)
class Printed:
    """The true value lies from `least` to `most`, ends included, so a half may be rounded either way."""

    least: float
    most: float
    #: The size of a unit in its last digit, and how many digits it has after any leading zeros.
    unit: float = 0.0
    digits: int = 0

    @classmethod
    def parse(cls, text: str, statistic: str) -> "Printed | None":
        text = text.replace("−", "-").replace("–", "-")
        if text.lower() in _MISSING or re.fullmatch(r"[+-]?(inf|infty|infinity)", text, re.IGNORECASE):
            value = math.nan if text.lower() in _MISSING else -math.inf if text[0] == "-" else math.inf
            return cls(value, value)
        if not re.fullmatch(r"[<>=≤≥ +-]*[1-9][0-9]{0,2},[0-9]{3}", text):  # 1,234 could be either
            text = text.replace(",", "." if text.count(",") == 1 and "." not in text else "")
        if not (match := _PRINTED.fullmatch(text)):
            return None
        number = Decimal(match[2]).scaleb(-2 if match[3] and statistic != "percent" else 0)
        unit = Decimal(1).scaleb(int(number.as_tuple().exponent))
        if match[1]:
            ends = (-math.inf, float(number)) if match[1][0] in "<≤" else (float(number), math.inf)
            return cls(*ends, float(unit))
        return cls(
            float(number - unit / 2), float(number + unit / 2), float(unit), len(number.as_tuple().digits)
        )

    def turned(self, turn: str) -> "Printed":
        """What it says of the result of which it is the negative, the reciprocal or the square."""
        if turn in SQUARE:
            least, most = (math.sqrt(max(end, 0)) for end in (self.least, self.most))
            root = Printed(least, most, most - least if math.isfinite(most) else 0.0, self.digits)
            return root if turn == SQUARE[0] else root.turned(NEGATIVE)
        if turn == NEGATIVE:
            return Printed(-self.most, -self.least, self.unit, self.digits)
        least, most = (math.inf if end <= 0 else 1 / end for end in (self.most, self.least))
        return Printed(least, most, self.unit * least**2 if least < 1e150 else 0.0, self.digits)

    def holds(self, value: float, apart: float = 0.0, tolerance: float = 0.0) -> bool:
        """Engines that are `apart` by a hair may lie on the two sides of a rounding edge. Only a number that
        is printed in full, beyond what they can confirm, is held to their `tolerance`."""
        if math.isnan(self.least) or not math.isfinite(value):
            return (math.isnan(self.least) and math.isnan(value)) or self.least == value == self.most
        slack = min(apart, _HAIR * self.unit) + _ROUNDING * abs(value)
        if self.digits >= _IN_FULL or 0 < self.unit < _ROUNDING:
            slack = max(slack, tolerance - self.unit / 2)
        return self.least - slack <= value <= self.most + slack


def check_production(
    production: pd.DataFrame,
    results: pd.DataFrame,
    probes: Mapping[str, Probe],
    progress: Progress | None = None,
) -> pd.DataFrame:
    """`production` has the labels, `value` and `printed`. A verdict that is `given` stays, with `why`."""
    found = results.drop_duplicates(LABELS).rename(columns={"verdict": "engines"}).drop(columns="note")
    rows = production.merge(found.astype(dict.fromkeys(LABELS, object)), on=LABELS, how="left")
    failed = results.groupby("analysis")["verdict"].agg(lambda verdicts: (verdicts == UNVERIFIED).all())
    unknown = _Unknown(results)
    judged = [_judge(row, unknown, bool(failed.get(row.analysis))) for row in rows.itertuples()]
    rows = rows.assign(verdict=[verdict for verdict, _ in judged], note=[note for _, note in judged])
    misses = _misses(rows[(rows["verdict"] == DIFFER) & rows["printed"].notna()], results, probes)
    for index, leeway in rows.get("leeway", pd.Series()).dropna().items():
        if misses.get(index, math.inf) <= leeway.within:
            note = f"It is off by {misses[index]:.1g} of its size. Accepted: {leeway.reason}"
            rows.loc[index, ["verdict", "note"]] = ACCEPTED, note
    doubted = {
        name: own
        for name, own in rows[rows["printed"].notna()].groupby("analysis")
        # No convention changes a count.
        if name in probes and not COUNTS.issuperset(own.loc[own["verdict"] == DIFFER, "statistic"])
    }
    progress = progress or Progress()
    for done, (name, own) in enumerate(doubted.items()):
        progress(done, len(doubted), f"Trying other conventions for {name}")
        wrong = own.index[own["verdict"] == DIFFER]
        note, worst = _explanation(own, probes[name]), max(misses.get(at, math.inf) for at in wrong)
        if worst < _NEAR and probes[name].analysis.method in _SEARCHED:
            note += f" None is off by more than {worst:.1g} of its size, as when a search stops early."
        rows.loc[wrong, "note"] += f" {note}"
    return rows[COLUMNS]


def _misses(wrong: pd.DataFrame, results: pd.DataFrame, probes: Mapping[str, Probe]) -> dict[int, float]:
    """How far each is off, as a share of its size or else of its standard error. A count has no such measure,
    and nor has a p on the other side of the significance level."""
    errors = results[results["statistic"] == "se"].set_index(LABELS[:3])["r"].to_dict() if len(wrong) else {}
    misses = {}
    for row in wrong[(wrong["engines"] == AGREE) & ~wrong["statistic"].isin(COUNTS)].itertuples():
        nearest, size = min(max(row.r, row.printed.least), row.printed.most), abs(row.r)
        alpha = probes[row.analysis].analysis.options.significance if row.analysis in probes else 0.05
        if row.statistic in ("estimate", "lower", "upper"):
            size = max(size, errors.get((row.analysis, row.table, row.term), 0))
        is_across = row.statistic == "p" and (nearest < alpha) != (row.r < alpha)
        if 0 < size < math.inf and math.isfinite(nearest + row.printed.unit) and not is_across:
            misses[row.Index] = math.inf if math.isnan(row.printed.least) else abs(nearest - row.r) / size
    return misses


class _Unknown:
    """Says which part of a label no result has. Only the first few get a suggestion, which is slow."""

    def __init__(self, results: pd.DataFrame) -> None:
        self._results, self._left = results, _MOST_SUGGESTED

    @cached_property
    def _tree(self) -> dict[str, Any]:
        tree: dict[str, Any] = {}
        for labels in self._results[LABELS].itertuples(index=False):
            reduce(lambda branch, label: branch.setdefault(label, {}), labels, tree)
        return tree

    def note(self, row: pd.Series) -> str:
        branch, self._left = self._tree, self._left - 1
        for name in LABELS:
            if (label := getattr(row, name)) not in branch:
                break
            branch = branch[label]
        return f"No result has this {name}." + (f" {suggest(label, branch)}" if self._left >= 0 else "")


def _judge(row: pd.Series, unknown: _Unknown, analysis_failed: bool) -> tuple[str, str]:
    if getattr(row, "given", ""):
        return row.given, row.why
    if analysis_failed or row.engines == UNVERIFIED:
        return UNVERIFIED, "The engines could not verify this number."
    if pd.isna(row.engines):
        return DIFFER, unknown.note(row)
    slack, tolerance = (
        own if row.engines == AGREE and math.isfinite(own) else 0.0
        for own in (abs(row.difference), row.tolerance)
    )
    if row.statistic == "p":  # whatever tolerance the plan has set
        tolerance = min(tolerance, max(_MOST_P_ERROR * row.r, LEAST_P_ERROR))
    missed = [
        name
        for name, value in (("R", row.r), ("Python", row.python))
        if not row.printed.holds(value, slack, tolerance)
    ]
    note = f"It does not match {' or '.join(missed)}. " * bool(missed) + getattr(row, "why", "")
    return DIFFER if missed else AGREE, note.strip()


def _explanation(rows: pd.DataFrame, probe: Probe) -> str:
    """A convention is a cause only if it gives all of the analysis's printed numbers. Any one of them it may
    give by the chance of rounding."""
    rows = rows[rows["engines"].notna() | ~rows["statistic"].isin(COUNTS)]
    keys = list(zip(rows["table"], rows["term"], rows["statistic"], strict=True))

    def values_of(side: Side) -> dict[tuple[str, str, str], float]:
        return dict(side.numbers.set_index(LABELS[1:])["value"].items())

    trials = {name: values_of(side) for name, side in variants(probe)}
    own = values_of(probe.run_python(probe.analysis))
    trials["the comparison the other way round (the other reference level)"] = _reversed(own)
    causes = [
        name
        for name, values in trials.items()
        if all(
            printed.holds(values[key]) if key in values else key not in own and verdict == AGREE
            for key, printed, verdict in zip(keys, rows["printed"], rows["verdict"], strict=True)
        )
    ]
    if not causes:
        return "No known convention reproduces all of this analysis's printed numbers."
    return f"It is reproduced by {' or by '.join(causes[:3])}, with all else printed for this analysis."


def _reversed(values: Mapping[tuple[str, str, str], float]) -> dict[tuple[str, str, str], float]:
    turned = dict(values)
    for (table, term, statistic), value in values.items():
        if statistic in ("estimate", "lower", "upper", "statistic") and table not in (
            "means",
            "variance",
            "anova",
        ):
            other = {"lower": "upper", "upper": "lower"}.get(statistic, statistic)
            turned[table, term, other] = (
                (1 / value if value else math.inf) if table.endswith("ratios") else -value
            )
    return turned
