"""Reaction networks written as text."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from mlrr_core import MlrrError, checks
from mlrr_plugins._parts.formulas import (
    TIME,
    Formula,
    as_parameters,
    as_table,
    evaluate,
    evaluate_all,
    parse,
)
from mlrr_plugins._parts.network import Network
from mlrr_plugins._parts.values import Value, Vector

MAX_SPECIES, MAX_REACTIONS = 200, 1000  # a leap then takes about a second for 1,000 paths
MAX_COUNT = 10**15  # floats hold whole numbers exactly up to nine times this


@attrs.frozen
class FormulaNetwork(Network):
    counts: Mapping[str, int]
    constants: Mapping[str, float]
    rows: Sequence[Sequence[int]]
    rates: Sequence[Formula]

    @property
    def parameters(self) -> Mapping[str, float]:
        return self.constants

    def species(self) -> Mapping[str, int]:
        return self.counts

    def changes(self) -> Sequence[Sequence[int]]:
        return self.rows

    def propensities(self, t: Value, x: Vector) -> Vector:
        values = {**self.constants, TIME: t, **dict(zip(self.counts, x, strict=True))}
        return evaluate_all(self.rates, values)


def reactions(
    *,
    species: Mapping[str, Any],
    reactions: Sequence[Mapping[str, Any]],
    parameters: Mapping[str, float] | None = None,
) -> FormulaNetwork:
    """A reaction network, for the sampler tau_leaping.

    A negative rate is an error, unless the reaction's own firings took it past 0, as births do at a
    capacity: it then stops. Messages count the reactions from 1.

    Args:
        species: Each name, with its count at time 0.
        reactions: A list of tables. Each has a `change`, which is a table of what it adds to some
            species, and a `rate`, which is a formula in the counts, the parameters and t.
        parameters: Named numbers for the formulas.
    """
    species = as_table("species", species)
    checks.integer("The number of species", len(species), at_least=1, at_most=MAX_SPECIES)
    constants = as_parameters(parameters, species)
    counts = {
        name: _count(f"species.{name}", entry, constants, 0) for name, entry in species.items()
    }
    if isinstance(reactions, Mapping):
        raise MlrrError("reactions is one table; give a list of tables, one for each reaction.")
    entries = checks.sequence("reactions", reactions)
    checks.integer("The number of reactions", len(entries), at_least=1, at_most=MAX_REACTIONS)
    found = [_reaction(f"reactions[{k}]", x, counts, constants) for k, x in enumerate(entries, 1)]
    return FormulaNetwork(counts, constants, [row for row, _ in found], [rate for _, rate in found])


def _reaction(
    place: str, entry: Any, counts: Mapping[str, int], constants: Mapping[str, float]
) -> tuple[list[int], Formula]:
    keys = "change", "rate"
    own = entry.items() if isinstance(entry, Mapping) else ()
    table = {checks.choice(f"key of {place}", key, keys): value for key, value in own}
    if len(table) < len(keys):
        raise MlrrError(
            f"{place} is {entry!r:.60}; give both keys, as in "
            '{ change = { n = 1 }, rate = "2" }.'
        )
    change = as_table(f"{place}.change", table["change"])
    for name in (name for name in change if name not in counts):
        raise MlrrError(
            f"{place}.change has the unknown species {name!r}. There are: {', '.join(counts)}."
        )
    row = [_count(f"{place}.change.{x}", change.get(x, 0), constants, -MAX_COUNT) for x in counts]
    if not any(row):
        raise MlrrError(f"{place}.change changes nothing; give it a species, or leave it out.")
    rate = parse(f"{place}.rate", table["rate"], [*counts, *constants, TIME])
    if not 0 <= (start := float(evaluate(rate, {**constants, **counts, TIME: 0.0}))) < float("inf"):
        raise MlrrError(
            f'{place}.rate = "{rate.text}" is {start:g} at the start; give a finite rate of at '
            "least 0. To take something away, make its change negative."
        )
    return row, rate


def _count(place: str, entry: Any, constants: Mapping[str, float], least: int) -> int:
    value = float(evaluate(parse(place, entry, constants), constants))
    return checks.integer(
        place, int(value) if value.is_integer() else value, at_least=least, at_most=MAX_COUNT
    )
