"""A diagnosis as a table."""

import textwrap
from typing import Any

from mlrr_core._results.plan_table import grid
from mlrr_core._util.typeset import WIDTH, as_pairs, printable


def table_of_diagnosis(diagnosis: Any) -> str:
    headers = ["resolution", "correction", "variance", "kurtosis", "mean of Y", "var of Y"]
    keys = "resolution", "mean", "variance", "kurtosis", "fine_mean", "fine_variance", "cost"
    formats = dict(zip(keys, ("", ".3e", ".3e", ".1f", ".6g", ".4g", "g"), strict=True))
    statistics = (
        [format(getattr(level, key), form) for key, form in formats.items()]
        + ["-" if level.check is None else f"{level.check:.1f}"]
        for level in diagnosis.levels
    )
    parts = [grid([*headers, "cost", "check"], statistics)]
    if orders := len(diagnosis.levels[-1].bias):
        left = (
            [str(level.resolution)]
            + [f"{b:.1e} +/- {e:.0e}" for b, e in zip(level.bias, level.bias_error, strict=True)]
            for level in diagnosis.levels
        )
        parts += ["Bias left, by the number of orders cancelled"]
        parts += [grid(["resolution", *map(str, range(orders))], left)]
    rates = {"alpha": diagnosis.alpha, "beta": diagnosis.beta, "gamma": diagnosis.gamma}
    summary = {name: "-" if rate is None else f"{rate:.2f}" for name, rate in rates.items()}
    summary["bias terms"] = ", ".join(diagnosis.bias_terms) or "-"
    summary["checks"] = "passed" if diagnosis.passed else "FAILED"
    summary["samples"] = f"{diagnosis.samples:,} a level, seed {diagnosis.seed}"
    advice = "\n".join(textwrap.fill(printable(line), WIDTH) for line in diagnosis.advice)
    return "\n\n".join([*parts, as_pairs(summary), advice]).rstrip()
