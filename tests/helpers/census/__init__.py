"""Random problems with known values, chosen without regard to how mlrr fares on them."""

from collections.abc import Callable
from dataclasses import dataclass, field

import mlrr_core as mlrr
from census import built_in, contracts, formulas, measures, plain, sciences, sensitivities
from census.draws import Dice
from census.work import LOOSEST, TIGHTEST, affordable_tolerance

FAMILIES = built_in.FAMILIES | formulas.FAMILIES | plain.FAMILIES | contracts.FAMILIES
FAMILIES |= measures.FAMILIES | sensitivities.FAMILIES | sciences.FAMILIES
# The families take turns, so that every pass through the deck has the same mixture.
DECK = [name for turn in range(3) for name, (_, turns) in FAMILIES.items() if turn < turns]
SOBOL_SHARE = 1 / 3


@dataclass(frozen=True)
class Case:
    """`build()` makes the problem. `tables` is None for a plain Python sampler."""

    family: str
    description: str
    value: float
    epsilon: float
    points: str
    measure: str
    loose: tuple
    unit: float
    maturity: float | None
    tables: dict | None
    build: Callable[[], mlrr.Problem] = field(compare=False, repr=False)


def family_of(index):
    return DECK[index % len(DECK)]


def case(seed, index, points=None):
    dice, family = Dice(seed, index), family_of(index)
    wanted, tolerance = dice.log_uniform(TIGHTEST, LOOSEST), None
    while tolerance is None:
        draft = FAMILIES[family][0](dice)
        tolerance = affordable_tolerance(draft, wanted)
    points = points or ("sobol" if dice.chance(SOBOL_SHARE) else "random")
    points, epsilon = (
        points if draft.takes_points else "random",
        float(tolerance * abs(draft.value)),
    )
    return Case(
        family=family,
        description=f"{draft.description}; epsilon={epsilon:.4g} ({tolerance:.2%}), {points}",
        value=float(draft.value),
        epsilon=epsilon,
        points=points,
        measure=draft.measure,
        loose=draft.loose,
        unit=draft.unit,
        maturity=draft.maturity,
        tables=draft.tables,
        build=draft.build,
    )
