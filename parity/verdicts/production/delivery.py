"""All that `--against` names: each file finds its display, and each number gets a verdict."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from parity.data.documents.files import files_in, is_read, read_document
from parity.data.documents.layout import Layout, Row
from parity.errors import DataError
from parity.plan.checked import Plan
from parity.plan.displays import Display
from parity.run.progress import Progress
from parity.verdicts.comparison import AGREE, DIFFER, UNVERIFIED
from parity.verdicts.conventions import Probe
from parity.verdicts.production import labelled
from parity.verdicts.production.estimates import match_estimates
from parity.verdicts.production.grid import Grid
from parity.verdicts.production.judging import COLUMNS, LABELS, Printed, check_production
from parity.verdicts.production.matching import Finding, Matched, match_table
from parity.verdicts.production.reading import is_values, plain
from parity.verdicts.production.results import SQUARE, Number, Results

PLACE = ["file", "display", "row", "column"]
_TITLE = re.compile(r"(?i)(table|figure)(?:\s+no\.|\s*:)?\s+([a-z]{0,6}[-.]?[0-9](?:[-.]?\w)*|(?-i:[A-Z])\b)")
_REFERENCE = re.compile(r"(?i)\s*(source|see|ref|cross|note)")
_FIGURE = "Figure "


@dataclass
class Delivery:
    """Production's files, read before the run so that a bad one is refused at once."""

    path: Path
    layouts: dict[Path, Layout] = field(default_factory=dict)
    lists: dict[Path, pd.DataFrame] = field(default_factory=dict)
    digests: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def read(cls, path: Path, progress: Progress | None = None) -> "Delivery":
        delivery, paths = cls(path), list(files_in(path)) if path.is_dir() else [path]
        progress = progress or Progress()
        for done, own in enumerate(paths):
            progress(done, len(paths), f"Reading {own.name}")
            if own != path and not (is_read(own) and own.is_file()):
                delivery.warnings.append(f"{own.name} in {path.name} was not read.")
                continue
            document = read_document(own)
            delivery.digests[own.name] = document.digest
            if isinstance(document.content, Layout):
                delivery.layouts[own] = document.content
            else:
                delivery.lists[own] = labelled.printed_rows(own, document.content)
        if not delivery.digests:
            raise DataError(f"{path} holds no RTF, Word, text or data file.")
        return delivery

    def require_displays(self, plan: Plan) -> None:
        if self.layouts and not plan.displays:
            raise DataError(
                f"{next(iter(self.layouts))} is a table, and the plan has no [[display]] to read it by. "
                f"Add one, or give the columns {', '.join(LABELS)} and value, as --template writes them."
            )


@dataclass
class Checked:
    """`rows` is production-checked.csv. `tables` has each table found: its file, its display, and the
    position of its first finding in `rows`."""

    rows: pd.DataFrame
    tables: list[tuple[str, str, Matched, int]]
    warnings: list[str]
    #: SHA-256 of each file.
    digests: Mapping[str, str]


def check_delivery(
    delivery: Delivery,
    plan: Plan,
    grids: Mapping[str, Grid],
    table: pd.DataFrame,
    probes: Mapping[str, Probe],
    progress: Progress | None = None,
) -> Checked:
    """`grids` has the displays whose analyses were run."""
    found: list[tuple[str, str, Finding]] = []
    tables, warnings = [], list(delivery.warnings)
    progress = progress or Progress()
    for done, (path, layout) in enumerate(delivery.layouts.items()):
        progress(done, len(delivery.layouts), f"Checking {path.name}")
        for number, rows in tables_in(layout):
            display = _display(plan.displays, number, path)
            is_figure = (display.number if display else number or "").startswith(_FIGURE)
            if is_figure and not any(
                is_values(cell.text) for row in rows if not row.is_line for cell in row.cells
            ):
                warnings.append(
                    f"{path.name} is a picture, which was not checked. Compare it with the report's."
                )
            elif display is None:
                note = (
                    f"No display has the number {number}." if number else "No table number was found in it."
                )
                note += " A display can name its `file`."
                found.append((path.name, number or "", Finding("", "", verdict=UNVERIFIED, note=note)))
            elif grid := grids.get(display.number):
                matched = (match_table if display.rows else match_estimates)(grid, rows, layout.is_ragged)
                tables.append((path.name, display.number, matched, len(found)))
                warnings += [
                    f"In {path.name}, some numbers are not printed under their heads."
                ] * matched.is_askew
                doubts = [Finding("", "", verdict=UNVERIFIED, note=problem) for problem in grid.problems]
                found += [(path.name, display.number, own) for own in (*matched.findings, *doubts)]
    for number in grids if delivery.path.is_dir() else ():
        if number not in {own[1] for own in tables} and not grids[number].display.figure:
            found.append(("", number, Finding("", "", verdict=DIFFER, note="No file holds this display.")))
    parts = [_as_rows(found)] if found else []
    implied = {own.number for *_, own in found if own.number and own.number.is_implied}
    results, skipped = Results(table), {own.id for own in plan.analyses} - set(table["analysis"])
    for path, rows in delivery.lists.items():
        if len(rows := rows[~rows["analysis"].isin(skipped)]):
            parts.append(rows := labelled.respelled(rows, table).assign(file=path.name))
            implied.update(labelled.empty_groups(rows, results))
            warnings += labelled.passed_over(path, rows, table)
    if not parts:
        which = " for the analyses that --only names" * bool(skipped)
        raise DataError(f"{delivery.path} has no values to check{which}.")
    rows = pd.concat(parts, ignore_index=True).reindex(
        columns=[*LABELS, "value", "printed", "given", "why", *PLACE]
    )
    rows = rows.astype(object).fillna(dict.fromkeys(["given", "why", *PLACE], ""))
    leeways = {display.number: display.leeway for display in plan.displays}
    judged = check_production(
        rows.assign(leeway=rows["display"].map(leeways.get)), _with_zeros(table, implied), probes, progress
    )
    return Checked(pd.concat([judged[COLUMNS], rows[PLACE]], axis=1), tables, warnings, delivery.digests)


