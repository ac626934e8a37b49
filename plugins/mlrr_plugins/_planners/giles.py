"""The adaptive MLMC algorithm of Giles, "Multilevel Monte Carlo methods", Acta Numerica, 2015."""

import math
from typing import Any

import numpy as np

from mlrr_core import Design, MlrrError, Plan, Result, geometric_refiners
from mlrr_core.planning import Planner, Task

FIRST_SAMPLES = 1000  # on each first level: enough for a variance, unless events are rare
NEW_SAMPLES = 32  # on a later level, whose variance the one before it vouches for
BIAS_SHARE = 0.25  # of the squared error: Giles' choice
UNCHECKED = "The bias is extrapolated from the last levels, and not checked against a finer one."


class Giles(Planner):
    """Tops up each level to its best size, and adds a level while the bias looks too large.

    This is the algorithm of M. B. Giles, "Multilevel Monte Carlo methods", Acta Numerica 24, 2015.
    It starts with three levels of 1,000 samples, and tops them up until the variance is 3/4 of
    epsilon squared. It adds a level while the bias looks larger than half of epsilon, and fits any
    rate that is not declared. Sobol points lower its error and not its cost.

    Use it to compare with. It does not search for rare events or check its extrapolation, so it can
    converge on a wrong value, and its results say so.
    """

    options = ("root", "max_resolution")
    estimator = "mlmc"

    def estimate(self, task: Task) -> Result:
        problem, root = task.problem, task.options["root"] or 2
        epsilon = np.clip(np.asarray(task.epsilon), 1e-100, 1e100)  # its square stays in range
        result = task.run(mlmc(task, root, [FIRST_SAMPLES] * (1 if problem.exact else 3)))
        while True:
            levels, drawn = result.levels, list(result.plan.samples)
            costs = np.array([[level.cost / level.samples] for level in levels])
            means, ratio = floored([level.mean for level in levels], problem.alpha, root)
            variances, _ = floored([level.variance for level in levels], problem.beta, root)

            effort = np.sqrt(variances * costs).sum(axis=0) / (1 - BIAS_SHARE) / epsilon**2
            best = np.ceil(effort * np.sqrt(variances / costs)).max(axis=1)
            samples = [int(count) for count in np.clip(best, drawn, 1e200)]

            # The corrections to come are a geometric series, which the last three each predict.
            lasts = [mean / ratio**back for back, mean in enumerate(means[1:][::-1][:3])]
            bias = np.max([0 * means[0], *lasts], axis=0) / (ratio - 1)
            has_room = root * levels[-1].resolutions[-1] <= task.options["max_resolution"]
            if samples == drawn and has_room and (bias > math.sqrt(BIAS_SHARE) * epsilon).any():
                samples.append(NEW_SAMPLES)

            sizes = bias.reshape(np.shape(result.value)).tolist()
            varies = bool(variances.any(axis=0).all()) or problem.variance == 0
            result = task.run(mlmc(task, root, samples, bias=sizes, reliable=varies))
            if samples == drawn:
                return result


def mlmc(task: Task, root: int, samples: list[int], **findings: Any) -> Plan:
    """Return the plan with one level for each entry of `samples`."""
    start = root ** math.ceil(math.log(task.problem.coarsest, root))
    refiners, limit = geometric_refiners(len(samples), root), task.options["max_resolution"]
    if start * refiners[-1] > limit:
        raise MlrrError(f"max_resolution is {limit}; raise it to at least {start * refiners[-1]}.")
    design = Design.from_weights(np.eye(len(samples))[-1], refiners)
    return Plan(design, samples, start, warnings=(UNCHECKED,) * (len(samples) > 1), **findings)


def floored(figures: list[Any], rate: float | None, root: int) -> tuple[np.ndarray, float]:
    """Return their sizes, with none far below the trend; and the ratio from level to level."""
    sizes = np.abs(figures).reshape(len(figures), -1)  # one column an output
    if rate is None and len(sizes) > 2:  # noise can make a fit absurd, so it is held to usual rates
        logs = np.log(sizes[1:].max(axis=1).clip(1e-300)) / math.log(root)
        rate = float(np.clip(-np.polyfit(range(len(logs)), logs, 1)[0], 0.5, 4))
    ratio = root ** (rate or 1.0)
    for level in range(2, len(sizes)):  # few samples can make a figure small by luck
        sizes[level] = np.maximum(sizes[level], sizes[level - 1] / ratio / 2)
    return sizes, ratio
