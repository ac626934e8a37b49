"""Every check of the running code. They reach it through its public names alone."""

from collections.abc import Iterator
from functools import partial

from mlrr_core.inputs import registered
from mlrr_theory._paper.code import parts, plans, results
from mlrr_theory._paper.code.check import CodeCheck, attempt


def check_code() -> Iterator[CodeCheck]:
    yield attempt("weights", "mlrr.weights gives the proved formulas.", parts.check_weights)
    for kind, statement, check in [
        ("estimator", "It gives one weight a refiner, and they total 1.", parts.check_estimator),
        ("template", "It keeps the row sums, and so the bias.", parts.check_template),
    ]:
        for name, entry in registered(kind).items():
            value, is_own = entry.value, entry.is_built_in
            yield attempt(f"{kind} {name}", statement, partial(check, name, value, is_own), is_own)
    yield attempt(
        "paper planner",
        "Its depth, step, matrix and samples are those of Theorems 3.6 and 3.12.",
        plans.check_paper_planner,
    )
    yield attempt(
        "adaptive planner",
        "It allocates samples by Lemma 3.5, and meets its tolerance.",
        plans.check_adaptive_planner,
    )
    yield attempt("run", "A run has the bias that its row sums leave.", plans.check_run)
    yield attempt(
        "error bar",
        "A run's figures are those of its samples, which are independent.",
        results.check_error_bar,
    )
    for name, entry in registered("scheme").items():
        statement = "It solves its equations, at the rates that it declares."
        yield attempt(
            f"scheme {name}", statement, partial(parts.check_scheme, name), entry.is_built_in
        )
