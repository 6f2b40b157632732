"""Output with one estimate a row, as ODS OUTPUT, emmeans, broom and a procedure's listing have it.

The heads name the statistics, and the other columns name the term. No row is found by its values.
"""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from parity.data.documents.layout import Cell, Row
from parity.verdicts.comparison import DIFFER
from parity.verdicts.production.grid import Grid
from parity.verdicts.production.matching import Finding, Matched, lack, unchecked
from parity.verdicts.production.reading import decimal_mark, is_values, label_key, plain, readings
from parity.verdicts.production.results import BY_GROUP, SQUARE, Number, Term
from parity.verdicts.production.spellings import (
    ADJUSTED,
    CHI_SQUARE,
    COUNTERS,
    LEVEL,
    NAMING,
    NULL,
    ON_THE_RESPONSE,
    RATIOS,
    ROW_NAMES,
    STATISTICS,
)

ACROSS = "across levels"
_RATIO = "ratio "
_RATIO_TABLES = {"coefficients": "coefficient_ratios", "contrasts": "ratios"}


@dataclass
class Block:
    """The rows under one line of heads."""

    title: str
    heads: Sequence[Cell] = ()
    #: Each row's index, and its cells by head.
    rows: list[tuple[int, dict[str, Cell]]] = field(default_factory=list)


def match_estimates(grid: Grid, rows: Sequence[Row], is_ragged: bool) -> Matched:
    matched = Matched(rows)
    reader = _Reader(grid)
    for block in _blocks(matched, is_ragged):
        matched.findings += reader.findings(block)
    matched.findings += reader.lacking()
    return matched


def _blocks(matched: Matched, is_ragged: bool) -> Iterator[Block]:
    block, before = Block(""), list[Cell]()
    for index, row in enumerate(matched.rows):
        cells = [cell for cell in row.cells if cell.text.strip()]
        has_values = not row.is_head and not row.is_line and any(is_values(cell.text) for cell in cells)
        if has_values or (block.heads and len(cells) > 1 and not (row.is_head or _is_head(cells, before))):
            heads = _heads_of(row.cells, block.heads, is_ragged)
            block.rows.append((index, dict(zip(heads, row.cells, strict=True))))
        elif len(cells) > 1:
            yield block
            block = Block(block.title, _joined(row.cells, before if is_ragged else ()))
            matched.heads.add(index)
        elif label_key(cells[0].text) not in ("standard", "num", "den"):
            yield block
            # A listing's title may take two lines, and its heads may come again without it.
            is_continued = len(before) == 1 and is_ragged
            block = Block(" / ".join(plain(cell.text) for cell in (*before * is_continued, cells[0])))
        before = [] if has_values else cells
    yield block


def _is_head(cells: Sequence[Cell], before: Sequence[Cell]) -> bool:
    return any(label_key(cell.text) in STATISTICS for cell in _joined(cells, before))


def _joined(cells: Sequence[Cell], above: Sequence[Cell]) -> list[Cell]:
    """A listing breaks `Standard Error` over two lines."""
    joined = []
    for cell in cells:
        texts = (
            f"{own.text} {cell.text}" for own in above if own.left < cell.right and cell.left < own.right
        )
        text = next((text for text in texts if label_key(text) in STATISTICS), cell.text)
        joined.append(Cell(plain(text), cell.left, cell.right))
    return joined


def _heads_of(cells: Sequence[Cell], heads: Sequence[Cell], is_ragged: bool) -> list[str]:
    """A cell with no head of its own gets a number in place of one."""
    found: list[str] = []
    for at, cell in enumerate(cells):
        overlaps = {head.text: min(head.right, cell.right) - max(head.left, cell.left) for head in heads}
        nearest = max(overlaps, key=overlaps.__getitem__, default="")
        if not is_ragged and len(cells) == len(heads):
            nearest = heads[at].text
        elif overlaps.get(nearest, 0) <= 0:
            nearest = str(at + 1)
        found.append(f"{nearest} ({at + 1})" if nearest in found else nearest)
    return found


def _key(term: str) -> str:
    """The same for `B - A` and `(B) - (A)`, and for `a:b` and `b*a`."""
    parts = re.split("[:*]", re.sub(r"[\s()]", "", plain(term).casefold().replace(" / ", " - ")))
    return ":".join(sorted(parts))


