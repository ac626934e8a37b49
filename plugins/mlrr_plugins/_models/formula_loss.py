"""Nested losses written as text."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from mlrr_core import MlrrError
from mlrr_plugins._parts.formulas import (
    Formula,
    as_parameters,
    as_table,
    evaluate,
    evaluate_in_turn,
    parse,
    parse_in_turn,
)
from mlrr_plugins._parts.nested import LossModel
from mlrr_plugins._parts.values import Value, Vector

_OUTER, _INNER = "z", "w"  # and z1, z2, ...: the names of independent standard normals
_NORMAL = re.compile(r"\b[zw]\d{0,3}\b")


@attrs.frozen(kw_only=True)
class FormulaLoss(LossModel):
    """Each of the `scenarios` and `inners` may use those before it."""

    constants: Mapping[str, float]
    outer_normals: Sequence[str]
    inner_normals: Sequence[str]
    scenarios: Mapping[str, Formula]
    inners: Mapping[str, Formula]
    loss: Formula

    @property
    def noises(self) -> tuple[int, int]:
        return len(self.outer_normals), len(self.inner_normals)

    def scenario(self, z: Vector) -> Vector:
        values = evaluate_in_turn(self.constants, self.outer_normals, z, self.scenarios)
        return [values[name] for name in self.scenarios]

    def inner(self, scenario: Vector, z: Vector) -> Value:
        known = {**self.constants, **dict(zip(self.scenarios, scenario, strict=True))}
        return evaluate(self.loss, evaluate_in_turn(known, self.inner_normals, z, self.inners))


def formula_loss(
    *,
    scenario: Mapping[str, Any],
    loss: Any,
    inner: Mapping[str, Any] | None = None,
    parameters: Mapping[str, float] | None = None,
) -> FormulaLoss:
    """A nested loss, written as formulas.

    The normals are independent and standard, up to z999 and w999. normal_cdf(w) is a uniform.

    Args:
        scenario: Named formulas in the outer normals z, z1, ..., the parameters and earlier names.
        loss: One inner sample, in all the names and normals. L is its mean, given the scenario.
        inner: Further named formulas, which may also use the inner normals w, w1, ...
        parameters: Named numbers for the formulas.
    """
    scenario, inner = as_table("scenario", scenario), as_table("inner", inner or {})
    if not scenario:
        raise MlrrError('scenario is empty; give it a formula, as in scenario = { y = "2 * z" }.')
    constants = as_parameters(parameters, [*scenario, *inner])
    for name in [*constants, *scenario, *inner]:
        if _NORMAL.fullmatch(name):
            raise MlrrError(f"{name!r} is the name of a normal random number; choose another.")
        if name in scenario and name in inner:
            raise MlrrError(f"{name!r} is in both scenario and inner; rename one.")
    outer_normals = _normals(_OUTER, "scenario", [*scenario.values()])
    inner_normals = _normals(_INNER, "inner or loss", [*inner.values(), loss])
    known = [*constants, *scenario, *inner_normals]
    return FormulaLoss(
        constants=constants,
        outer_normals=outer_normals,
        inner_normals=inner_normals,
        scenarios=parse_in_turn("scenario", scenario, [*constants, *outer_normals]),
        inners=parse_in_turn("inner", inner, known),
        loss=parse("loss", loss, [*known, *inner]),
    )


def _normals(letter: str, place: str, entries: Sequence[Any]) -> list[str]:
    names = sorted({name for entry in entries for name in _NORMAL.findall(str(entry))})
    for name in names:
        if name[0] != letter:
            raise MlrrError(
                f"{place} uses {name!r}. The normals z, z1, ... belong in scenario, and w, w1, ... "
                "in inner and loss; to pass a z on, give it a name in scenario."
            )
    return names
