"""Estimators from a family's formulas, which are worked out in floats."""

import math
import os
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import attrs

from mlrr_core import checks
from mlrr_core._design.design import as_template
from mlrr_core._design.estimators import Estimator, extrapolating_weights
from mlrr_core._design.family_formulas import Formula, Values, as_formula
from mlrr_core._design.refiners import MAX_REFINER
from mlrr_core._problem.problem import Problem, rates_of
from mlrr_core._util.errors import MlrrError, located, show
from mlrr_core._util.read_files import read_table
from mlrr_core._util.spelling import with_known_keys

_KEYS = "refiners", "weights", "template"
_TRIAL_DEPTHS = range(2, 8)  # a family must start early enough to have two of them
_TRIAL_ALPHAS, _ROOTS = (1.0, 0.7), range(2, 1001)
_ROUNDING = 1e-9


def load_estimator(source: str | os.PathLike[str] | Mapping[str, Any]) -> Estimator:
    """Return the `Estimator` of a family that is written as formulas in i, R, M and alpha.

    `refiners` is the formula of n_i, for i from 1 to R. They must be increasing whole numbers.
    `weights` is that of w_i; left out, they cancel the first R - 1 terms. `template` is a name,
    "telescopic" by default. A family whose weights total 1 only from some depth on starts there.

    A formula holds arithmetic, `sqrt`, `factorial`, `binomial` and `delta(a, b)`, which is 1 if a =
    b and else 0. `sum(term, first, last)` and `product(term, first, last)` run over `j`. Decimals
    are exact. A mapping may also hold sympy expressions in symbols of those names.

    Args:
        source: A .toml or .json file, or a mapping, with `refiners` and optional `weights` and
            `template`. It is what `mlrr_theory.verify` takes.
    """
    if isinstance(source, str | os.PathLike):
        with located(os.fspath(source)):
            return load_estimator(read_table(os.fspath(source)))
    if not isinstance(source, Mapping):
        raise MlrrError(f"The family is {show(source)}; give a file or a mapping of formulas.")
    if "matrix" in (table := with_known_keys(source, (*_KEYS, "matrix"))):
        raise MlrrError(
            "It has a matrix, so it is one design and no family; give it as the design."
        )
    for key in table:
        checks.choice("key of a family", key, _KEYS)
    if "refiners" not in table:
        raise MlrrError('The family has no refiners; give a formula such as "M^(i-1)".')
    as_template(template := table.get("template", "telescopic"))
    formulas = {key: as_formula(key, table[key]) for key in _KEYS[:2] if key in table}
    family = _Family(formulas["refiners"], formulas.get("weights"))
    family = attrs.evolve(family, first=family.first_depth())
    return Estimator(family.weights, template=template, refiners=family.refiners)


@attrs.frozen
class _Family:
    refiner: Formula
    weight: Formula | None
    first: int = 2
    _known: dict[tuple[int, int], tuple[int, ...]] = attrs.field(factory=dict, eq=False)

    def refiners(self, depth: int, root: int) -> tuple[int, ...]:
        return self._refiners(depth, root) if depth >= self.first else ()

    def weights(self, refiners: tuple[int, ...], problem: Problem) -> list[float]:
        if self.weight is None:
            return list(extrapolating_weights(refiners, problem))
        for root in (m for m in _ROOTS if self.refiners(len(refiners), m) == tuple(refiners)):
            return self._weights(len(refiners), root, rates_of(problem)[0])
        raise MlrrError(f"The family has no member with the refiners {show(list(refiners))}.")

    def first_depth(self) -> int:
        """The depth from which every member is sound. Earlier ones are no part of the family."""
        for depth in reversed(_TRIAL_DEPTHS):
            try:
                for root, alpha in zip(_ROOTS, _TRIAL_ALPHAS, strict=False):
                    self._refiners(depth, root)
                    self._weights(depth, root, alpha)
            except MlrrError:
                if depth + 1 >= _TRIAL_DEPTHS[-1]:
                    raise
                return depth + 1
        return _TRIAL_DEPTHS[0]

    def _refiners(self, depth: int, root: int) -> tuple[int, ...]:
        """None past the greatest that a design may have."""
        if (depth, root) not in self._known:
            found = _column("refiners", self.refiner, {"R": depth, "M": root})
            whole = [round(n) for n in found if n <= MAX_REFINER]
            is_whole = all(abs(a - b) <= _ROUNDING * b for a, b in zip(found, whole, strict=False))
            if not (is_whole and all(a < b for a, b in pairwise([0, *whole]))):
                raise MlrrError(
                    f"At R = {depth}, M = {root} the refiners are {show(found)}; give a formula "
                    "for increasing whole numbers from 1 up."
                )
            self._known[depth, root] = tuple(whole)
        return self._known[depth, root]

    def _weights(self, depth: int, root: int, alpha: float) -> list[float]:
        if self.weight is None:
            return []
        found = _column("weights", self.weight, {"R": depth, "M": root, "alpha": alpha})
        if not abs(sum(found) - 1) <= _ROUNDING * sum(map(abs, found)) < math.inf:
            raise MlrrError(
                f"At R = {depth}, M = {root}, alpha = {alpha:g} the weights total "
                f"{sum(found):.12g}; make them total 1."
            )
        return found


def _column(name: str, formula: Formula, values: Values) -> list[float]:
    found = []
    for i in range(1, values["R"] + 1):
        place = f"{name} at R = {values['R']}, i = {i}"
        try:
            found.append(checks.number(place, formula({**values, "i": i})))
        except KeyError as name_error:
            raise MlrrError(
                f"{name} holds {name_error.args[0]}; use i, R and M, alpha in the weights, and j "
                "only in the first argument of sum or product."
            ) from None
        except OverflowError:
            found.append(math.inf)
        except (ArithmeticError, TypeError, ValueError) as error:
            raise MlrrError(f"{place} has no real value ({error}); mend the formula.") from None
    return found
