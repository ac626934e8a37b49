"""The size and the side of a bump, found from how trial samples respond to it.

A parameter's own size says little: a rate may be 0. So a bump is sized to move the samples by a
set share of their spread. A jump in the payoff is then crossed by about that share of the paths.
"""

import math
from contextlib import suppress

import attrs
import numpy as np

from mlrr_core._hierarchy import hierarchy_of
from mlrr_core._problem.problem import Problem
from mlrr_core._problem.tables import Tables, build_problem
from mlrr_core._sampling.sampler import Draw, Sampler
from mlrr_core._sampling.samples import require_finite
from mlrr_core._sensitivities.parameters import Parameter, shifted
from mlrr_core._sensitivities.stencils import CENTRAL, Stencil
from mlrr_core._util.arrays import Floats
from mlrr_core._util.errors import MlrrError, blaming

Offsets = tuple[int, int, int]

_MOVE = 0.5  # of the spread, at twice the bump: a bias of a few percent, before extrapolation
_WIDE_MOVE = 1.0  # the same for an extrapolated quotient
_SMOOTH_SHARE = 1 / 8  # of that bump, for a one-sided quotient to have about the same bias
_FIRST_SHARE = 0.23  # of the parameter: keeps its sign, and makes no whole number
_TINY = 2**-30  # of the parameter: only a jump or other random numbers show at this bump
_COUPLED = 0.05  # the most that such a bump moves samples that share their noise
_REACH = 30  # doublings or halvings of the first bump
_LEAP = 8  # of those, at once
_CRAMPED = 8  # a central bump that the range makes this much too small gives way to one side
_LEAST_SPREAD = 1e-4  # of the mean: keeps a second difference far above rounding
_ROUNDING = 1e-12
_SIGMAS = 6  # for a change of the mean to count as a jump
_SHRINKAGE, _ROUGH = 16, 3  # across a jump a quotient's mean square grows 16 times, and not 3
_BEND = 0.2  # of the slope: a smooth mean has a few percent
_UNSETTLED = 0.2  # of that mean square, for the change as it shrinks again: a kink has about 0.05
_REFINEMENT = 4  # over the coarsest resolution, which may have all its noise integrated out
_ROWS, _LEAST_ROWS, _STEPS = 4096, 256, 2**22  # milliseconds a trial, and moves good to a tenth


@attrs.define
class Trials:
    """Samples on one fixed seed, with one parameter at a time moved."""

    problem: Problem
    tables: Tables
    _drawn: dict[tuple[Parameter | None, float], Floats | MlrrError] = attrs.Factory(dict)
    is_sure: bool = True  # whether every problem that was tried has a sure value

    def draw(self, parameter: Parameter | None = None, shift: float = 0.0) -> Floats:
        """Return a row a sample; or raise `MlrrError`, if that value is out of range."""
        if (key := (parameter, shift)) not in self._drawn:
            try:
                self._drawn[key] = self._sample(parameter, shift)
            except MlrrError as error:
                self._drawn[key] = error
        if isinstance(found := self._drawn[key], MlrrError):
            raise found
        return found

    def _sample(self, parameter: Parameter | None, shift: float) -> Floats:
        problem = self.moved(parameter, shift) if parameter else self.problem
        samples = self.rows_of(problem.sample)
        self.is_sure &= problem.variance == 0
        return samples

    def moved(self, parameter: Parameter, shift: float) -> Problem:
        return build_problem(shifted(self.tables, {parameter: shift}))

    def rows_of(self, sample: Draw) -> Floats:
        base, hierarchy = self.problem, hierarchy_of(self.problem)
        n = hierarchy.first() * (1 if base.exact else base.root or _REFINEMENT)
        rows = int(np.clip(_STEPS / hierarchy.cost((n,)), _LEAST_ROWS, _ROWS))
        with blaming("The sampler", "Mend that first."), np.errstate(all="ignore"):
            rng, labels = np.random.default_rng(0), hierarchy.labels((n,))
            samples: Floats = Sampler.of(sample)(rng, labels, rows)[:, 0]
        require_finite(samples)
        return samples

    def at(self, parameter: Parameter, shift: float) -> Floats:
        return self.draw(parameter, shift) if shift else self.draw()

    def move(self, parameter: Parameter, start: float, end: float) -> float:
        """The mean distance between two sets of samples, over their spread; the worst output's."""
        try:
            first, second = self.at(parameter, start), self.at(parameter, end)
        except MlrrError:
            return math.inf
        distances, spreads = np.abs(second - first).mean(axis=0), _spread(first) + _spread(second)
        return float(np.max(2 * distances / (spreads + 1e-300)))