class _Reader:
    def __init__(self, grid: Grid) -> None:
        self.grid, self.choice = grid, grid.display.choice
        #: The decimal mark of each column of the block at hand.
        self.marks: dict[str, str] = {}
        self.analysis = analysis = grid.analyses[self.choice.analyses[0]]
        self.arm = next(iter(analysis.options.compares), "")
        self.terms = grid.results.terms(analysis.id)
        self.settings = {name for term in self.terms for name in term.settings}
        recipe = analysis.recipe
        known = [*grid.plan.tables[recipe.table].frame.columns, *recipe.derive] if recipe else []
        self.columns = {name.casefold(): name for name in (*known, *self.settings)}
        if "percentile" in self.settings:
            self.columns.setdefault("percent", "percentile")
        self.levels = {plain(own): level for level, names in self.choice.names.items() for own in names}
        self.found: dict[tuple[str, str, frozenset[tuple[str, str]]], Term] = {}
        for term in (*self.terms, *(own for given in self.terms for own in given.turned())):
            self.found.setdefault(self._label(term.table, term.head, term.settings), term)
        self.seen: set[tuple[str, str]] = set()

    def _label(
        self, table: str, head: str, settings: Mapping[str, str]
    ) -> tuple[str, str, frozenset[tuple[str, str]]]:
        return table, _key(head), frozenset((name, _level(own)) for name, own in settings.items())

    def findings(self, block: Block) -> Iterator[Finding]:
        statistics = self._statistics(block)
        names = [head.text for head in block.heads]
        labels = [name for name in names if self._column(name) or label_key(name) in (*NAMING, *LEVEL)]
        if not labels:
            labels = [name for name in names[:1] if ROW_NAMES.fullmatch(label_key(name))]
        labels = [name for name in labels if name not in statistics]
        # A column that has one value, and that no result is told apart by, only says what was analysed.
        idle = {
            name
            for name in labels
            if self._column(name) not in (None, self.arm, *self.settings, *self.analysis.options.compares)
            and len({cells[name].text for _, cells in block.rows if name in cells}) == 1
        }
        table = self._table(block, statistics)
        self.marks = {
            name: decimal_mark(own[name].text for _, own in block.rows if name in own) for name in names
        }
        for index, cells in block.rows:
            texts = {name: plain(cells[name].text) for name in labels if name in cells and name not in idle}
            texts = {
                name: self.levels.get(text, text)
                for name, text in texts.items()
                if text not in ("", "_", ".")
            }
            term, doubt = self._term(table, texts) if statistics else (None, "")
            worded = [
                plain(cell.text) for cell in cells.values() if cell.text.strip() and not is_values(cell.text)
            ]
            row = " / ".join(filter(None, [block.title, doubt, *(texts.values() or worded[:1])]))
            printed = {name: cell for name, cell in cells.items() if name not in labels}
            yield from self._row(row, index, printed, statistics, term)

    def _row(
        self,
        row: str,
        index: int,
        cells: Mapping[str, Cell],
        statistics: Mapping[str, str],
        term: Term | None,
    ) -> Iterator[Finding]:
        values = {name: next(readings(cell.text, self.marks.get(name, "."))) for name, cell in cells.items()}
        given = {statistics[name]: own for name, own in values.items() if name in statistics}
        if term is None and given.get("estimate") == ["0"] and given.get("se") in ([], ["."], ["NA"], ["0"]):
            return  # SAS gives the reference level a row
        label = (term.table, next(iter(term.numbers.values())).term) if term else None
        why = "This row comes twice." if label in self.seen else "The analysis has no such result."
        numbers = self._numbers(term) if term and label not in self.seen else {}
        self.seen.update(filter(None, [label]))
        for name, cell in cells.items():
            finding, key = Finding(row, name, plain(cell.text), place=(index, cell)), label_key(name)
            if statistics.get(name, "").startswith(_RATIO) and values[name] in ([], ["."]):
                continue  # an intercept has none, and the estimate beside it is checked
            if number := numbers.get(statistics.get(name, "")):
                finding.number, finding.value = (
                    number,
                    values[name][0] if len(values[name]) == 1 else finding.value or "NA",
                )
                yield finding
            elif (
                term
                and numbers
                and is_values(cell.text)
                and (own := self._fixed(key, term, statistics)) is not None
            ):
                text = next(iter(values[name]), "")
                if not (re.fullmatch(r"[0-9]*\.?[0-9]+", text) and math.isclose(float(text), own)):
                    yield replace(finding, verdict=DIFFER, note=f"The plan's is {own:g}.")
            elif is_values(cell.text) and not (statistics and (key in COUNTERS or ROW_NAMES.fullmatch(key))):
                yield unchecked(finding, why, self.grid.display)

    def _numbers(self, term: Term) -> dict[str, Number]:
        """Its own, those of its ratio, the test of its logarithm, and the square of its z."""
        ratio = self.found.get(self._label(_RATIO_TABLES.get(term.table, ""), term.head, term.settings))
        numbers = term.numbers | {
            _RATIO + name: own for name, own in (ratio.numbers if ratio else {}).items()
        }
        for table in (table for table, ratios in _RATIO_TABLES.items() if ratios == term.table):
            logged = self.found.get(self._label(table, term.head, term.settings))
            numbers |= {
                name: own
                for name, own in (logged.numbers if logged else {}).items()
                if name in ("statistic", "df")
            }
        if (z := numbers.get("statistic")) and z.turn is None and "num_df" not in numbers:
            numbers[CHI_SQUARE] = replace(z, value=z.value**2, turn=SQUARE[z.value < 0])
        return numbers

    def _fixed(self, key: str, term: Term, statistics: Mapping[str, str]) -> float | None:
        """What a column must hold that is no result."""
        if key == "df" and CHI_SQUARE in statistics.values():
            return 1.0
        if key in NULL:
            return float(term.table.endswith("ratios"))
        return self.analysis.options.significance if key == "alpha" else None

    def _column(self, head: str) -> str | None:
        return self.columns.get(head.casefold()) or self.columns.get(head.casefold().removeprefix("_"))

    def _statistics(self, block: Block) -> dict[str, str]:
        keys = {head.text: label_key(head.text) for head in block.heads}
        found = {name: STATISTICS[key] for name, key in keys.items() if key in STATISTICS}
        if "fvalue" in keys.values() and "num_df" not in found.values():
            found = {name: "num_df" if own == "df" else own for name, own in found.items()}
        if "statistic" in found.values():  # a chi-square beside it is another test
            found = {name: own for name, own in found.items() if "chisq" not in keys[name]}
        if CHI_SQUARE in found.values():
            found = {name: own for name, own in found.items() if own != "df"}
        if any(own == "estimate" and keys[name] not in RATIOS for name, own in found.items()):
            found = {name: _RATIO * (keys[name] in RATIOS) + own for name, own in found.items()}
        means = getattr(self.analysis.options, "means", None)
        if getattr(means, "adjust", "none") != "none":
            adjusted = {name: ADJUSTED[key] for name, key in keys.items() if key in ADJUSTED}
            found = {name: own for name, own in found.items() if own not in adjusted.values()} | adjusted
        return found

    def _table(self, block: Block, statistics: Mapping[str, str]) -> str:
        """Which of the analysis's tables the heads and labels say that this is."""
        heads = {label_key(head.text) for head in block.heads}
        is_pair = "contrast" in heads or any(
            head.text.casefold() == f"_{self.arm.casefold()}" for head in block.heads
        )
        is_solution = "solution" in block.title.casefold() or any(
            label_key(cell.text) == "intercept" for _, cells in block.rows for cell in cells.values()
        )
        if "num_df" in statistics.values():
            return "anova"
        if any(label_key(name) in RATIOS and own == "estimate" for name, own in statistics.items()):
            return "ratios" if is_pair else "coefficient_ratios"
        if is_pair:
            return "contrasts"
        if is_solution:
            return "coefficients"
        if self.choice.table:
            return self.choice.table
        if "percentile" in map(self._column, heads):
            return "quantiles"
        if heads & set(ON_THE_RESPONSE):
            return "response_means"
        return "means" if any(self._column(head.text) == self.arm for head in block.heads) else "coefficients"

    def _term(self, table: str, texts: Mapping[str, str]) -> tuple[Term | None, str]:
        """With a word for a comparison that no analysis makes."""
        by_key = {
            "" if ROW_NAMES.fullmatch(key := label_key(name)) else key: text for name, text in texts.items()
        }
        named, level = (next(filter(None, map(by_key.get, keys)), "") for keys in ((*NAMING, ""), LEVEL))
        sides: list[dict[str, str]] = [{}, {}]
        for name, text in texts.items():
            if column := self._column(name):
                sides[name.casefold() not in self.columns][column] = text
        settings, second = {**self.choice.at, **sides[0]}, sides[1]
        if any(settings.get(name) != own for name, own in second.items() if name != self.arm):
            return None, ACROSS
        if table.startswith("coefficient"):
            factors = [self._column(part) or part for part in named.split("*")]
            heads = [":".join(name + settings.pop(name, "") for name in factors) + level]
        elif table in BY_GROUP:
            heads = [settings.pop(self.arm, "")]
        elif second:
            heads = [f"{settings.pop(self.arm, '')} - {second.get(self.arm)}"]
        else:  # emmeans puts the column's name before a level that is a number
            heads = [named, re.sub(rf"\b{re.escape(self.arm)}(?=\d)", "", named)]
        terms = (self.found.get(self._label(table, head, settings)) for head in heads)
        return next(filter(None, terms), None), ""

    def lacking(self) -> Iterator[Finding]:
        """The other rows of each table that the file has some of; or those of the display's own."""
        own = next((row.choice.table for row in self.grid.root.children), None)
        wanted = {table for table, _ in self.seen} | {own if self.choice.table or not self.seen else None}
        for term in (term for table in sorted(filter(None, wanted)) for term in self.grid.listed(table)):
            number = next((own for own in term.numbers.values() if not own.is_nothing), None)
            if number and (term.table, number.term) not in self.seen:
                yield lack(number.term, "", number, "row")


def _level(text: str) -> str:
    """SAS prints the level 6 of a number as 6.00."""
    return (text.rstrip("0").rstrip(".") if re.fullmatch(r"-?\d+\.\d+", text) else text).casefold()
