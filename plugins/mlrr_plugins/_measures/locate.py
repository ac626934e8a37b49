"""The pilot of a quantile: plain samples, at ever finer resolutions until their tail settles."""

import math
from collections.abc import Iterable

import attrs
import numpy as np

from mlrr_core import MlrrError
from mlrr_core.measures import CostError, Pilot
from mlrr_plugins._measures.anchor import Anchor, shifted
from mlrr_plugins._parts.values import Floats

MAX_SAMPLES = 2**24  # as many as a planner will search for a rare event
EVENTS = 128  # beyond the quantile: they place it to a tenth of its scale
_FEW_EVENTS = 32  # show whether the tail still moves
_WINDOW = 0.8  # in log-odds, to each side: the events in it measure the scale to a tenth
_KEPT = 2.5  # times the events: the values that the window reaches
_RATIO = 4  # between resolutions: fewer steps, and a shift that stands out of its noise
_SETTLED = 0.6  # of the scale: a shift below this leaves a bias that can be extrapolated
_NARROWING = 1.4  # of half of the window, in a step: a settled tail's is about 1.1
_COARSEST_SHIFT = 1.0  # scales: a resolution whose quantile is further off tells little
_FINEST = 2**14  # a tail that still moves here is taken never to settle
_FIRST_ROWS = 2**12  # weigh an atom to a percent
_MELTING = 0.25  # of an atom, or of the rest: a scheme's bias moves less than this
_SIGMAS = 3
_ATOMS = 16  # the nearest are tallied one by one
_EXTRAPOLATION_ERROR = 0.15  # of the shift: half of what is extrapolated


