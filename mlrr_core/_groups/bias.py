"""The bias of any row sums on some meshes, from the means of all the groups.

A field has too many outputs to fit. A few are fitted, and each other is given the bias of one of
them, scaled until that one's corrections are at least as large as its own in every respect.
"""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Self

import attrs
import numpy as np

from mlrr_core import _tuning as tuning
from mlrr_core._design.weights import weights
from mlrr_core._groups.setting import Held
from mlrr_core._inference.bias_fit import BiasModel, fit_bias, precision_floor
from mlrr_core._inference.covariance import Variances
from mlrr_core._inference.regression import increments_in, rows_of
from mlrr_core._inference.scanned import last_feature
from mlrr_core._problem.bias_terms import Expansion
from mlrr_core._problem.problem import expansion_of, for_output
from mlrr_core._util.arrays import Floats, Resolutions

_FURTHER = tuple(1.5**k for k in range(1, 24))  # times the finest mesh: up to 10,000 times
_ENOUGH_BIAS = 0.1  # squared, for a mesh that is recommended: a sixth of what a design may have
_PREDICTED = 0.1  # the relative error of its correction, since the next term is not known
_REGULAR = 0.5  # a chance of some order, at which no mesh is left out to save the declared one
_DEEPEST = 4  # meshes in a recommended extrapolation
_WELL_POSED = 1e-6  # of a variance: keeps a covariance invertible


class Corrections(NamedTuple):
    """One output's mean corrections between the meshes seen, and their covariance, in `unit`s."""

    means: Floats
    covariance: Floats
    unit: float
    last_rise: int

    def fit(self, start: int, expansion: Expansion | None, keys: Resolutions) -> BiasModel:
        """The posterior at `keys`, which begin with the meshes from the place `start` on."""
        whitener = np.linalg.inv(np.linalg.cholesky(self.covariance[start:, start:]))
        return fit_bias(self.means[start:], whitener, expansion, keys)

    def extended(self, ratio: float) -> "Corrections":
        """With one more, which is this multiple of the last."""
        rows = np.vstack([identity := np.eye(len(self.means)), ratio * identity[-1]])
        means, covariance = rows @ self.means, rows @ self.covariance @ rows.T
        covariance[-1, -1] += _PREDICTED**2 * (means[-1] ** 2 + covariance[-1, -1])
        return self._replace(means=means, covariance=covariance)


@attrs.frozen(eq=False, slots=False)
class Bias:
    """The fit on the meshes from the place `start` on.

    Args:
        watched: The outputs that are fitted, with their corrections.
        multiples: For each output and each watched one, the factor from the second's bias to a
            bound on the first's, in tolerances.
    """

    held: Held
    start: int
    watched: dict[int, Corrections]
    multiples: Floats

    @classmethod
    def of(cls, held: Held) -> Self:
        """It leaves out the coarse meshes that missed a feature, or break a regular pattern."""
        outputs, multiples = _watched(held)
        watched = {output: _corrections(held, output) for output in outputs}
        last = len(held.seen) - 2
        start = min(max((own.last_rise for own in watched.values()), default=0), last)
        fits = (cls(held, place, watched, multiples) for place in range(start, last))
        usual = next(fits, None) or cls(held, start, watched, multiples)
        if usual.is_upheld or all(x.regularity > _REGULAR for x in usual.models.values()):
            return usual
        return next((fit for fit in fits if fit.is_upheld), usual)

    @property
    def keys(self) -> Resolutions:
        return self.held.seen[self.start :]

    @cached_property
    def models(self) -> dict[int, BiasModel]:
        return self._models(self.keys)

    @property
    def is_upheld(self) -> bool:
        """Whether the means follow the declared expansion, or without one, any."""
        has_alpha = self.held.problem.alpha is not None
        chances = (x.support if has_alpha else x.regularity for x in self.models.values())
        return min(chances, default=1.0) > tuning.CONTRADICTED

    @property
    def order(self) -> float:
        """The declared alpha if it is upheld, and otherwise the likeliest."""
        alpha = self.held.problem.alpha
        if alpha is not None and self.is_upheld:
            return alpha
        worst = min(self.models.values(), key=lambda x: (x.support, x.order), default=None)
        return worst.order if worst else 1.0

    @property
    def sizes(self) -> Floats:
        """The largest mean of each correction fitted, and its largest error, in tolerances."""
        each = [
            np.abs([own.means, np.sqrt(own.covariance.diagonal())])
            * own.unit
            / self.held.tolerances[o]
            for o, own in self.watched.items()
        ]
        return np.asarray(np.max([*each, np.zeros((2, len(self.held.seen) - 1))], axis=0))[
            :, self.start :
        ]

    def squares(self, row_sums: Floats) -> Floats:
        """In tolerances: a row for each row of sums on `keys`, a column an output."""
        return self._squares(self.models, row_sums)

    def mesh_needed(self) -> int | None:
        """The key of a further mesh that would show the bias to be small enough.

        Its correction is taken to be the one that the order predicts, and to be measured well.
        """
        order, known = max(self.order, tuning.LEAST_ORDER), len(self.keys)
        for factor in _FURTHER:
            keys = (*self.keys, math.ceil(self.keys[-1] * factor))
            a, b, c = ((key / keys[-2]) ** -order for key in keys[-3:])
            watched = {o: own.extended((c - b) / (b - a)) for o, own in self.watched.items()}
            row_sums = np.zeros((min(known + 1, _DEEPEST), known + 1))
            for depth, row in enumerate(row_sums, start=1):
                row[-depth:] = weights(keys[-depth:], order)
            models = attrs.evolve(self, watched=watched)._models(keys)
            if self._squares(models, row_sums).max(axis=1).min() <= _ENOUGH_BIAS:
                return keys[-1]
        return None

    def _models(self, keys: Resolutions) -> dict[int, BiasModel]:
        problem = self.held.problem
        return {
            output: own.fit(self.start, expansion_of(for_output(problem, output)), keys)
            for output, own in self.watched.items()
        }

    def _squares(self, models: dict[int, BiasModel], row_sums: Floats) -> Floats:
        bounds = np.full((len(row_sums), len(self.multiples)), np.inf if models else 0.0)
        for (output, model), multiples in zip(models.items(), self.multiples.T, strict=True):
            ratio = self.watched[output].unit / self.held.tolerances[output]
            own = model.squared_biases(row_sums) * ratio**2
            bounds = np.minimum(bounds, np.outer(own.clip(1e-200), multiples**2))
        return bounds


