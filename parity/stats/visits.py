"""The order of visits in time, which the order of a factor's levels need not be."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from parity.stats.language.vectors import Vector

#: A numeric twin is named as its labels are, with one of these endings: AVISITN, VISITNUM, visit_no.
_TWIN_ENDINGS = ("n", "num", "no", "number")
_DAYS = {"min": 1 / 1440, "minute": 1 / 1440, "h": 1 / 24, "hr": 1 / 24, "hour": 1 / 24, "d": 1, "day": 1}
_DAYS |= {"w": 7, "wk": 7, "week": 7, "m": 30.4375, "mo": 30.4375, "month": 30.4375}
_DAYS |= {"y": 365.25, "yr": 365.25, "year": 365.25}
#: A minus sign follows a space. After a letter or a digit it is a hyphen.
_NUMBER = re.compile(r"(?:(?<!\S)[-−])?[0-9]+(?:\.[0-9]+)?")
#: The units of a label with several numbers, from the longest.
_NESTED = (
    "y yr year period part phase",
    "q quarter",
    "c cycle course",
    "mo month",
    "w wk week",
    "d day",
    "h hr hour",
    "min minute",
)
_DEPTHS = {unit: depth for depth, units in enumerate(_NESTED) for unit in units.split()}
#: Visits that have a place without a number. Baseline comes just before anything at time 0.
_LANDMARKS = {
    r"screen(ing)?|run.?in": -math.inf,
    r"base(line)?|bl|randomi[sz]ation|pre(.?(dose|treatment))?": -math.ulp(0),
    r"end of (treatment|study|trial)|eo[st]|final( visit)?|follow.?up|post": math.inf,
}

Times = Mapping[str, tuple[float, ...]]


@dataclass(frozen=True)
class VisitOrder:
    column: str
    visits: tuple[str, ...]
    #: What gave the order; None if nothing did, so that it is a guess.
    basis: str | None
    #: Another order for which there is evidence.
    rival: "VisitOrder | None" = None

    def __str__(self) -> str:
        shown = self.visits if len(self.visits) <= 20 else (*self.visits[:10], "...", *self.visits[-3:])
        return " < ".join(shown)

    @property
    def doubt(self) -> str | None:
        if self.basis is None:
            return f"Nothing settles the order of {self.column} in time. It was taken to be {self}."
        if self.rival is not None:
            return (
                f"Time was taken from {self.basis}: {self}. "
                f"But by {self.rival.basis}, {self.column} runs {self.rival}."
            )
        return None


def visit_order(table: pd.DataFrame, column: str, declared: Sequence[str] | None = None) -> VisitOrder:
    """Numbers go by value. Labels go as they are declared, else by a numeric twin, else by the numbers in
    them. A factor's own levels count as declared, unless they are merely in alphabetical order."""
    vector = Vector.of_column(table[column])
    levels = tuple(declared or vector.as_factor().categories)
    if vector.kind != "text" and not declared:
        return VisitOrder(column, levels, "its values")
    if all(_NUMBER.fullmatch(level) for level in levels) and (values := _label_times(levels)):
        return VisitOrder(column, _sorted(levels, values), "its values")
    twin, times = _twin_times(table, column)
    evidence = [
        (basis, own)
        for basis, own in ((twin, times), ("the numbers in its labels", _label_times(levels)))
        if len(own) > 1
    ]
    present = set(vector.labels()[~vector.missing])
    whole = [(basis, own) for basis, own in evidence if present <= own.keys()]
    if declared or levels not in (tuple(sorted(levels)), tuple(sorted(levels, key=str.casefold))):
        basis, visits = "the order of its levels", levels
    elif whole:
        basis, visits = whole[0][0], _sorted(levels, whole[0][1])
    else:
        guess = _sorted(levels, evidence[0][1]) if evidence else levels
        return VisitOrder(column, guess, "its one level" if len(present) < 2 else None)
    rivals = [VisitOrder(column, _sorted(visits, own), other) for other, own in evidence]
    return VisitOrder(column, visits, basis, next((one for one in rivals if one.visits != visits), None))


