"""The checks of one problem."""

import math
import os
import pickle
import random
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import attrs
import numpy as np

from mlrr_core import checks
from mlrr_core._backends.parcels import packed, unpacked
from mlrr_core._diagnostics.check_report import Conformance, NotApplicableError, attempt
from mlrr_core._diagnostics.level_statistics import Evidence, chain_of, gather
from mlrr_core._ledger.ledger import Ledger
from mlrr_core._loading import load_problem
from mlrr_core._problem.problem import Problem
from mlrr_core._registry.registry import installed
from mlrr_core._sampling.batch import Batch
from mlrr_core._sampling.jobs import Job
from mlrr_core._sampling.moments import Moments
from mlrr_core._sampling.random_streams import Purpose, resolve_seed
from mlrr_core._sampling.sampler import Sampler
from mlrr_core._util.errors import MlrrError
from mlrr_core._util.fields import checked_field

LEVELS = 7
SAMPLES = 40_000

_MEAN_SIGMAS = 4.5  # a distribution has hundreds of means, and a false alarm fails them all
_MORE_LEVELS = 3
_NEIGHBOURS = range(8, 15)  # only some have nodes at the quarters, the months or the weeks
_BEND = 0.6  # of a step in the mean: twice what a bias like h^4 shows at those resolutions
_ROUNDING = 1e-9
_ROWS = 300
_ROWS_FOR_EVENTS = 4096


def check_problem(
    problem: Problem | str | os.PathLike[str] | Mapping[str, Any],
    *,
    levels: int = LEVELS,
    samples: int = SAMPLES,
    seed: int = 0,
) -> Conformance:
    """Return a `Conformance`: is a sampler repeatable and coupled, with the rates it declares?

    Checks:
        shapes: Every size and set of resolutions gives rows of the right shape.
        determinism: A seed repeats the samples, two seeds differ, and no global generator moves.
        coupling: The variance of the corrections falls.
        equal means: A resolution's mean does not depend on its place in the row. An exact problem
            has the same mean at all.
        rates: No fitted rate is plainly below 0.7 or above 1.5 times the declared one.
        nodes: The mean moves evenly from resolution 8 to 14, and no `update` tests for a time that
            is not among the payoff's dates.
        compiled against NumPy: The two agree on the same normals.
        pickling: cloudpickle can copy the sampler, and the copy gives the same samples.
        faults: The problem reports none.
        plugins: Those of the hook `mlrr_checks`, such as the proof of the scheme's orders.

    Args:
        problem: A `Problem`, or anything that `load_problem` takes.
        levels, samples, seed: The statistical checks draw `samples` on each of `levels` levels.
    """
    loaded = problem if isinstance(problem, Problem) else load_problem(problem)
    subject = os.fspath(problem) if isinstance(problem, str | os.PathLike) else "problem"
    return Trial(levels, samples, seed).run(subject, loaded)


@attrs.frozen
class Trial:
    levels: int = checked_field(partial(checks.integer, at_least=4, at_most=30))
    samples: int = checked_field(partial(checks.integer, at_least=100))
    seed: int = checked_field(lambda _, seed: resolve_seed(seed))

    def run(self, subject: str, problem: Problem) -> Conformance:
        probe = _Probe(problem, self)
        first = attempt(subject, "shapes", probe.shapes)
        if first.outcome == "failed":  # the others would only repeat it
            return Conformance((first,))
        others: dict[str, Callable[[], str | None]] = {
            "determinism": probe.determinism,
            "coupling": probe.coupling,
            "equal means": probe.equal_means,
            "rates": probe.rates,
            "nodes": probe.nodes,
            "compiled against NumPy": probe.reference,
            "pickling": probe.pickling,
            "faults": lambda: _refuse(list(problem.faults)),
        }
        for name, entry in sorted(installed().entries("check").items()):
            others[name] = partial(_of_plugin, entry.value, problem)
        return Conformance((first, *(attempt(subject, *pair) for pair in others.items())))