@attrs.frozen(eq=False)
class Tails:
    """The extremes of `size` rows, by rank from the outside in, resolution and output.

    `first` has the first few rows as they came.
    """

    size: int
    lowest: Floats
    highest: Floats
    first: Floats

    def quantiles(self, levels: Floats) -> Floats:
        """The values at some levels, which must be near enough to the middle one's end."""
        if levels[len(levels) // 2] < 0.5:
            return self.lowest.take((levels * self.size).astype(int), axis=0)
        return self.highest.take(((1 - levels) * self.size).astype(int), axis=0)

    @property
    def spreads(self) -> Floats:
        """The size of each output's values, for telling a difference from rounding."""
        ends = np.concatenate([self.lowest, self.highest])[:, -1]
        return np.where(ends.any(axis=0), np.abs(ends).mean(axis=0), 1.0)

    def is_melting(self, values: Floats) -> Floats:
        """Whether an atom at each output's value loses much of its mass with the resolution.

        Few inner samples often all pay nothing, and that atom is no part of the limit.
        """
        coarse, fine = (self.first[:, j] == values for j in (0, -1))
        lost, moved = coarse.sum(axis=0) - fine.sum(axis=0), (coarse != fine).sum(axis=0)
        rarer = np.minimum(coarse.sum(axis=0), (~fine).sum(axis=0))
        return np.asarray(lost > np.maximum(_SIGMAS * np.sqrt(moved), _MELTING * rarer))


def draw_tails(chunks: Iterable[Floats], kept: int) -> Tails:
    """Keep the extremes alone, so that memory does not depend on the level."""
    size, ends, first = 0, list[Floats](), list[Floats]()
    for chunk in chunks:
        rows = np.sort(np.concatenate([*ends, np.atleast_3d(chunk)]), axis=0)
        ends = [rows[:kept], rows[max(len(rows) - kept, kept) :]]
        first += [np.atleast_3d(chunk)] * (size < _FIRST_ROWS)
        size += len(chunk)
    rows = np.concatenate(ends)
    return Tails(size, rows[:kept], rows[::-1][:kept], np.concatenate(first))


def locate_quantile(pilot: Pilot, level: float) -> tuple[list[Anchor], Tails]:
    """Return an anchor for each output, and the samples that placed it."""
    if pilot.listed:
        return _on_list(pilot, level)
    root, coarse = pilot.problem.root or 2, pilot.first_resolution
    ratio = root ** math.ceil(math.log(_RATIO, root) - 1e-9)
    events, coarsest, levels = _FEW_EVENTS, coarse, shifted(level, np.array([-1, 0, 1]) * _WINDOW)
    focus: tuple[tuple[float, float], ...] = ()
    while True:
        fine = max(min(ratio * coarse, pilot.max_resolution), coarse)
        tails = _draw(pilot, level, sorted({coarse, fine}), events, focus)
        window = tails.quantiles(levels)
        scales = (window[2, -1] - window[0, -1]) / (2 * _WINDOW)
        shifts = np.abs(window[:, -1] - window[:, 0]).max(axis=0)
        moves = shifts / (scales + 1e-9 * tails.spreads)
        moves = np.where(tails.is_melting(window[1, 0]), math.inf, moves)
        # A blurred atom halves in width at each step, though the window may reach past it.
        halves = np.diff(window, axis=0) + 1e-9 * tails.spreads
        narrows = events == EVENTS and (halves[:, 0] > _NARROWING * halves[:, -1]).any()
        is_settled = moves.max() <= _SETTLED and not narrows
        if not is_settled and coarse >= max(_FINEST, ratio**2 * pilot.first_resolution):
            raise _unsettled(level, float(window[1, -1, moves.argmax()]), fine)
        if is_settled or ratio**2 * fine > pilot.max_resolution:
            if events == EVENTS:
                break
            events = EVENTS
        else:
            coarsest = max(coarsest, round(coarse * min(moves.max() / _COARSEST_SHIFT, ratio / 2)))
            coarse, events = fine, _FEW_EVENTS
        if len(scales) == 1:  # the window may move as far again as half of its last shift
            low, high = window[0, -1, 0] - shifts[0] / 2, window[2, -1, 0] + shifts[0] / 2
            focus = ((-math.inf, high) if level < 0.5 else (low, math.inf),)
    gain = 1 / (ratio ** (pilot.problem.alpha or 1) - 1)
    common = {"resolution": fine, "coarsest": coarsest}
    outputs = range(len(scales))
    return [
        _anchor(tails, level, o, window[1, :, o], scales[o], gain, common) for o in outputs
    ], tails


def _on_list(pilot: Pilot, level: float) -> tuple[list[Anchor], Tails]:
    """A list's last entry is all that is known to be near the target, and it may be costly."""
    last = pilot.listed[-1]
    tails = _draw(pilot, level, [last], _FEW_EVENTS, ())
    window = tails.quantiles(shifted(level, np.array([-1, 0, 1]) * _WINDOW))
    scales, common = (
        (window[2, -1] - window[0, -1]) / (2 * _WINDOW),
        {"resolution": last, "coarsest": 1},
    )
    return [
        _anchor(tails, level, o, window[1, :, o], x, 0.0, common) for o, x in enumerate(scales)
    ], tails


def _draw(
    pilot: Pilot,
    level: float,
    resolutions: list[int],
    events: int,
    focus: tuple[tuple[float, float], ...],
) -> Tails:
    odds = level * (1 - level)
    if _FEW_EVENTS / odds > MAX_SAMPLES:
        raise MlrrError(
            f"The level {level:.15g} is too extreme: fewer than {_FEW_EVENTS} of {MAX_SAMPLES:,} "
            f"samples would pass its quantile. Stay {2 * _FEW_EVENTS / MAX_SAMPLES:.0e} or more "
            "from 0 and from 1."
        )
    size = min(math.ceil(events / odds), MAX_SAMPLES)
    kept = min(math.ceil(_KEPT * min(level, 1 - level) * size), size)
    try:
        return draw_tails(pilot.draw(resolutions, size, focus), kept)
    except CostError as error:
        raise MlrrError(
            f"The level {level:.15g} is too extreme for the cost allowed: it takes {size:,} "
            f"samples at resolution {resolutions[-1]:,} to see {events} beyond its quantile, and "
            f"{error} Or choose a level nearer to 0.5."
        ) from None


def _anchor(
    tails: Tails,
    level: float,
    output: int,
    quantiles: Floats,
    scale: float,
    gain: float,
    common: dict[str, int],
) -> Anchor:
    shift, events = quantiles[-1] - quantiles[0], level * (1 - level) * tails.size
    point = float(quantiles[-1] + gain * shift)
    near = (tails.lowest if level < 0.5 else tails.highest)[:, -1, output]
    values, counts = np.unique(near, return_counts=True)
    atoms = sorted(values[counts > 1].tolist(), key=lambda atom: abs(atom - point))[:_ATOMS]
    beyond = near[: max(int(min(level, 1 - level) * tails.size), 1)]
    return Anchor(
        point=point,
        error=math.hypot(scale * (1 + gain / 2) / math.sqrt(events), _EXTRAPOLATION_ERROR * shift),
        scale=float(scale),
        excess=float(np.abs(beyond - quantiles[-1]).mean()),
        spread=float(tails.spreads[output]),
        atoms=atoms,
        **common,
    )


def _unsettled(level: float, point: float, resolution: int) -> MlrrError:
    return MlrrError(
        f"The law seems to have an atom at its {level:.15g} quantile, near {point:.6g}: the "
        f"samples there still draw together, or move as one, at resolution {resolution:,}. "
        "No extrapolation holds at an atom; choose a level outside it. If instead the samples are "
        f"mostly noise at that resolution, set coarsest above {resolution:,}."
    )