def stencil_for(trials: Trials, parameter: Parameter, is_twice: bool) -> tuple[Stencil, int]:
    """Return how to move a parameter; and 1 or -1 if only that side is in its range, or else 0.

    Args:
        is_twice: Whether it is part of a second derivative.
    """
    first = _FIRST_SHARE * (parameter.size or _FIRST_SHARE**2)
    sides = _sides_in_range(trials, parameter, _TINY * first)
    edge, most = sides[0] if len(sides) == 1 else 0, _WIDE_MOVE if is_twice else _MOVE
    if not (choices := _coupled_offsets(trials, parameter, sides, _TINY * first)):
        # It changes the random numbers, as the rate of a jump-adapted grid does.
        choices, most = [(0, edge, 2 * edge) if edge else CENTRAL], math.inf
    offsets, bump = choices[0], _bump(trials, parameter, choices[0], first, most)
    for other in choices[1:]:
        if _CRAMPED * _reach(trials, parameter, offsets, bump, False) > most:
            break
        if (wider := _bump(trials, parameter, other, first, most)) > _CRAMPED * bump:
            offsets, bump = other, wider
    stencil = Stencil(parameter, offsets, bump, is_twice)
    if not is_twice and 0 in offsets and _is_smooth(trials, stencil):
        side = 1 if offsets[2] > 0 else -1  # one more path, in place of two
        stencil = Stencil(parameter, (0, side, 2 * side), _SMOOTH_SHARE * bump, is_smooth=True)
    return stencil, edge


def _coupled_offsets(
    trials: Trials, parameter: Parameter, sides: list[int], tiny: float
) -> list[Offsets]:
    """The offsets at which the samples share their noise, the best first."""
    if coupled := [side for side in sides if trials.move(parameter, 0, side * tiny) < _COUPLED]:
        return [*[CENTRAL] * (len(coupled) == 2), *((0, side, 2 * side) for side in coupled)]
    # At 0 a part may draw less noise, as when there is no rebate; so that point is left out.
    return [
        (side, 2 * side, 3 * side)
        for side in sides
        if trials.move(parameter, side * tiny, 2 * side * tiny) < _COUPLED
    ]


def _sides_in_range(trials: Trials, parameter: Parameter, tiny: float) -> list[int]:
    if not np.allclose(trials.draw(parameter, 0.0), trials.draw(), rtol=1e-9, atol=0):
        raise MlrrError(
            "The problem gives other samples when it is built again from the same values. A part "
            "must keep each argument unchanged under its own name, and draw from `rng` alone."
        )
    sides, reasons = [], []
    for side in (1, -1):
        try:
            change, wider = (
                trials.draw(parameter, side * k * tiny) - trials.draw() for k in (1, _SHRINKAGE)
            )
        except MlrrError as error:
            reasons.append(error)
            continue
        errors = _SIGMAS * change.std(axis=0) / math.sqrt(len(change))
        least = np.maximum(_COUPLED * _spread(trials.draw()), np.abs(wider.mean(axis=0)) / 2)
        if (np.abs(change.mean(axis=0)) > errors + least).any():
            raise MlrrError("The value jumps as it moves, so there is no derivative; leave it out.")
        sides.append(side)
    if not sides:
        raise MlrrError(f"It cannot be moved a little either way; leave it out. {reasons[0]}")
    return sides