@attrs.frozen(slots=False)
class _Probe:
    problem: Problem
    trial: Trial

    def shapes(self) -> None:
        one, two, three = self._chain
        cases = [((one,), 1), ((one, two), 2), ((two,), 3), ((one, three), 5), (self._chain, 4)]
        batches = [self._draw(*case) for case in cases]
        if self.problem.root is None and not self.problem.resolutions:
            try:
                batches.append(self._draw((2 * one, 3 * one), 7))
            except MlrrError as error:
                raise MlrrError(f"{error} If it needs powers of 2, set root=2.") from error
        for batch in batches:
            batch.require_alike(batches[0])

    def determinism(self) -> None:
        self._require_seeded()
        before, remedy = _global_states(), "Draw from `rng` alone, and seed nothing."
        if self.problem._origin and self.problem._origin.has_parts:
            remedy = "A model, scheme or payoff must take all its randomness from its arguments."
        first, again, other = (self._summary(shift) for shift in (0, 0, 1))
        if before != _global_states() or not np.array_equal(first, again):
            raise MlrrError(
                "It uses a global generator, or keeps state between calls, so a seed does not "
                f"repeat a run. {remedy}"
            )
        if first[1].any() and np.array_equal(first, other):
            raise MlrrError(f"Two seeds gave the same samples. {remedy}")

    def coupling(self) -> None:
        if self.problem.exact:
            raise NotApplicableError("The problem is exact, so it needs no corrections.")
        for evidence in self._evidence:
            _refuse(evidence.uncoupled())

    def equal_means(self) -> None:
        """Compare the means in pairs, and then in one wide row, which may go through `moments`."""
        for evidence in self._evidence:
            _refuse([*evidence.unequal(_MEAN_SIGMAS), *evidence.biased(_MEAN_SIGMAS)])
        (wide,) = self._ledger.draw([Job(self._chain, self.trial.samples, Purpose.RUN)])
        for moments, evidence in zip(wide.outputs, self._evidence, strict=True):
            for i, level in enumerate(evidence.levels[: len(self._chain)]):
                column = [1.0 if k <= i else 0.0 for k in range(len(self._chain))]
                error = math.sqrt((moments.variance_of(column) + level.fine_variance) / wide.count)
                mean = moments.mean_of(column)
                if abs(mean - level.fine_mean) > _MEAN_SIGMAS * error + _ROUNDING * abs(mean):
                    raise MlrrError(
                        f"At resolution {level.resolution} the mean is {mean:.6g} among "
                        f"{self._chain}, but {level.fine_mean:.6g} in a shorter row. Make a "
                        "column's mean depend on its own resolution alone."
                    )

    def rates(self) -> str:
        if self.problem.exact:
            raise NotApplicableError("The problem is exact, so it has no rates.")
        with suppress(MlrrError):
            return _judge_rates(self.problem, self._evidence)
        # Rates are asymptotic, so the verdict goes to finer resolutions: further ones, and then
        # those whose means the same cost in samples brings out of the noise.
        levels, samples = self.trial.levels, self.trial.samples
        deeper = gather(self._ledger, levels + _MORE_LEVELS, samples, None, math.inf)
        with suppress(MlrrError):
            return _judge_rates(self.problem, deeper)
        sharper = gather(self._ledger, levels, samples << _MORE_LEVELS, None, math.inf)
        return _judge_rates(self.problem, sharper)

    def nodes(self) -> None:
        """Whether the mean moves smoothly from one resolution to the next, as an expansion does."""
        _refuse(list(self._ledger.sampler.grid_faults))
        if self.problem.root is not None or self.problem.resolutions:
            raise NotApplicableError("The sampler has a root or a list, and no neighbouring grids.")
        pairs = list(pairwise(n * self.problem.coarsest for n in _NEIGHBOURS))
        jobs = [Job(pair, self.trial.samples, Purpose.RUN, k) for k, pair in enumerate(pairs, 1)]
        for outputs in zip(*(batch.outputs for batch in self._ledger.draw(jobs)), strict=True):
            for k in range(len(pairs) - 2):
                if _is_bent(outputs[k : k + 3]):
                    moves = ", ".join(f"{moments.mean[1]:+.2g}" for moments in outputs[k : k + 3])
                    raise MlrrError(
                        f"From resolution {pairs[k][0]} to {pairs[k + 2][1]} the mean moves by "
                        f"{moves}, so it depends on where the nodes fall. Give every grid a node "
                        "at each time that matters, as a payoff's `dates` do."
                    )

    def reference(self) -> None:
        sampler, seed = self._ledger.sampler, self.trial.seed
        if sampler.reference is None:
            raise NotApplicableError("The sampler has only one implementation.")
        for resolutions in (self._chain[:1], self._chain):
            fast, plain = (
                draw(np.random.default_rng(seed), self._ledger.hierarchy.labels(resolutions), _ROWS)
                for draw in (sampler, Sampler(sampler.reference))
            )
            if not np.abs(fast - plain).max() <= _ROUNDING * np.abs(plain).max():
                raise MlrrError(
                    f"The two differ by {np.abs(fast - plain).max():.2g} on the same random "
                    "numbers. A part must not draw its own, keep state, or mix paths."
                )

    def pickling(self) -> None:
        """Whether a copy made as the executors make it gives the same samples."""
        self._require_seeded()
        copied = attrs.evolve(self.problem, sample=unpacked(packed(self._ledger.sampler)))
        copy = _Probe(copied, self.trial)
        first, again = (self._summary() for _ in range(2))
        if np.array_equal(first, again) and not np.array_equal(first, copy._summary()):
            raise MlrrError("A pickled copy gives other samples; keep all its state in the copy.")

    @cached_property
    def _chain(self) -> tuple[int, ...]:
        return chain_of(self._ledger, 3, None)

    @cached_property
    def _ledger(self) -> Ledger:
        return Ledger(self.problem, self.trial.seed)

    @cached_property
    def _evidence(self) -> list[Evidence]:
        return gather(self._ledger, self.trial.levels, self.trial.samples, None, math.inf)

    def _require_seeded(self) -> None:
        if self._ledger.sampler.serial:
            raise NotApplicableError("The sampler is serial, and draws its own random numbers.")

    def _draw(self, resolutions: tuple[int, ...], size: int, shift: int = 0) -> Batch:
        job = Job(resolutions, size, Purpose.PILOT)
        return self._ledger.probe(job, seed=self.trial.seed, index=shift)

    def _summary(self, shift: int = 0) -> np.ndarray:
        """Two rows: the means and the variances."""
        size = min(_ROWS_FOR_EVENTS, self.trial.samples)
        outputs = self._draw(self._chain, size, shift).outputs
        return np.hstack([[moments.mean, moments.comoment.diagonal()] for moments in outputs])