def _as_rows(found: Sequence[tuple[str, str, Finding]]) -> pd.DataFrame:
    records = []
    for file, display, own in found:
        labels = [getattr(own.number, name, "") for name in LABELS]
        text = own.value + "%" * (own.is_percent and own.value[-1:].isdigit())
        printed = None if own.verdict else Printed.parse(text, labels[-1])
        verdict, note = (
            (own.verdict, own.note) if printed or own.verdict else (UNVERIFIED, "It is no number.")
        )
        if printed and own.number and own.number.turn:
            printed = printed.turned(own.number.turn)
            note = f"It is printed the other way round, so it is the {own.number.turn} of this result."
            note = "It is the square of this result." if own.number.turn in SQUARE else note
        records.append([*labels, own.value, printed, verdict, note, file, display, own.row, own.column])
    return pd.DataFrame(records, columns=[*LABELS, "value", "printed", "given", "why", *PLACE])


def _with_zeros(table: pd.DataFrame, numbers: set[Number]) -> pd.DataFrame:
    zeros = pd.DataFrame([[getattr(own, name) for name in LABELS] for own in numbers], columns=LABELS)
    zeros = zeros.assign(r=0.0, python=0.0, difference=0.0, tolerance=0.0, verdict=AGREE, note="")
    return pd.concat([table, zeros], ignore_index=True) if numbers else table


def tables_in(layout: Layout) -> Iterator[tuple[str | None, list[Row]]]:
    """The rows under each table number. One that comes again, on a later page, goes on with its table."""
    tables: dict[str | None, list[Row]] = {None: []}
    number = None
    for row in layout.rows:
        texts = [cell.text for cell in row.cells if cell.text.strip()]
        is_text = row.is_head or not (any(map(is_values, texts[1:])) or _REFERENCE.match(texts[0]))
        lines = [line for text in texts for line in text.splitlines()] if is_text else ()
        title = next(filter(None, (_TITLE.match(plain(line)) for line in lines)), None)
        if title and title[1].lower() == "table":
            number = title[2]
        elif title and (number is None or number.startswith(_FIGURE)):  # or else it is a table's footnote
            number = _FIGURE + title[2]
        tables.setdefault(number, []).append(row)
    front = tables.pop(None)
    for number, rows in tables.items() if tables else [(None, [])]:
        yield number, front + rows
        front = []


def _parts(number: str) -> list[str]:
    """14-3.01, 14.3.1 and t_14_3_01 have the same parts, but for the t."""
    return [part.lstrip("0") for part in re.findall(r"[0-9]+|[a-z]+", number.lower())]


def _display(displays: Sequence[Display], number: str | None, path: Path) -> Display | None:
    """By the number in the table's title; or else by `file`, or by the number that is the file's name."""
    named = [own for own in displays if own.file == path.name]
    stem = re.sub(r"(?i)^(figure|fig|f)(?![a-z])", _FIGURE, path.stem)
    name = _parts(number or re.sub(r"(?i)^(table|tab|tlf|t)(?![a-z])", "", stem))
    numbered = [own for own in displays if _parts(own.number) == name]
    exact = [own for own in numbered if own.number == number]
    return next(iter((exact or numbered or named) if number else (named or numbered)), None)