def _bump(
    trials: Trials, parameter: Parameter, offsets: Offsets, first: float, most: float
) -> float:
    """The largest bump, but short of any kink in the mean, such as a barrier near the spot."""
    bump = _largest(trials, parameter, offsets, first, most)
    for _ in range(_REACH // 2):
        if not _is_bent(trials, parameter, 2 * bump * offsets[0], 2 * bump * offsets[2]):
            break
        bump /= 4
    return bump


def _is_bent(trials: Trials, parameter: Parameter, start: float, end: float) -> bool:
    """Whether the mean's slope between two shifts is plainly not that between far smaller ones."""
    try:
        wide, *narrower = (
            (trials.at(parameter, end / k) - trials.at(parameter, start / k)) * k
            for k in (1, _SHRINKAGE, _SHRINKAGE**3)
        )
    except MlrrError:
        return False
    for narrow in narrower:
        # A narrow quotient may have met few of the jumps that the wide one crosses, or none.
        has_met = np.mean(narrow**2, axis=0) > np.mean(wide**2, axis=0) / _ROUGH
        noise = (narrow - wide).std(axis=0) * len(wide) ** 0.5 + np.abs(narrow).max(axis=0)
        allowed = _SIGMAS * noise + _BEND * np.abs(narrow).sum(axis=0)
        if (has_met & (np.abs((narrow - wide).sum(axis=0)) > allowed)).any():
            return True
    return False


def _largest(
    trials: Trials, parameter: Parameter, offsets: Offsets, first: float, most: float
) -> float:
    """The largest of `first` times the powers of 2 that moves the samples by at most `most`."""
    fits, fails, power, move = -_REACH, _REACH if most < math.inf else 1, 0, 0.0
    while fails - fits > 1:
        found = _reach(trials, parameter, offsets, first * 2**power, power > 0)
        if found <= most and found < math.inf:
            fits, move = power, found
            if 2 * found > most:
                break
        else:
            fails = power
        leap = math.log2(most / found) if 0 < found < math.inf else _LEAP if found == 0 else -1
        guess = power + math.floor(max(-_LEAP, min(leap, _LEAP)))
        power = max(fits + 1, min(guess, fails - 1))
        if found == math.inf and fits > -_REACH:
            power = (fits + fails) // 2
    return float(first * 2 ** (fits if move else min(fits, 0)))  # with no effect, it stays modest


def _reach(
    trials: Trials, parameter: Parameter, offsets: Offsets, bump: float, is_large: bool
) -> float:
    """The move at twice the bump, which keeps a margin to the edge of the range.

    One that `is_large` beside the parameter may pass a kink at 0, so the response must be straight.
    """
    a, b, c = (2 * bump * offset for offset in offsets)
    near = trials.move(parameter, a, b)
    far = near if near == math.inf else trials.move(parameter, b, c)
    if is_large and parameter.size and max(near, far) < math.inf:
        is_even = max(near, far) <= 2 * min(near, far)
        if not (is_even and trials.move(parameter, a, c) >= 0.7 * (near + far)):
            return math.inf
    return max(near, far)


def _is_smooth(trials: Trials, stencil: Stencil) -> bool:
    """Whether a quotient's variance stays as the bump shrinks. A wrong guess costs only time."""
    parameter, shift = stencil.parameter, math.copysign(2 * stencil.bump, stencil.offsets[2])
    with suppress(MlrrError):
        wide, narrow, narrowest = (
            (trials.at(parameter, shift / k) - trials.draw()) * k
            for k in (1, _SHRINKAGE, _SHRINKAGE**2)
        )
        squares = [np.mean(x**2, axis=0) for x in (wide, narrow, narrow - narrowest)]
        is_steady = (squares[0] <= _ROUGH * squares[1]) & (squares[1] <= _ROUGH * squares[0])
        return bool((is_steady & (squares[2] <= _UNSETTLED * squares[1])).all())
    return False


def _spread(samples: Floats) -> Floats:
    """The mean distance from the median; or the size, of a value that has no noise."""
    size, spread = np.abs(samples).mean(axis=0), np.abs(samples - np.median(samples, 0)).mean(0)
    has_noise = spread > _ROUNDING * size
    return np.asarray(np.where(has_noise, np.maximum(spread, _LEAST_SPREAD * size), size))