def _of_plugin(check: Callable[[Problem], str | None], problem: Problem) -> str:
    if (found := check(problem)) is None:
        raise NotApplicableError("It is for another kind of problem.")
    return found


def _judge_rates(problem: Problem, outputs: list[Evidence]) -> str:
    """Compare each declared rate with that of the slowest output, and return the findings."""
    _refuse([fault for evidence in outputs for fault in evidence.wrong_terms()])
    rates = [
        (
            "alpha",
            None if problem.bias_terms else problem.alpha,
            [evidence.weak for evidence in outputs],
        ),
        ("beta", problem.beta, [evidence.strong for evidence in outputs]),
    ]
    found, judged = [], False
    for name, declared, fits in rates:
        rate = min(fits, key=lambda fit: fit.high)
        if declared is None or rate.fitted is None:
            found.append(f"{name} is {'too small to see' if declared else 'not declared'}")
            continue
        found.append(f"{name} is {rate.value:.2f} +/- {rate.error:.2f}, and {declared:g} declared")
        if rate.contradicts(declared, either_way=True):
            raise MlrrError(f"{found[-1]}. Correct it, leave it out, or try more levels.")
        judged = True
    if not judged:
        raise NotApplicableError(f"{'; '.join(found)}.")
    return f"{'; '.join(found)}."


def _is_bent(steps: Sequence[Moments]) -> bool:
    """Return whether the middle of three steps in the mean is far from the mean of the others."""
    means, weights = np.array([moments.mean[1] for moments in steps]), np.array([1, -2, 1])
    error = math.sqrt(weights**2 @ [moments.variance_of_mean((0, 1)) for moments in steps])
    allowed = _MEAN_SIGMAS * error + _BEND * np.abs(means).max() + _ROUNDING * abs(steps[0].mean[0])
    return bool(abs(weights @ means) > allowed)


def _refuse(faults: list[str]) -> None:
    if faults:
        raise MlrrError(" ".join(faults))


def _global_states() -> bytes:
    return pickle.dumps((np.random.get_state(), random.getstate()))  # noqa: NPY002
