"""One step of a scheme beside the Itô-Taylor expansion: the first terms that differ."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from itertools import combinations_with_replacement
from typing import Any

import attrs
import numpy as np
import sympy

from mlrr_plugins import Scheme
from mlrr_theory._algebra.allowance import Allowance
from mlrr_theory._schemes.coefficients import (
    MINUS_ONE,
    ONE,
    ZERO,
    Coefficient,
    difference,
    dot,
    number,
)
from mlrr_theory._schemes.extra_noise import drawn, free_loadings
from mlrr_theory._schemes.ito_taylor import (
    Integrals,
    ItoTaylor,
    Word,
    ito_taylor,
    product,
    weight_of,
)
from mlrr_theory._schemes.normals import Monomial, Normals, UndecidedError
from mlrr_theory._schemes.series import Expansion, Series
from mlrr_theory._schemes.states import State
from mlrr_theory._schemes.values import series_of, value_of

LAST_PATH_POWER = 4  # beyond it the path has further areas, which extra noises are not matched to
_MOST_LOST = 8  # powers that divisions by h may take from the expansion


@attrs.frozen
class Mismatch:
    """A term at a power of sqrt(h) that the step and the equation do not share.

    It is in the mean of the product of the increments of `components`. With a `word`, it is that
    integral's coefficient in one component; the empty word is any other function of the noise.
    """

    power: int
    components: tuple[int, ...]
    word: Word | None
    found: Coefficient
    wanted: Coefficient
    state: State


@attrs.frozen
class LocalError:
    """The first mismatch in any moment, in the mean, and along the path."""

    moment: Mismatch | None
    mean: Mismatch | None
    path: Mismatch | None


def increments(
    scheme: Scheme, state: State, loadings: Any, power: int, allowance: Allowance
) -> list[Series]:
    """Return the step's change in each component, up to a power of sqrt(h).

    The normals are those of the increments, then of their areas, then any that are free.
    """
    noises, limit = state.model.noises, power + 1
    mixing = np.hstack([loadings, free_loadings(loadings)])
    while limit <= power + _MOST_LOST:
        expansion = Expansion(Normals(noises + mixing.shape[1]), limit, allowance)
        (t, x), h = state.values(expansion), value_of(expansion.term(ONE, 2))
        dw = [value_of(expansion.normal(j, 1)) for j in range(noises)]
        z = [
            expansion.combination(
                (number(share), expansion.normal(noises + k))
                for k, share in enumerate(row)
                if share
            )
            for row in mixing.tolist()
        ]
        noise = drawn(scheme, state.model, h, dw, [*map(value_of, z)])
        after = list(scheme.step(state.model, t, h, list(x), noise))
        if len(after) != len(x):
            raise UndecidedError(f"step returns {len(after)} values for {len(x)} components")
        moves = [
            series_of(new, expansion).plus(series_of(old, expansion), MINUS_ONE)
            for new, old in zip(after, x, strict=True)
        ]
        if (known := min(move.known for move in moves)) > power:
            return [move.below(power + 1) for move in moves]
        limit += math.ceil(power + 1 - known)
    raise UndecidedError("it divides by too high a power of h")


def local_error(moves: Sequence[Series], state: State, power: int) -> LocalError:
    truth = ito_taylor(state, power, moves[0].expansion.allowance)
    moments = list(_in_moments(moves, truth, state, power))
    paths = (
        found
        for i, move in enumerate(moves)
        for found in _on_path(move, i, truth, state, min(power, LAST_PATH_POWER))
    )
    means = (found for found in moments if len(found.components) == 1)
    return LocalError(*(first_of(own) for own in (moments, means, paths)))


def first_of(mismatches: Iterable[Mismatch | None]) -> Mismatch | None:
    return min(filter(None, mismatches), key=lambda found: found.power, default=None)


def _in_moments(
    moves: Sequence[Series], truth: ItoTaylor, state: State, power: int
) -> Iterator[Mismatch]:
    """After a mismatch, a higher moment is followed only as far as it could have an earlier."""
    products: dict[tuple[int, ...], Series] = {(): moves[0].expansion.term(ONE)}
    last = power
    for degree in range(1, max(power, 2) + 1):
        limit = last
        if degree > max(limit, 2):
            return
        for own in combinations_with_replacement(range(len(moves)), degree):
            products[own] = products[own[:-1]].times(moves[own[-1]], limit + 1)
            mean, wanted = products[own].mean(), truth.moment(own, limit)
            for k in sorted({*wanted, *(k for k, _ in mean.terms)}):
                pair = mean.terms.get((k, ()), ZERO), wanted.get(k, ZERO)
                if k < mean.known and not difference(*pair).is_zero:
                    last = min(last, k - 1)
                    yield Mismatch(k, own, None, *pair, state)
                    break


def _on_path(
    move: Series, component: int, truth: ItoTaylor, state: State, power: int
) -> Iterator[Mismatch]:
    """The step's terms are rewritten as iterated integrals, which are linearly independent."""
    pairs, strays = defaultdict(list), {}
    for (k, monomial), coefficient in move.below(power + 1).terms.items():
        if (integrals := _as_integrals(k, monomial, state.model.noises)) is None:
            strays[k, monomial] = coefficient
        for word, count in (integrals or {}).items():
            pairs[word].append((number(count), coefficient))
    wanted = dict(truth.terms(component, power))
    for word in sorted({*pairs, *wanted}, key=lambda word: (len(word), word)):
        pair = dot(pairs[word]), wanted.get(word, ZERO)
        if not difference(*pair).is_zero:
            yield Mismatch(weight_of(word), (component,), word, *pair, state)
    for k in sorted({k for k, _ in strays}):
        stray = Series(move.expansion, {(0, m): c for (own, m), c in strays.items() if own == k})
        if square := stray.times(stray).mean().terms.get((0, ())):
            size = Coefficient(math.sqrt(square.value), 0.0, sympy.sqrt, (square,))
            yield Mismatch(k, (component,), (), size, ZERO, state)


def _as_integrals(power: int, monomial: Monomial, noises: int) -> Integrals | None:
    """Return a term as a sum of iterated integrals, if it is one."""
    factors: list[Integrals] = []
    for index, exponent in monomial:
        if index >= 2 * noises:
            return None
        j, is_area = index % noises + 1, index >= noises
        area: Integrals = {(j, 0): math.sqrt(3), (0, j): -math.sqrt(3)}
        factors += [area if is_area else {(j,): 1.0}] * exponent
        power -= exponent * (3 if is_area else 1)
    if power < 0 or power % 2 or not (factors or power):
        return None
    time: Integrals = {(0,): 1.0}
    return reduce(product, factors + [time] * (power // 2))
