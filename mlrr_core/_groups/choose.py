"""Choosing the row sums, and the chain of models that estimates them for the least further cost."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import product
from typing import NamedTuple

import attrs
import numpy as np

from mlrr_core import _tuning as tuning
from mlrr_core._allocation.nested_counts import Terms, cost_of, counts_for, counts_within
from mlrr_core._design.design import Design, as_weights
from mlrr_core._groups.bias import Bias
from mlrr_core._groups.setting import Held
from mlrr_core._inference.regression import Evidence, Residual, rows_of
from mlrr_core._problem.problem import assuming, expansion_of
from mlrr_core._request.goal import Budget
from mlrr_core._request.options import guarded
from mlrr_core._results.plan import RMS
from mlrr_core._util.arrays import Floats, Resolutions
from mlrr_core._util.errors import MlrrError

_STRIDES = 1, 2, 3  # between the meshes of an extrapolation: close ones get large weights
_FINALISTS = 3  # row sums whose best chain is searched for
_CHEAP = 0.1  # of the target's cost: such a model is worth running beside it for a while
_TELLING_EVENTS = 64  # show the share of them on which two models differ
_FINISH = 0.05  # of the cost so far, for each unit of squared error: it parts designs that are done


class Aim(NamedTuple):
    """Row sums by key, and their squared bias in each output's tolerance."""

    weights: Mapping[int, float]
    squared_bias: Floats


@attrs.frozen(eq=False, slots=False)
class Choice:
    """A chain and its regression. `target_mse` is 1 unless the bias puts that out of reach.

    `blend` has the outputs' weights in the regression, and `bias` is None if there is none.
    """

    held: Held
    chain: Resolutions
    aim: Aim
    target_mse: float
    blend: Floats
    residuals: list[Residual]
    bias: Bias | None

    @cached_property
    def loadings(self) -> Floats:
        return loadings_of(self.chain, self.aim, self.residuals)

    @cached_property
    def terms(self) -> Terms:
        """Those of every output, in its tolerance."""
        return terms_of(self.residuals, self.loadings, self.held.tolerances)

    @cached_property
    def likely_terms(self) -> Terms:
        return terms_of(expected(self.residuals), self.loadings, self.held.tolerances)

    @property
    def rooms(self) -> Floats:
        """The variance that the bias leaves to each figure that is judged."""
        bias = judged(self.held, self.aim.squared_bias)
        return np.maximum(self.target_mse - bias, 1e-9 * self.target_mse)


def choose(held: Held) -> Choice:
    bias = None if held.target or len(held.seen) < 2 else Bias.of(held)
    aims, blend = _aims(held, bias), _blend(held)
    biases = [float(judged(held, aim.squared_bias).max()) for aim in aims]
    target_mse = max(min(biases) / tuning.MAX_BIAS_SHARE, 1.0)
    search = _Search(held, held.evidence.blended(blend), target_mse)
    if not isinstance(held.goal, Budget):
        limit = tuning.MAX_BIAS_SHARE * target_mse * (1 + 1e-9)
        aims = [aim for aim, own in zip(aims, biases, strict=True) if own <= limit]
    starts = (min((search.merit(c, aim), c) for c in search.starts(aim)) for aim in aims)
    ranked = sorted(zip(starts, aims, strict=True), key=lambda pair: pair[0])[:_FINALISTS]
    finalists = ((search.improved(chain, aim), aim) for (_, chain), aim in ranked)
    (_, chain), aim = min(finalists, key=lambda pair: pair[0])
    residuals = search.evidence.residuals(chain)
    if len(blend) > 1 or blend[0] != 1:
        residuals = held.evidence.residuals(chain, [own.row for own in residuals])
    return Choice(held, chain, aim, target_mse, blend, residuals, bias)


def judged(held: Held, squares: Floats) -> Floats:
    """Each output's figures; or under the norm "rms", their mean."""
    return squares.mean(axis=0, keepdims=True) if held.goal.norm == RMS else squares


