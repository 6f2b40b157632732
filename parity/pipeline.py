"""The stages in order: read the plan and its data, run both engines, give verdicts, and diagnose."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

from parity.errors import ParityError
from parity.methods import known_methods
from parity.plan.checked import Analysis, Plan, chained_imputations, chosen_analyses
from parity.plan.whole import read_plan
from parity.run.frozen import Frozen, frozen_path
from parity.run.progress import Progress
from parity.run.reuse import Store, reuse_path
from parity.run.schedule import Schedule, Sides
from parity.run.software import python_software, r_software
from parity.run.tables import EngineTables, Unavailable
from parity.run.workers import RWorkers
from parity.stats.errors import suggest
from parity.verdicts.comparison import nothing_compared
from parity.verdicts.conventions import Probe
from parity.verdicts.derivation import judge_derivation
from parity.verdicts.diagnosis import diagnose
from parity.verdicts.outcome import INDEPENDENT, Outcome, judge_analysis
from parity.verdicts.production.delivery import Delivery, check_delivery
from parity.verdicts.record import Run


@dataclass(frozen=True)
class Request:
    plan: Path
    data: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    only: Sequence[str] = ()
    allow_scripts: bool = False
    frozen: bool = False
    against: Path | None = None
    reuse: bool = False


def run_plan(
    request: Request,
    workers: RWorkers,
    progress: Progress | None = None,
    meanwhile: Callable[[], None] | None = None,
) -> Run:
    """`meanwhile` is done while R starts, which it does only once the plan has passed its checks."""
    progress, delivery = progress or Progress(), None
    if request.against is not None:
        delivery = Delivery.read(request.against, progress)
    opened = open_plan(request, workers, progress)
    if delivery is not None:
        delivery.require_displays(opened.plan)
    opened.chosen(request.only)  # refuses an unknown name before R starts
    with contextlib.nullcontext() if request.frozen else workers.starting():
        if meanwhile is not None:
            meanwhile()
    run = opened.run(request.only, progress, request.reuse)
    if delivery is not None:
        progress(0, 0, "Filling in the displays")
        with threadpool_limits(1):
            run.checked = check_delivery(delivery, run.plan, run.grids, run.table, run.probes, progress)
    return run


def open_plan(request: Request, workers: RWorkers, progress: Progress | None = None) -> "OpenPlan":
    """With `only`, the tables that nothing in it needs are not derived."""
    reference = Frozen.read(frozen_path(request.plan)) if request.frozen else None
    tables = EngineTables(workers, run_r=reference is None)
    plan = read_plan(
        request.plan, request.data, known_methods(), tables, request.allow_scripts, request.only, progress
    )
    return OpenPlan(plan, tables, workers, reference and reference.for_plan(plan))


@dataclass(frozen=True)
class OpenPlan:
    """A checked plan with its tables loaded, ready to run."""

    plan: Plan
    tables: EngineTables
    workers: RWorkers
    reference: Frozen | None = None

    @property
    def names(self) -> list[str]:
        return [
            *(f"data:{name}" for name in self.tables.derivations),
            *(one.id for one in self.plan.analyses),
        ]

    def chosen(self, only: Sequence[str]) -> list[Analysis]:
        displays = {display.number for display in self.plan.displays}
        for name in only:
            if name not in self.names and name not in displays:
                raise ParityError(
                    f"{self.plan.path} has no analysis {name!r}. {suggest(name, self.names, 'analyses')}"
                )
        return chosen_analyses(self.plan.analyses, self.plan.displays, only or self.names)

    def run(self, only: Sequence[str] = (), progress: Progress | None = None, reuse: bool = False) -> Run:
        """Every table that was derived is compared, whichever analyses are chosen."""
        plan, reference, analyses = self.plan, self.reference, self.chosen(only)
        progress = progress or Progress()
        store = Store(reuse_path(plan.path), self.workers if reference is None else None) if reuse else None
        schedule = Schedule(plan, self.tables, self.workers, None if reference is None else reference.sides)
        run = Run(plan, [], r_input=schedule.r_input)
        for derivation in self.tables.derivations.values():
            run.outcomes.append(outcome := judge_derivation(derivation, reference))
            progress.verdict(outcome.id, outcome.verdict)
        outcomes: dict[str, Outcome] = {}

        def judge(sides: Sides) -> None:
            outcome = outcomes[sides.analysis.id] = self._outcome(schedule, run, sides)
            progress.verdict(outcome.id, outcome.verdict)

        import scipy.linalg  # noqa: F401 (its BLAS must be loaded to be limited)

        # One thread: the cores go to whole analyses, and sums then come out the same on every run.
        with threadpool_limits(1):
            schedule.run(analyses, progress, judge, store)
        run.outcomes += [outcomes[analysis.id] for analysis in analyses]
        chained = chained_imputations(analyses)
        run.traces = {name: schedule.traces(name) for name in sorted(chained)}
        run.software = {
            **(r_software(self.workers) if reference is None else reference.software),
            **python_software(),
        }
        frozen = (
            f"R's numbers are those frozen in {frozen_path(plan.path).name}; R did not compute them again."
        )
        run.notes += filter(None, [self.workers.route if reference is None else frozen])
        if reference is not None and reference.format == 1:
            run.notes.append(
                "That reference has format 1, so it keeps the looser tolerances under which it was made, and "
                "the account of rows is Python's alone. `parity freeze` brings it up to date."
            )
        if len(analyses) < len(plan.analyses):
            run.notes.append(f"Only {len(analyses)} of the plan's {len(plan.analyses)} analyses were run.")
        if plan.passed_over:
            run.notes.append(f"Tables that were not needed, and not derived: {', '.join(plan.passed_over)}.")
        if store is not None:
            run.notes += _reuse_notes(store, len(run.reused), len(analyses))
            if not only:
                store.prune()
        return run

    def _outcome(self, schedule: Schedule, run: Run, sides: Sides) -> Outcome:
        analysis, r, python, own = sides.analysis, sides.r, sides.python, sides.own
        outcome = judge_analysis(analysis, r, python, own)
        if sides.reused:
            run.reused[analysis.id] = sides.reused
            outcome.notes.append(
                f"Reused from a run of {min(sides.reused.values())}: {'; '.join(sides.reused)}."
            )
        if self.reference is not None:
            outcome.rows = self.reference.held(outcome.rows)
        if self.reference is not None and own is not None:
            lost = nothing_compared(f"Not checked: {python.error}.", "pooled")
            outcome.rows = pd.concat(
                [lost, outcome.rows[outcome.rows["table"].isin(INDEPENDENT)]], ignore_index=True
            )
        with contextlib.suppress(Unavailable):
            table = None if analysis.recipe is None else schedule.frame("python", analysis.recipe)
            run.probes[analysis.id] = Probe(analysis, table, schedule.run_python, schedule.likelihood_in_r)
            outcome.diagnosis = diagnose(outcome, run.probes[analysis.id])
        return outcome


def _reuse_notes(store: Store, reused: int, analyses: int) -> Iterator[str]:
    yield (
        f"Results were reused for {reused} of {analyses} analyses. "
        f"They are kept in {store.folder.name} beside the plan, which holds subject-level data."
    )
    if store.damaged:
        yield f"{store.damaged} kept result(s) were damaged, and were computed again."
    if store.failure:
        yield f"Some results could not be kept: {store.failure}."
