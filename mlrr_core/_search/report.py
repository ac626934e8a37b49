"""What a search found: as data, a table, LaTeX and a design file."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from mlrr_core._results.plan import Plan
from mlrr_core._util.errors import MlrrError, located
from mlrr_core._util.latex import as_latex
from mlrr_core._util.saved_files import write_text
from mlrr_core._util.strict_json import plain
from mlrr_core._util.typeset import Cells, as_html, as_text


@attrs.frozen(kw_only=True)
class Search:
    """The outcome of `search`.

    Attributes:
        plan: The cheapest found, for `run`.
        cancelled: The terms of the bias that its row sums cancel exactly.
        residuals: For the first terms, the factor that the row sums leave on each, where h is the
            first step. What is left of them may cancel on this problem alone.
        ml2r_cost, mlmc_cost: The least that each would cost with geometric refiners and telescopic
            columns, by the same measurements; None if it cannot reach the tolerance, or where
            there was nothing to search.
        cost: What the search spent.
        seed: That of its samples.
    """

    plan: Plan
    cancelled: tuple[str, ...] = ()
    residuals: Mapping[str, float] = attrs.Factory(dict)
    ml2r_cost: float | None = None
    mlmc_cost: float | None = None
    cost: float
    seed: int

    def to_dict(self) -> dict[str, Any]:
        """Return the plan's keys, so that `Plan.load` takes it, and the others under "search"."""
        own = {key: getattr(self, key) for key in ("ml2r_cost", "mlmc_cost", "cost", "seed")}
        own |= {"cancelled": list(self.cancelled), "residuals": dict(self.residuals)}
        return self.plan.to_dict() | {"search": plain(own)}

    def to_latex(self) -> str:
        """Return the matrix and the sample sizes as a `tabular`, which needs no package."""
        return as_latex(self._cells())

    def save_design(self, path: str | os.PathLike[str]) -> None:
        """Write the design, for `load_design` to read.

        Args:
            path: A .toml or .json file.
        """
        plan, suffix = self.plan, Path(path).suffix.lower()
        rows = "".join(f"  {list(row)},\n" for row in plan.matrix)
        texts = {
            ".toml": f"# For h_inverse = {plan.h_inverse}\nrefiners = {list(plan.refiners)}\n"
            f"matrix = [\n{rows}]\n",
            ".json": json.dumps({"refiners": plan.refiners, "matrix": plan.matrix}) + "\n",
        }
        with located(os.fspath(path)):
            if suffix not in texts:
                raise MlrrError("The format is unknown; end the name in .toml or .json.")
            write_text(Path(path), texts[suffix])

    def __str__(self) -> str:
        plan, left = self.plan, {k: v for k, v in self.residuals.items() if k not in self.cancelled}
        biases = plan.bias if isinstance(plan.bias, tuple) else [plan.bias or 0.0]
        lines = {
            "cost of a run": f"{plan.cost:.3g}",
            "bias": " | ".join(f"{bias:.3g}" for bias in biases) + " (estimated)",
            "cancels": ", ".join(self.cancelled) or "no term exactly",
            "leaves": ", ".join(f"{factor:.3g} of {term}" for term, factor in left.items()) or "-",
            "gain over ML2R": self._gain(self.ml2r_cost),
            "gain over MLMC": self._gain(self.mlmc_cost),
            "cost of the search": f"{self.cost:.3g}, seed {self.seed}",
        }
        summary = "\n".join(f"{name:20}{text}" for name, text in lines.items())
        return f"{as_text(self._cells())}\n\n{summary}"

    def _repr_html_(self) -> str:
        return as_html(self._cells())

    def _gain(self, cost: float | None) -> str:
        return "-" if cost is None else f"{cost / self.plan.cost:.3g}"

    def _cells(self) -> Cells:
        plan = self.plan
        rows = zip(plan.refiners, plan.matrix, plan.design.weights, strict=True)
        return [
            ["resolution", *(f"column {j + 1}" for j in range(len(plan.samples))), "row sum"],
            *(
                [str(plan.h_inverse * n), *(f"{entry:.4g}" for entry in row), f"{total:.4g}"]
                for n, row, total in rows
            ),
            ["samples", *map(str, plan.samples), ""],
        ]