def loadings_of(chain: Resolutions, aim: Aim, residuals: list[Residual]) -> Floats:
    """The coefficients of the residuals that make up the row sums."""
    tails = np.cumsum([aim.weights.get(key, 0.0) for key in chain[::-1]])[::-1]
    return np.asarray(np.linalg.solve(rows_of([own.row for own in residuals]).T, tails))


def terms_of(residuals: list[Residual], loadings: Floats, units: Floats) -> Terms:
    """Two residuals' covariance counts for the earlier, whose samples include the other's.

    A negative one is left out, since it may be noise.
    """
    seen = np.array([own.seen for own in residuals]).T
    extra = np.array([(own.cautious - own.seen) * own.size for own in residuals]).T
    deviations = np.sqrt(seen) * loadings
    variances = deviations**2
    for j, own in enumerate(residuals):
        covariances = own.correlations * deviations[:, :j] * deviations[:, j : j + 1]
        variances[:, :j] += 2 * covariances.clip(0)
    squares = units[:, np.newaxis] ** 2
    return Terms(variances / squares, extra * loadings**2 / squares)


def expected(residuals: list[Residual]) -> list[Residual]:
    """The residuals as more samples may be expected to leave them, for comparing chains.

    A large allowance for few samples soon goes, and a variance from few tends to be too low. Of the
    jumps that are allowed for, some will be met: up to half the variance of the residual before.
    """
    found: list[Residual] = []
    for own in residuals:
        seen = np.minimum(own.cautious - own.floor, tuning.EXPECTED_RISE * own.seen)
        if found:
            seen = np.maximum(seen, np.minimum(own.floor, found[-1].seen) / 2)
        found.append(own._replace(seen=seen, cautious=seen + own.floor))
    return found


def aim_of(held: Held, bias: Bias | None, design: Design, h_inverse: int = 1) -> Aim:
    """The row sums of any design on the list, with their bias."""
    keys = tuple(h_inverse * n for n in design.refiners)
    labels, sums = held.ledger.hierarchy.labels(keys), np.round(design.weights, 12)
    weights = {key: weight for key, weight in zip(keys, sums.tolist(), strict=True) if weight}
    if bias is None and (held.problem.exact or list(weights) == [held.target]):
        return Aim(weights, np.zeros(held.largest.width))
    if bias is None or not set(weights) <= set(bias.keys):
        usable = held.ledger.hierarchy.labels(bias.keys if bias else held.order[-1:])
        raise MlrrError(
            f"The design has the row sums {sums.tolist()} at {list(labels)}, but a bias can be "
            f"judged only at {list(usable)}; make the other row sums 0."
        )
    return Aim(weights, bias.squares(np.array([[weights.get(k, 0.0) for k in bias.keys]]))[0])


def _aims(held: Held, bias: Bias | None) -> list[Aim]:
    if isinstance(design := held.request.design, Design):
        return [aim_of(held, bias, design)]
    if bias is None:
        return [Aim({held.seen[-1]: 1.0}, np.zeros(held.largest.width))]
    family, declared = held.request.estimator, expansion_of(held.problem)
    order = max(bias.order, tuning.LEAST_ORDER)
    problem = assuming(held.problem, declared if declared and bias.is_upheld else order)
    found = {}
    with guarded(family):
        for keys in _supports(bias.keys):
            sums = as_weights(family.weights(keys, problem), keys) if len(keys) > 1 else [1.0]
            own = dict(zip(keys, sums, strict=True))
            found[tuple(own.get(key, 0.0) for key in bias.keys)] = {
                k: w for k, w in own.items() if w
            }
    return [*map(Aim, found.values(), bias.squares(np.array([*found])))]


def _supports(keys: Resolutions) -> Iterator[Resolutions]:
    for end, stride in product(range(len(keys)), _STRIDES):
        below = keys[end::-stride][: tuning.FREE_DEPTH]
        yield from (below[:depth][::-1] for depth in range(1, len(below) + 1))


