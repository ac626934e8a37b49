"""More scenarios in the tail: importance sampling of a scenario's normals, by a shift of mean."""

import attrs
import numpy as np

from mlrr_core import Points
from mlrr_core.measures import Piece
from mlrr_plugins._parts.values import Floats

_PLAIN = 0.25  # of the scenarios are not shifted, so that no weight is above 4
_EVENTS = 24  # of a trial's most extreme scenarios, at least: they show where the tail is
_RARE = 0.1  # a tail with more probability than this gains little
_WORTHWHILE = 0.5  # the mean weight in the tail, below which a shift pays for its costlier rows


@attrs.frozen(eq=False)
class Tilt:
    """A mixture of normal laws, with one row of `centres` and one of `shares` for each.

    `usual` is a value of the loss outside the tail.
    """

    centres: Floats
    shares: Floats
    usual: float

    def draw(self, rng: np.random.Generator, normals: Floats, points: Points | None) -> Floats:
        luck = points.uniforms(1)[:, 0] if points else rng.random(normals.shape[1])
        chosen = np.searchsorted(self.shares.cumsum()[:-1], luck)
        return np.asarray(normals + self.centres[chosen].T)

    def weights(self, normals: Floats) -> Floats:
        """Return the standard density over the mixture's."""
        logs = np.einsum("cd,dn->cn", self.centres, normals)
        logs -= (self.centres**2).sum(axis=1, keepdims=True) / 2
        return np.asarray(1 / np.einsum("c,cn->n", self.shares, np.exp(logs)))

    def reweighted(self, pieces: list[Piece], normals: Floats) -> list[Piece]:
        """What a row's weight lacks of 1 goes to the usual value, so the bulk adds no variance."""
        weights = self.weights(normals)
        rest = Piece(slice(None), slice(None), np.full(len(weights), self.usual), 1 - weights)
        return [rest, *(x._replace(weights=x.weights * weights[x.rows]) for x in pieces)]


def find_tilt(normals: Floats, means: Floats, lows: Floats, highs: Floats) -> Tilt | None:
    """Return a shift towards a focus in one tail of a trial's losses, if one plainly helps."""
    usual = float(np.median(means))
    side, edge = (1, lows.min()) if usual < lows.min() else (-1, highs.max())
    beyond = int((side * means >= side * edge).sum())
    if side * usual >= side * edge or beyond > _RARE * len(means):
        return None
    events = normals[:, np.argsort(-side * means)[: max(beyond, _EVENTS)]]
    halves = events[:, ::2], events[:, 1::2]

    def mean_weight(sides: int) -> float:
        """Each half judges the other's fit, for in many dimensions a fit is mostly noise."""
        weights = (_fitted(a, sides, usual).weights(b) for a, b in (halves, halves[::-1]))
        return float(np.concatenate([*weights]).mean())

    sides = min((1, 2), key=mean_weight)
    return _fitted(events, sides, usual) if mean_weight(sides) < _WORTHWHILE else None


def _fitted(events: Floats, sides: int, usual: float) -> Tilt:
    """One centre; or two, for a loss in both tails of the scenarios' main direction."""
    is_first = np.linalg.svd(events, full_matrices=False)[2][0] >= (0 if sides == 2 else -np.inf)
    groups = [group for group in (events[:, is_first], events[:, ~is_first]) if group.size]
    shares = [(1 - _PLAIN) * group.shape[1] / events.shape[1] for group in groups]
    centres = [np.zeros(len(events)), *map(_shrunk_mean, groups)]
    return Tilt(np.array(centres), np.array([_PLAIN, *shares]), usual)


def _shrunk_mean(normals: Floats) -> Floats:
    """The mean, less the part of its length that is noise."""
    mean, (dimension, count) = normals.mean(axis=1), normals.shape
    return np.asarray(mean * max(1 - dimension / count / (mean**2).sum(), 0))
