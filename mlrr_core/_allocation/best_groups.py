"""The cheapest design on one chain: its groups of resolutions, its row sums and its matrix.

Any group of the resolutions may be a column. For given sample sizes the best matrix is the best
linear unbiased estimator of Schaden and Ullmann, and the best row sums solve a linear system. For a
given matrix the best sizes are the paper's. Each of the two steps lowers the cost.

The work is done on the increments Y_1, Y_2 - Y_1, ..., whose covariance is well conditioned. Their
coefficients are the `tails` of the row sums: w_j + ... + w_R.
"""

from collections.abc import Callable
from itertools import combinations

import attrs
import numpy as np

from mlrr_core._allocation.optimal_columns import factor_of
from mlrr_core._problem.bias_terms import Terms
from mlrr_core._util.arrays import Floats, Resolutions

Price = Callable[[Resolutions], float]

# Every run of a plan repeats its bias, and that is only estimated. Past about this square it is
# penalised steeply, so that a bias of twice the estimate still leaves the RMSE near the tolerance.
_SAFE_BIAS = 0.12
_STEEPNESS = 4
ROW_PRICE = 1.005  # a resolution must save this much to be worth its row, and a group its column

_ROUNDS = 150  # the cost is then within a few thousandths of its least
_ROUNDS_AFTER_PRUNING = 30
_LEAST_ROOM = 0.01
_LEAST_SHARE = 1e-7  # of the cost: it keeps a group alive, and the information invertible
_NEGLIGIBLE_SHARE = 1e-3


@attrs.frozen(eq=False)
class Optimum:
    """A design, and its `score`: the cost, with the penalty on its bias and its rows."""

    chain: Resolutions
    matrix: Floats
    score: float


def cost_factor(bias: Floats) -> Floats:
    """What a squared bias does to the score: it leaves less room for variance, and is a risk."""
    return (1 + (bias / _SAFE_BIAS) ** _STEEPNESS) / room_beside(bias)


def room_beside(bias: Floats) -> Floats:
    return np.maximum(1 - bias, _LEAST_ROOM)


def next_risk(risk: Floats, bias: Floats) -> Floats:
    """Return the weight of a squared bias against a variance: a damped step to the score's own."""
    slope = _STEEPNESS * bias ** (_STEEPNESS - 1) / (_SAFE_BIAS**_STEEPNESS + bias**_STEEPNESS)
    return np.asarray(risk**0.75 * (1 + room_beside(bias) * slope) ** 0.25)


def unseen_bias(unseen: Floats, tails: Floats) -> Floats:
    """Return `unseen` where a design really ends: a last row of no weight must not count."""
    reached = np.maximum.accumulate(tails[..., ::-1], axis=-1)[..., ::-1].clip(0, 1)
    return np.asarray((np.diff(unseen, prepend=0) * reached).sum(axis=-1).clip(0))


def in_tails(squares: Floats) -> Floats:
    """Turn a quadratic form in the row sums into one in their tails."""
    return np.diff(np.diff(squares, axis=-1, prepend=0), axis=-2, prepend=0)


def best_tails(form: Floats, zeros: Floats | None = None) -> Floats:
    """Return the tails that start at 1, are orthogonal to `zeros`, and make a form least."""
    size = form.shape[-1]
    rows = np.vstack([np.eye(1, size), *([] if zeros is None else [zeros])])
    scale = np.abs(np.einsum("...ii->...i", form)) ** -0.5
    scaled = form * scale[..., np.newaxis] * scale[..., np.newaxis, :] + 1e-13 * np.eye(size)
    pulls = np.linalg.solve(scaled, scale[..., np.newaxis] * rows.T) * scale[..., np.newaxis]
    tails: Floats = (pulls @ np.linalg.inv(rows @ pulls))[..., 0]
    # Rounding must not cost the conditions their last digits.
    errors = tails @ rows.T - np.eye(1, len(rows))[0]
    return np.asarray(tails - errors @ np.linalg.pinv(rows).T)


@attrs.frozen(eq=False)
class _State:
    """The sample sizes of the `kept` groups, and the best estimator for them."""

    kept: np.ndarray
    counts: Floats
    risk: Floats
    tails: Floats = attrs.Factory(lambda: np.empty(0))
    parts: Floats = attrs.Factory(lambda: np.empty(0))  # a column's, of the uncorrelated increments
    score: float = np.inf


