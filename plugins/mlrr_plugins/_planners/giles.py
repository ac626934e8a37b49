"""The adaptive MLMC algorithm of Giles, "Multilevel Monte Carlo methods", Acta Numerica, 2015."""

import math
from typing import Any

import numpy as np

from mlrr_core import Design, MlrrError, Plan, Result, geometric_refiners
from mlrr_core.planning import Planner, Task

FIRST_SAMPLES = 1000  # on each first level: enough for a variance, unless events are rare
NEW_SAMPLES = 32  # on a later level, whose variance the one before it vouches for
BIAS_SHARE = 0.25  # of the squared error: Giles' choice


class Giles(Planner):
    """Tops up each level to its best size, and adds a level while the bias looks too large."""

    options = ("root", "max_resolution")
    estimator = "mlmc"

    def estimate(self, task: Task) -> Result:
        problem, root = task.problem, task.options["root"] or 2
        start = root ** math.ceil(math.log(problem.coarsest, root))
        finest = task.options["max_resolution"]

        def run(samples: list[int], **findings: Any) -> Result:
            weights, refiners = np.eye(len(samples))[-1], geometric_refiners(len(samples), root)
            if (needed := start * refiners[-1]) > finest:
                raise MlrrError(f"max_resolution is {finest}; raise it to at least {needed}.")
            design = Design.from_weights(weights, refiners)
            return task.run(Plan(design, samples, start, **findings))

        result = run([FIRST_SAMPLES] * (1 if problem.exact else 3))
        while True:
            levels, epsilon = result.levels, np.asarray(task.epsilon)
            drawn = [level.samples for level in levels]
            costs = np.array([[level.cost / level.samples] for level in levels])
            means, ratio = guarded([level.mean for level in levels], problem.alpha, root)
            variances, _ = guarded([level.variance for level in levels], problem.beta, root)
            effort = np.sqrt(variances * costs).sum(axis=0) / (1 - BIAS_SHARE) / epsilon**2
            best = np.ceil(effort * np.sqrt(variances / costs)).max(axis=1).clip(drawn, 1e200)
            # The corrections still to come are a geometric series; the last three each predict it.
            lasts = [mean / ratio**back for back, mean in enumerate(means[:0:-1][:3])]
            bias = np.max([0 * means[0], *lasts], axis=0) / (ratio - 1)
            samples = [int(count) for count in best]
            is_biased = (bias > math.sqrt(BIAS_SHARE) * epsilon).any()
            if samples == drawn and is_biased and start * root ** len(drawn) <= finest:
                samples.append(NEW_SAMPLES)
            is_seen = bool(variances.any(axis=0).all()) or problem.variance == 0
            sizes = bias.reshape(np.shape(result.value)).tolist()
            result = run(samples, bias=sizes, reliable=is_seen)
            if samples == drawn:
                return result


def guarded(figures: list[Any], rate: float | None, root: int) -> tuple[np.ndarray, float]:
    """Return their sizes, with none far below its trend; and the ratio from level to level."""
    sizes = np.abs(figures).reshape(len(figures), -1)  # one column an output
    if rate is None and len(sizes) > 2:
        logs = np.log(sizes[1:].max(axis=1).clip(1e-300)) / math.log(root)
        rate = float(np.clip(-np.polyfit(range(len(logs)), logs, 1)[0], 0.5, 4))
    ratio = root ** (rate or 1.0)
    for level in range(2, len(sizes)):  # few samples can make a figure small by luck
        sizes[level] = np.maximum(sizes[level], sizes[level - 1] / ratio / 2)
    return sizes, ratio
