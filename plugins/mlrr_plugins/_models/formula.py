"""Models written as text."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from mlrr_core import MlrrError, checks
from mlrr_plugins._models.correlation import Matrix, factor_of
from mlrr_plugins._models.formula_keys import RandomNames, as_bounds, as_random
from mlrr_plugins._parts.arguments import is_list
from mlrr_plugins._parts.bound import Bounds, clipped
from mlrr_plugins._parts.dates import Dates, optional_dates
from mlrr_plugins._parts.dynamics import MAX_NOISES, Model
from mlrr_plugins._parts.formulas import (
    TIME,
    Formula,
    as_parameters,
    as_table,
    evaluate,
    evaluate_all,
    mentions,
    parse,
    parse_updates,
    updated,
)
from mlrr_plugins._parts.probing.coefficients import extreme_starts
from mlrr_plugins._parts.probing.stability import running_away
from mlrr_plugins._parts.slopes import jumps_with, with_slopes
from mlrr_plugins._parts.values import Value, Vector, dot

MAX_COMPONENTS = 1000
MAX_ENTRIES = 40_000  # of the diffusion: each is a formula, evaluated in every step
_NOT_INTEREST = (
    "The payoff is discounted because a parameter is named r, which the model does not use as an "
    'interest rate. For no discount, rename r or give the model discount = "1". To keep it, '
    'write discount = "exp(-r*t)".'
)
_RANDOM_RATE = (
    "The payoff is not discounted, since r is random and only a parameter of that name discounts. "
    'Give the model discount = "exp(-r*t)", or discount = "1".'
)


@attrs.frozen(kw_only=True)
class FormulaModel(Model):
    """A model of formulas. `mixing` has the columns that correlate the independent noises.

    The random names are the last components of `state`, which holds typical values.
    """

    state: Mapping[str, float]
    constants: Mapping[str, float]
    drifts: Sequence[Formula]
    diffusions: Sequence[Sequence[Formula]]
    mixing: Matrix | None
    discount: Formula | None
    dates: Dates | None
    updates: Mapping[str, Formula]
    starts: Sequence[Formula]
    random: RandomNames
    bounds: Bounds
    is_stratonovich: bool

    @property
    def noises(self) -> int:
        return len(self.diffusions[0])

    @property
    def discount_rate(self) -> float:
        return self.constants.get("r", 0.0)

    @property
    def names(self) -> Sequence[str]:
        return list(self.state)

    @property
    def parameters(self) -> Mapping[str, float]:
        return self.constants

    def initial(self) -> Sequence[float]:
        return list(self.state.values())

    def start_normal_count(self) -> int:
        return len(self.random.normals)

    def random_parameter_count(self) -> int:
        return len(self.random.formulas)

    def random_start(self, z: Vector) -> Vector:
        drawn = self.random.drawn(self.constants, z)
        return [*(evaluate(x, {**self.constants, **drawn}) for x in self.starts), *drawn.values()]

    def state_bounds(self) -> Bounds:
        return self.bounds

    def drift(self, t: Value, x: Vector) -> Vector:
        values = self._values(t, x)
        drift = evaluate_all(self.drifts, values)
        return self._for_ito(drift, t, x) if self.is_stratonovich else drift

    def diffusion(self, t: Value, x: Vector) -> Sequence[Vector]:
        values = self._values(t, x)
        rows = [evaluate_all(row, values) for row in self.diffusions]
        if self.mixing is None:
            return rows
        return [[dot(row, column) for column in self.mixing] for row in rows]

    def _for_ito(self, drift: Vector, t: Value, x: Vector) -> Vector:
        """Add half of each noise's slope along itself, which turns the equation into Itô's."""
        values, rows, drift = self._values(t, x), self.diffusion(t, x), list(drift)
        for j, formulas in enumerate(zip(*self.diffusions, strict=True)):
            weights = self.mixing and [column[j] for column in self.mixing]
            moves = ([dot(weights, row) if weights else row[j]] for row in rows)
            along = dict(zip(self.state, moves, strict=True))
            for i, entry in enumerate(formulas):
                drift[i] = dot([0.5], with_slopes(entry, values, along, 1).slopes, drift[i])
        return drift

    def discount_to(self, t: Value, x: Vector) -> Value:
        if self.discount is None:
            return super().discount_to(t, x)
        return evaluate(self.discount, self._values(t, x))

    def discount_remarks(self) -> tuple[Sequence[str], Sequence[str]]:
        if self.discount is None and "r" in self.random.formulas:
            return (), (_RANDOM_RATE,)
        if self.discount is not None or not self.discount_rate:
            return (), ()
        note = f"The payoff is discounted at the rate of the parameter r, {self.discount_rate:g}."
        return (note,), (() if self._uses_r_as_interest() else (_NOT_INTEREST,))

    def _uses_r_as_interest(self) -> bool:
        """Whether r only makes components grow: each as a price does, or as its logarithm."""
        if any(mentions(formula, "r") for row in self.diffusions for formula in row):
            return False
        x = np.outer([value or 1.0 for value in self.state.values()], [0.7, 1.1, 1.9])
        higher = attrs.evolve(self, constants={**self.constants, "r": self.discount_rate + 1})
        drifts = zip(x, higher.drift(0.0, list(x)), self.drift(0.0, list(x)), strict=True)
        return all(
            any(
                np.allclose(up - plain, slope, atol=1e-9 * np.max(abs(up))) for slope in (own, 1, 0)
            )
            for own, up, plain in drifts
        )

    def result_warnings(self, nodes: Sequence[float]) -> Sequence[str]:
        return [*self._runaways(nodes), *self._clipped_starts()]

    def _clipped_starts(self) -> Iterator[str]:
        starts = np.transpose(extreme_starts(self))
        for name, bound, own in zip(self.state, self.bounds, starts, strict=False):
            if bound and (bound.clip(own) != own).any():
                yield f"state.{name} is outside bounds.{name} on some paths, which start on them."

    def _runaways(self, nodes: Sequence[float]) -> list[str]:
        found = ((self.names[i], self.drifts[i]) for i in running_away(self, nodes))
        return [
            f'The noise can take {x} past 0, from where {drift.place} = "{drift.text}" sends it '
            f"to infinity. If {x} is to stop at 0, write max({x}, 0) for it in that formula."
            for x, drift in found
        ]

    def on_date(self, t: Value, x: Vector) -> Vector:
        return updated(self.state, self.updates, self._values(t, x))

    def _values(self, t: Value, x: Vector) -> dict[str, Value]:
        return {
            **self.constants,
            TIME: t,
            **dict(zip(self.state, clipped(self.bounds, x), strict=True)),
        }


def formula(
    *,
    state: Mapping[str, Any],
    drift: Mapping[str, Any],
    diffusion: Mapping[str, Any],
    parameters: Mapping[str, float] | None = None,
    correlation: Any = None,
    discount: Any = None,
    dates: Any = None,
    on_date: Mapping[str, Any] | None = None,
    calculus: str = "ito",
    random: Mapping[str, Any] | None = None,
    bounds: Mapping[str, Any] | None = None,
) -> FormulaModel:
    """Any SDE, written as formulas.

    Args:
        state: The components and their initial values. An initial value may be a formula.
        drift: A formula for each component.
        diffusion: A formula for each component; or with several noises, a list.
        parameters: Named numbers for the formulas.
        correlation: That of the noises, as in `black_scholes`.
        discount: Today's value of 1 paid at t. Without it, that is exp(-r t) if there is a
            parameter r, and the result says so; and otherwise 1.
        dates, on_date: The model moves on these dates. `on_date` has a formula in the old state for
            each component that moves, as in { s = "s - 2" }.
        calculus: "ito" or "stratonovich". The drift then gains the term that makes the equation
            Itô's, so every scheme applies.
        random: Named formulas in the normals z, z1, z2, ..., the parameters and earlier names. They
            are drawn once for each path, and every other formula may use them.
        bounds: For a component, `lower` or `upper` or both, and a `rule`. "absorb" holds it at an
            end that it has reached, while the others go on. "reflect" pushes it back by as little
            as keeps it inside. No formula is evaluated outside the bounds. A fixed start outside
            them is an error, and a random one is moved onto the bound with a warning.

    Each step draws the extreme of a bridge to meet a bound (Lépingle, 1995), and the bias is then
    of order h. Where the noise vanishes at an end, a step that cannot pass it is taken, with the
    same mean and variance. If that end absorbs, the order is h^(1 - r), where Feller's ratio r is
    twice the drift over the slope of the variance, and h if r <= 0. In other cases the planner
    measures it.
    """
    state = as_table("state", state)
    checks.integer("The number of components", len(state), at_least=1, at_most=MAX_COMPONENTS)
    constants = as_parameters(parameters, state)
    drawn, ranges = as_random(random, state, constants), as_bounds(bounds, list(state), constants)
    typical = drawn.typical(constants)
    names, known = [*state, *typical, *constants, TIME], {**constants, **typical}
    starts = {x: parse(f"state.{x}", entry, known) for x, entry in state.items()}
    start = {x: _number(f"state.{x}", entry, known) for x, entry in starts.items()} | typical
    inside = dict(zip(start, clipped(ranges, list(start.values())), strict=True))

    def coefficient(place: str, entry: object) -> Formula:
        parsed = parse(place, entry, names)
        _number(f"{place} at the initial state", parsed, {**constants, **inside, TIME: 0.0})
        return parsed

    rows = [
        (place, checks.sequence(place, row) if is_list(row) else [row])
        for place, row in _entries("diffusion", diffusion, state)
    ]
    noises = max(len(row) for _, row in rows)
    checks.integer("The number of noises", noises, at_least=1, at_most=MAX_NOISES)
    checks.integer(
        "The components times the noises", noises * len(rows), at_least=1, at_most=MAX_ENTRIES
    )
    drifts = [coefficient(place, entry) for place, entry in _entries("drift", drift, state)]
    diffusions = [[coefficient(place, b) for b in row] for place, row in rows]
    for x, row in zip(state, diffusions, strict=True):
        if len(row) != noises:
            raise MlrrError(
                f"diffusion.{x} has {len(row)} entries, but there are {noises} noises; give one "
                'for each, with "0" for a noise that does not act on it.'
            )
    is_stratonovich = checks.choice("calculus", calculus, ("ito", "stratonovich")) != "ito"
    for entry in (b for row in diffusions for b in row if is_stratonovich):
        if jumps_with(entry, list(state)):
            raise MlrrError(
                f"{entry.place} jumps with the state, so it has no slope for Stratonovich's "
                "calculus; smooth the step, as with tanh, or write Itô's equation."
            )
    still = parse("a random name's move", 0, ())
    factor = None if correlation is None else factor_of(correlation, noises)
    mixing = factor and tuple(zip(*factor, strict=True))
    return FormulaModel(
        state=start,
        constants=constants,
        drifts=[*drifts, *[still] * len(typical)],
        diffusions=[*diffusions, *[[still] * noises] * len(typical)],
        starts=list(starts.values()),
        random=drawn,
        bounds=ranges,
        is_stratonovich=is_stratonovich,
        mixing=mixing,
        discount=None if discount is None else coefficient("discount", discount),
        dates=optional_dates(dates),
        updates=parse_updates(on_date, "state", state, names, dates is not None),
    )


def _entries(key: str, table: object, state: Mapping[str, Any]) -> list[tuple[str, Any]]:
    entries = as_table(key, table)
    for name in entries:
        if name not in state:
            raise MlrrError(
                f"Unknown component in {key}: {name!r}. The state has: {', '.join(state)}."
            )
    for name in state:
        if name not in entries:
            raise MlrrError(f'{key} has no entry for {name!r}; add one, "0" if it has none.')
    return [(f"{key}.{name}", entries[name]) for name in state]


def _number(place: str, formula: Formula, values: Mapping[str, float]) -> float:
    value = float(evaluate(formula, values))
    if not np.isfinite(value):
        raise MlrrError(
            f"{place} is {value}; mend the formula {formula.text!r:.80} or its numbers."
        )
    return value