def _blend(held: Held) -> Floats:
    """Weights on the outputs' variances. They lean on those that are costliest to estimate."""
    units = held.tolerances**2
    if len(units) == 1 or held.goal.norm == RMS:
        return 1 / units / len(units)
    pools = (held.evidence.pool(held.seen[: j + 1]) for j in range(len(held.seen)))
    variances = np.array([pool.comoment[:, -1, -1].clip(0) / pool.freedom for pool in pools])
    efforts = np.sqrt(held.added_costs(held.seen)) @ np.sqrt(variances / units)
    shares = (efforts / efforts.max()) ** 4 if efforts.any() else np.ones(len(units))
    return np.asarray(shares / shares.sum() / units)


@attrs.frozen
class _Search:
    """Prices chains by one blend of the outputs."""

    held: Held
    evidence: Evidence
    target_mse: float

    def starts(self, aim: Aim) -> list[Resolutions]:
        """The row sums' resolutions: with every cheaper one, alone, and as most was spent on them.

        Without the last, a search could lose sight of a chain that is nearly done.
        """
        held, seen = self.held, self.held.seen
        own = tuple(key for key in seen if key in aim.weights)
        whole = seen[: seen.index(own[-1]) + 1]
        groups = (keys for keys in held.merged if own[-1] in keys)
        most = max(groups, key=lambda keys: held.merged[keys].count * held.price(keys))
        return [whole, own, tuple(key for key in whole if key in own or key in most)]

    def improved(self, chain: Resolutions, aim: Aim) -> tuple[float, Resolutions]:
        """Add or drop one model at a time, for as long as that helps."""
        whole, best = self.starts(aim)[0], (self.merit(chain, aim), chain)
        while True:
            changes = (set(best[1]) ^ {key} for key in whole if key not in aim.weights)
            chains = (tuple(key for key in whole if key in own) for own in changes)
            if (found := min(((self.merit(c, aim), c) for c in chains), default=best)) >= best:
                return best
            best = found

    def _is_premature(self, chain: Resolutions) -> bool:
        """Whether it gives up a cheap model of a rare event before their tie could have shown."""
        held, pair = self.held, (self.held.order[0], chain[0])
        if len(chain) > 1 or pair[0] == pair[1] or not held.is_measured(pair):
            return False
        events = held.size(pair) * self.evidence.residuals(pair[:1])[0].seen[0]
        is_cheap = (
            held.price(pair[:1]) < _CHEAP * held.price(chain) and held.spent < held.goal.budget
        )
        return bool(is_cheap and events < _TELLING_EVENTS * self.evidence.laters[chain[0]].jump[0])

    def merit(self, chain: Resolutions, aim: Aim) -> float:
        """The further cost; or under a budget, the squared error that it leaves."""
        held = self.held
        if not held.is_measured(chain) or self._is_premature(chain):
            return math.inf
        residuals, costs = self.evidence.residuals(chain), held.added_costs(chain)
        loadings, is_last = loadings_of(chain, aim, residuals), held.goal.budget <= held.spent
        terms = terms_of(residuals if is_last else expected(residuals), loadings, np.ones(1))
        have, bias = [own.size for own in residuals], float(judged(held, aim.squared_bias).max())
        # An extrapolation trusts every mesh in it, so each of those must earn its place too.
        penalty = tuning.MODEL_PRICE ** (len(chain) + len(aim.weights) / 2)
        if isinstance(held.goal, Budget):
            funds = held.goal.budget - held.spent + cost_of(have, costs)
            counts = counts_within(terms, costs, have, funds)
            return float(penalty * (bias + terms.of_means(counts).sum()))
        room = (self.target_mse - bias) / (1 + tuning.BIAS_RISK * bias / self.target_mse)
        is_done = (error := bias + terms.of_means(have).sum()) <= self.target_mse
        further = 0.0
        if not is_done:
            further = cost_of(counts_for(terms, costs, have, np.array([room])), costs)
            further -= cost_of(have, costs)
        if not held.target and chain[-1] == held.seen[-1] != held.order[-1]:  # it must be tested
            further += tuning.FEWEST_SOLVES * held.price(held.order[: len(held.seen) + 1])
        return float(penalty * (further + _FINISH * held.spent * min(error / self.target_mse, 1)))