def likelier_baseline(visits: Sequence[str]) -> str | None:
    """Which visit is the baseline, if the labels suggest that the first is not. Day 1 can be."""
    times = _label_times(visits)
    first = times.get(visits[0], (0.0,))
    if later := [visit for visit in visits[1:] if times.get(visit) in ((0,), (-math.ulp(0),))]:
        return later[0] if first != (-math.ulp(0),) else None
    is_counted = _unit(visits[0]) not in (*_DAYS, "")  # Visit 2 says nothing of the time
    return "earlier" if first > (1,) and not is_counted else None


def _unit(label: str) -> str:
    return re.sub(r"[\s#_]|(?<=\w\w)s\b", "", _NUMBER.sub("#", label).casefold())


def _sorted(levels: Sequence[str], times: Times) -> tuple[str, ...]:
    """A level with no time keeps its place."""
    timed = iter(sorted((level for level in levels if level in times), key=times.__getitem__))
    return tuple(next(timed) if level in times else level for level in levels)


def _twin_times(table: pd.DataFrame, column: str) -> tuple[str, Times]:
    """A twin has one number for each label, and another for the next."""
    names = {column.casefold() + joint + ending for joint in ("", "_", ".", " ") for ending in _TWIN_ENDINGS}
    for name in table.columns:
        if str(name).casefold() in names and table[name].dtype.kind in "fiu":
            pairs = table[[column, name]].dropna().drop_duplicates()
            if pairs[column].is_unique and pairs[name].is_unique:
                labels = Vector.of_column(pairs[column]).labels()
                return name, {label: (time,) for label, time in zip(labels, pairs[name], strict=True)}
    return "", {}


def _label_times(levels: Sequence[str]) -> Times:
    """For the labels that can be placed: those that differ only in their numbers, or only in a number and
    its unit, and the landmarks. Two labels at one time place neither."""
    numbers = {
        level: tuple(float(found.replace("−", "-")) for found in _NUMBER.findall(level)) for level in levels
    }
    words = {
        level: " ".join(_NUMBER.sub("#", level.replace("#", " ")).casefold().split()) for level in levels
    }
    numbered = [level for level in levels if numbers[level]]
    units = {level: _unit(level) for level in numbered}
    if {"h", "hr"} & set(units.values()):  # beside hours, m is no month
        units = {level: "min" if unit == "m" else unit for level, unit in units.items()}
    times: dict[str, tuple[float, ...]] = {}
    if all(units[level] in _DAYS and len(numbers[level]) == 1 for level in numbered):
        times = {level: (numbers[level][0] * _DAYS[units[level]],) for level in numbered}
    elif len({words[level] for level in numbered}) == 1 and _counts_forward(numbered[0], words[numbered[0]]):
        places = _by_weight(words[numbered[0]])
        times = {level: tuple(numbers[level][place] for place in places) for level in numbered}
    for level in levels:
        for pattern, time in _LANDMARKS.items():
            if re.fullmatch(pattern, words[level]):
                times[level] = (time,)
    taken = list(times.values())
    return {level: time for level, time in times.items() if taken.count(time) == 1}


def _by_weight(words: str) -> list[int]:
    """The places of a label's numbers, from the one that counts for most: the last, in `Day 8 Cycle 1`."""
    places = list(range(words.count("#")))
    found = (re.sub(r"(?<=\w\w)s$", "", word) for word in re.findall(r"[a-z]+", words))
    depths = [_DEPTHS[word] for word in found if word in _DEPTHS]
    if len(depths) == len(places):
        return sorted(places, key=depths.__getitem__)
    return places[::-1] if re.fullmatch(r"q# #|\w+ # of \w+ #", words) else places


def _counts_forward(label: str, words: str) -> bool:
    """Not so in `2 h before dose`, nor in a date that does not start with its year."""
    if words.count("#") > 1 and not re.search(r"[^\W\d_]", words):
        return bool(re.match(r"[0-9]{4}-|[0-9]+:", label))
    return not re.search(r"\b(before|pre|prior|ago|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)", words)