@attrs.frozen(eq=False)
class _Program:
    """One chain's problem. `squares` and `unseen` give each output's squared bias."""

    factor: Floats
    precisions: Floats
    costs: Floats
    squares: Floats
    unseen: Floats
    zeros: Floats

    def improved(self, state: _State, rounds: int) -> _State:
        precisions, costs = self.precisions[state.kept], self.costs[state.kept]
        factor, mean, risk, excess = self.factor, self.squares.mean(axis=0), state.risk, 1.0
        counts = state.counts
        for _ in range(rounds):
            inverse = np.linalg.inv(np.tensordot(counts, precisions, 1))
            tails = best_tails(factor @ inverse @ factor.T + risk * excess * mean, self.zeros)
            parts = counts[:, np.newaxis] * (precisions @ (inverse @ (tails @ factor)))
            biases = (self.squares @ tails @ tails).clip(0)
            excess = biases.max() / biases.mean() if biases.any() else 1.0
            bias = (biases + unseen_bias(self.unseen, tails)).max()
            efforts = np.linalg.norm(parts, axis=1) * np.sqrt(costs)
            efforts = np.maximum(efforts, _LEAST_SHARE * efforts.sum() + 1e-30)
            counts = efforts * efforts.sum() / costs / room_beside(bias)
            risk = next_risk(risk, bias)
        score = float(efforts.sum() ** 2 * cost_factor(bias))
        return _State(state.kept, counts, risk, tails, parts, score)

    def pruned(self, state: _State) -> _State | None:
        """Return it without its least groups; or None if each is needed to sample a resolution."""
        shares = state.counts * self.costs[state.kept]
        order = np.argsort(-shares, kind="stable")
        spans = self.precisions[state.kept[order]].cumsum(axis=0)
        spare = order[np.diff(np.linalg.matrix_rank(spans, 1e-9, hermitian=True), prepend=0) == 0]
        dropped = [*spare[-1:], *spare[shares[spare] < _NEGLIGIBLE_SHARE * shares.sum()]]
        if not dropped:
            return None
        left = _State(np.delete(state.kept, dropped), np.delete(state.counts, dropped), state.risk)
        return self.improved(left, _ROUNDS_AFTER_PRUNING)


def best_design(
    chain: Resolutions,
    increments: Floats,
    price: Price,
    biases: tuple[Floats, Floats],
    cancelled: Terms,
) -> Optimum:
    """Return the cheapest design on a chain, among those whose row sums cancel these terms.

    Args:
        increments: The covariance of Y_1, Y_2 - Y_1, ...
        biases: Each output's expected products of its biases, and the square that always stays.
    """
    groups, factor, steps = _groups(chain, price), factor_of(increments), chain[0] / np.array(chain)
    program = _Program(
        factor=factor,
        precisions=np.array([_precision(factor, group) for group in groups]),
        costs=np.array(list(groups.values())),
        squares=in_tails(biases[0]),
        unseen=biases[1],
        zeros=np.reshape(
            [np.diff(term.at(steps), prepend=0) for term in cancelled], (-1, len(chain))
        ),
    )
    counts = (factor**2).sum() * program.costs.min() / program.costs
    state = program.improved(_State(np.arange(len(groups)), counts, np.ones(())), _ROUNDS)
    while (fewer := program.pruned(state)) and fewer.score <= ROW_PRICE * state.score:
        state = fewer
    kept = [list(groups)[j] for j in state.kept]
    matrix = _matrix(state.parts @ np.linalg.inv(factor), kept, state.tails)
    return Optimum(chain, matrix, state.score * ROW_PRICE ** len(chain))


def _groups(chain: Resolutions, price: Price) -> dict[tuple[int, ...], float]:
    """Return each group of rows with its cost, but none that could gain a row for nothing."""
    rows = range(len(chain))
    groups = [group for count in rows for group in combinations(rows, count + 1)]
    costs = {
        g: price(tuple(chain[i] for i in g)) for g in sorted(groups, key=lambda g: (g[-1], len(g)))
    }
    return {
        group: own
        for group, own in costs.items()
        if all(costs[tuple(sorted((*group, i)))] > own for i in rows if i not in group)
    }


def _precision(factor: Floats, group: tuple[int, ...]) -> Floats:
    """What one sample of a group tells of the uncorrelated parts: the projection on its span."""
    increments = np.diff(np.tri(len(factor))[list(group)], axis=0, prepend=0)
    basis, _ = np.linalg.qr((increments @ factor).T)
    return np.asarray(basis @ basis.T)


def _matrix(columns: Floats, groups: list[tuple[int, ...]], tails: Floats) -> Floats:
    """Return the matrix of columns given as tails, with exact zeros and exact row sums."""
    matrix = -np.diff(columns, axis=1, append=0).T
    matrix *= np.array([[row in group for group in groups] for row in range(len(tails))])
    rows = np.arange(len(tails))
    matrix[rows, np.abs(matrix).argmax(axis=1)] += -np.diff(tails, append=0) - matrix.sum(axis=1)
    return matrix