def _watched(held: Held) -> tuple[list[int], Floats]:
    """The outputs to fit: each time the one that those so far bound worst."""
    features = np.array([*_features(held)]).T / held.tolerances[:, np.newaxis]
    biased = np.flatnonzero(features.any(axis=1)).tolist()
    if len(biased) <= tuning.FITTED_OUTPUTS:
        is_own = np.arange(len(features))[:, np.newaxis] == np.array(biased)
        return biased, np.where(is_own, 1.0, np.where(is_own.any(axis=1, keepdims=True), np.inf, 0))
    features += 1e-9 * features.max(axis=1, keepdims=True)
    sizes = (features / features.max(axis=0).clip(1e-300)).max(axis=1)
    outputs, multiples, bounds = list[int](), list[Floats](), sizes
    while len(outputs) < tuning.WATCHED_OUTPUTS and (worst := int(bounds.argmax())) not in outputs:
        outputs.append(worst)
        multiples.append((features / features[worst]).max(axis=1))
        bounds = (np.array(multiples) * sizes[outputs, np.newaxis]).min(axis=0)
    return outputs, np.array(multiples).T


def _features(held: Held) -> Iterator[Floats]:
    """Bounds on each correction's mean, and on what the expected order leaves of the last ones."""
    seen, order = held.seen, held.problem.alpha or 1.0
    for pair in pairwise(seen):
        yield _bound(held, pair, (0.0, 1.0))
    for end in range(max(3, len(seen) - 1), len(seen) + 1):
        a, b, c = (key**-order for key in seen[end - 3 : end])
        yield _bound(held, seen[end - 3 : end], (0.0, -(c - b) / (b - a), 1.0))


def _bound(held: Held, chain: Resolutions, tails: Iterable[float]) -> Floats:
    groups = {k: batch.moments for k, batch in held.merged.items() if set(chain) <= set(k)}
    rows = {keys: np.array(tails) @ increments_in(keys, chain) for keys in groups}
    count = sum(moments.count for moments in groups.values())
    mean = sum(m.count * np.einsum("oi,i->o", m.mean, rows[k]) for k, m in groups.items()) / count
    squares = sum(np.einsum("i,oij,j->o", rows[k], m.comoment, rows[k]) for k, m in groups.items())
    jumps = tuning.UNSEEN_JUMPS * held.evidence.laters[chain[-1]].jump
    return np.asarray(np.abs(mean) + np.sqrt(np.abs(squares) + jumps) / count)


def _corrections(held: Held, output: int) -> Corrections:
    """Least squares over all the groups, so that cheap samples sharpen the costly ones' means."""
    seen, tolerance = held.seen, float(held.tolerances[output])
    evidence = held.evidence.blended(1.0 * (np.arange(held.largest.width) == output))
    residuals = evidence.residuals(seen)
    inverse = np.linalg.inv(rows_of([own.row for own in residuals]))
    covariance = inverse * [own.cautious[0] for own in residuals] @ inverse.T
    groups = [
        (keys, b.moments[output]) for keys, b in held.merged.items() if set(keys) <= set(seen)
    ]
    sizes = np.array([own.size for own in residuals], float)
    errors = np.sqrt(covariance.diagonal() / sizes)
    whole = max(groups, key=lambda group: len(group[0]))[1]
    size = tuning.LOOSE_ERRORS * errors.sum() + np.abs(whole.mean[1:]).sum()
    unit = min(tolerance, size) or tolerance
    information, score = np.zeros((len(seen), len(seen))), np.zeros(len(seen))
    for keys, moments in groups:
        rows, means = increments_in(seen, keys), moments.mean / unit
        means[0] -= whole.mean[0] / unit  # a large offset would swamp the corrections
        own = rows @ covariance @ rows.T / unit**2 / moments.count
        own += np.diag(_WELL_POSED * own.diagonal() + precision_floor(means))
        weighted = np.linalg.solve(own, rows).T
        information, score = information + weighted @ rows, score + weighted @ means
    scale = np.outer(*[information.diagonal() ** -0.5] * 2)
    posterior = np.linalg.inv(information * scale) * scale
    means, posterior = (posterior @ score)[1:], (posterior + posterior.T)[1:, 1:] / 2
    plain = evidence.pool(seen).comoment[0].diagonal() / evidence.pool(seen).freedom
    kurtosis = np.array([own.kurtosis[0] for own in residuals])
    found = Variances(sizes, plain / unit**2, covariance.diagonal() / unit**2, kurtosis, 0.0)
    rise = last_feature(means, np.sqrt(posterior.diagonal()), found, tolerance / unit)
    return Corrections(means, posterior, unit, rise)
