"""The Python estimators against R's, side by side in one run.

    python benchmarks/models.py [lmm] [heavy] [scale]

Each time is the best of several runs on one thread. R's are taken inside R, with its packages loaded and
its default settings.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import re
import subprocess
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from scipy.stats import gmean
from synthetic import incomplete_trial, repeated_trial

from bridge import Session
from parity.stats import GeneralisedMixedModel, LinearMixedModel
from parity.stats.imputation.chained import ChainedEquations

MODELS = [
    ("lme4::sleepstudy", "Reaction ~ Days + (1 | Subject)"),
    ("lme4::sleepstudy", "Reaction ~ Days + (Days | Subject)"),
    ("lme4::Dyestuff", "Yield ~ 1 + (1 | Batch)"),
    ("lme4::Dyestuff2", "Yield ~ 1 + (1 | Batch)"),
    ("lme4::Penicillin", "diameter ~ 1 + (1 | plate) + (1 | sample)"),
    ("lme4::Pastes", "strength ~ 1 + (1 | batch) + (1 | sample)"),
    ("lme4::cake", "angle ~ recipe * temperature + (1 | recipe:replicate)"),
    ("nlme::Orthodont", "distance ~ age * Sex + (age | Subject)"),
    ("nlme::BodyWeight", "weight ~ Time * Diet + (Time | Rat)"),
    ("nlme::Oats", "yield ~ nitro + Variety + (1 | Block/Variety)"),
    ("nlme::MathAchieve", "MathAch ~ SES + Sex + (SES | School)"),
    ("survival::pbcseq", "albumin ~ day + age + sex + (1 | id)"),
]


def seconds(work: Callable[[], object], repeats: int = 5) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def table_of(r: Session, name: str) -> pd.DataFrame:
    rows = r.dataset(name)
    rows = rows.astype(dict.fromkeys(rows.select_dtypes("number"), float))
    return rows.assign(**{name: rows[name].cat.as_unordered() for name in rows.select_dtypes("category")})


def ours(formula: str, rows: pd.DataFrame, df: str = "satterthwaite") -> Any:
    return LinearMixedModel.from_formula(formula, rows).fit(df=df)


def small_models(r: Session) -> None:
    def row(name: str, formula: str) -> dict[str, float]:
        rows = table_of(r, name)
        return {
            "ours": seconds(lambda: ours(formula, rows).coefficients()),
            "lmerTest": r.call("time_lmertest", formula, rows).value,
        }

    table = pd.DataFrame([row(*model) for model in MODELS], index=[name for name, _ in MODELS])
    print(table.round(4).to_string())
    print(f"lmerTest / ours: {gmean(table['lmerTest'] / table['ours']):.1f}")


def heavy_models(r: Session) -> None:
    def compare(label: str, work: Callable[[], object], *r_call: object, repeats: int = 3) -> None:
        own, theirs = seconds(work, repeats), r.call(*r_call).value
        print(f"{label}: ours {own:.3f} s, R {theirs:.3f} s, ratio {theirs / own:.1f}", flush=True)

    formula = "y ~ arm * time + (time | id)"
    for groups, size in ((64, 63), (1000, 4)):
        rows = repeated_trial(groups, size)
        work = partial(ours, formula, rows, "kenward-roger")
        compare(
            f"Kenward-Roger, {groups} × {size}",
            lambda work=work: work().coefficients(),
            "time_pbkrtest",
            formula,
            rows,
        )
    for name, formula, family in (
        ("mice::toenail", "outcome ~ treatment * month + (1 | ID)", "binomial"),
        ("lme4::cbpp", "cbind(incidence, size - incidence) ~ period + (1 | herd)", "binomial"),
        ("MASS::epil", "y ~ lbase * trt + lage + V4 + (1 | subject)", "poisson"),
    ):
        rows = table_of(r, name)
        model = partial(GeneralisedMixedModel.from_formula, formula, rows, family=family)
        compare(f"Laplace, {name}", lambda model=model: model().fit(), "time_glmer", formula, rows, family)
    rows = incomplete_trial(1, auxiliaries=24)
    compare(
        "Chained equations, 736 × 29, 3 chains",
        lambda: [ChainedEquations(rows).chain(1, index) for index in range(3)],
        "time_mice",
        rows,
        3,
    )
    rows, formula = table_of(r, "lme4::InstEval"), "y ~ service + (1 | s) + (1 | d) + (1 | dept)"
    compare("InstEval", partial(ours, formula, rows), "time_lmer", formula, rows, repeats=1)


def one_size(rows: int) -> None:
    table = repeated_trial(rows // 5, 5)
    work = partial(ours, "y ~ arm * time + (time | id)", table)
    taken = seconds(lambda: work().coefficients(), 3)
    tracemalloc.start()
    work()
    process = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]
    print(
        f"{rows:,} rows: {taken:.3f} s, {tracemalloc.get_traced_memory()[1] / 2**20:.0f} "
        f"MB in the fit, {int(process) / 1024:.0f} MB in the process"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    wanted = sys.argv[1:] or ["lmm", "heavy", "scale"]
    if wanted[0].isdigit():
        one_size(int(wanted[0]))
    with Session(programs=[Path(__file__).with_suffix(".R")]) as session:
        for key, part in (("lmm", small_models), ("heavy", heavy_models)):
            if key in wanted:
                part(session)
    for power in (4, 5, 6) if "scale" in wanted else ():
        subprocess.run([sys.executable, __file__, str(10**power)], check=True)
