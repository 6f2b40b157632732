"""Wald estimates, intervals and tests for linear functions of the coefficients."""

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd
import scipy

from parity.stats.inference.sides import TWO_SIDED, p_value
from parity.stats.language.formula import unwrap
from parity.stats.language.syntax import Name, Node, is_call

#: The variables of the fixed effect that a function belongs to. Only containment df depend on it.
Effect = frozenset[Node]

#: The step, in standard errors, over which the bend of a curve is measured.
_NUDGE = 1e-6

NOT_ESTIMABLE = "not estimable"
NO_LIMIT = "the profile likelihood could not be followed to this limit"
NOT_FINITE = "no finite estimate"


def effect_of(variables: Iterable[Node]) -> Effect:
    return frozenset(unwrap(variable) if is_call(variable, "factor") else variable for variable in variables)


def effect_of_columns(names: Iterable[str]) -> Effect:
    return frozenset(map(Name, names))


class Inference:
    """Coefficients, their covariance, and one number of degrees of freedom (infinite for z tests)."""

    def __init__(self, params: np.ndarray, covariance: np.ndarray, freedom: float = np.inf) -> None:
        self.params = params
        self.covariance = covariance
        self._freedom = freedom

    def df(self, function: np.ndarray, effect: Effect) -> float:
        return self._freedom

    def wald(self, hypothesis: np.ndarray) -> float:
        """The Wald statistic divided by the number of rows of the hypothesis."""
        estimate = hypothesis @ self.params
        return float(estimate @ np.linalg.solve(hypothesis @ self.covariance @ hypothesis.T, estimate)) / len(
            estimate
        )

    def joint(self, hypothesis: np.ndarray, effect: Effect) -> tuple[float, float]:
        """F and its denominator df, for a hypothesis of two or more rows."""
        return self.wald(hypothesis), self.df(hypothesis[0], effect)

    def estimate(self, functions: np.ndarray, effects: Iterable[Effect]) -> dict[str, np.ndarray]:
        """`estimate`, `se` and `df` for each row of `functions`."""
        variances = np.einsum("ij,ij->i", functions @ self.covariance, functions)
        freedom = [self.df(*pair) for pair in zip(functions, effects, strict=True)]
        errors = np.sqrt(np.where(variances > 0, variances, np.nan))
        return {"estimate": functions @ self.params, "se": errors, "df": np.array(freedom, dtype=float)}


def critical_value(alpha: np.ndarray | float, df: np.ndarray | float) -> np.ndarray:
    """The t quantile that leaves `alpha` in the two tails together."""
    quantile = np.where(np.isinf(df), scipy.special.ndtri(alpha / 2), scipy.special.stdtrit(df, alpha / 2))
    return -quantile


def f_tail(statistic: float, numerator: float, denominator: float) -> float:
    if np.isinf(denominator):
        return float(scipy.special.chdtrc(numerator, statistic * numerator))
    return float(scipy.special.fdtrc(numerator, denominator, statistic))


def with_tests(rows: pd.DataFrame, level: float) -> pd.DataFrame:
    """Add `statistic`, `p`, `lower` and `upper` to rows that have `estimate`, `se` and `df`."""
    estimate, se, df = (rows[name].to_numpy(float) for name in ("estimate", "se", "df"))
    margin = critical_value(1 - level, df) * se
    statistic = estimate / se
    tests = {
        "statistic": statistic,
        "p": p_value(statistic, df, TWO_SIDED),
        "lower": estimate - margin,
        "upper": estimate + margin,
    }
    columns = {**dict(rows.items()), **tests}
    return pd.DataFrame({name: columns[name] for name in sorted(columns, key=lambda name: name == "reason")})


def mapped(
    rows: pd.DataFrame,
    function: Callable[[np.ndarray], np.ndarray],
    slope: Callable[[np.ndarray], np.ndarray],
    falling: bool = False,
) -> pd.DataFrame:
    """Estimates and limits through a monotone function. Each is judged by the standard error that it has at
    its own place on the curve. That error moves with the estimate, by as much as the curve bends over it."""
    estimate, se = rows["estimate"].to_numpy(float), rows["se"].to_numpy(float)
    ends = [rows[name].to_numpy(float) for name in (("upper", "lower") if falling else ("lower", "upper"))]
    with np.errstate(over="ignore", invalid="ignore"):  # an intercept at the year 0 may have infinite odds
        error = np.abs(slope(estimate)) * se
        bend = np.abs(slope(estimate + _NUDGE * se) / slope(estimate) - 1) / _NUDGE
        columns = {"term": rows["term"], "estimate": function(estimate), "se": error}
        columns |= {"scale_estimate": error, "scale_se": error * np.fmax(bend, 1)}
        for name, end in zip(("lower", "upper"), ends, strict=True):
            columns |= {name: function(end), f"scale_{name}": np.abs(slope(end)) * se}
    # A scale that overflowed would allow no difference.
    for name in ("scale_estimate", "scale_se", "scale_lower", "scale_upper"):
        columns[name] = np.minimum(columns[name], np.finfo(float).max)
    return pd.DataFrame({**columns, **{name: rows[name] for name in ("p", "reason") if name in rows}})
