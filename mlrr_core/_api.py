"""`plan`, `run` and `estimate`."""

import math
import time

import attrs

from mlrr_core import checks
from mlrr_core._allocation import top_up
from mlrr_core._candidates import DEFAULT_ESTIMATOR, DesignOption, candidates
from mlrr_core._chunks import Job
from mlrr_core._errors import MlrrError, show
from mlrr_core._estimators import Estimator
from mlrr_core._executor import Executor, Progress
from mlrr_core._moments import Moments
from mlrr_core._paper import cheapest_plan
from mlrr_core._plan import Plan, columns_in, unit_costs
from mlrr_core._problem import Problem, rates_of
from mlrr_core._result import Result
from mlrr_core._streams import Purpose
from mlrr_core._strong_error import find_strong_error
from mlrr_core._summary import summarise

PLANNERS = ("paper",)
POINTS = ("random",)
PILOT_SAMPLES = 100_000
MAX_RUN_COST = 1e13  # some hours of one core on the compiled path
MAX_PLAN_COST = 1e18  # a plan is free to look at, so only the absurd is refused

_TOP_UP_ROUNDS = 8
_TOP_UP_AIM = 0.99  # aiming just under the target mostly spares a second round


def plan(
    problem: Problem,
    epsilon: float,
    *,
    estimator: str | Estimator = DEFAULT_ESTIMATOR,
    design: DesignOption = None,
    planner: str | None = None,
    depth: int | None = None,
    root: int | None = None,
    pilot_samples: int = PILOT_SAMPLES,
    max_cost: float = MAX_PLAN_COST,
    points: str = "random",
    seed: int | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Plan:
    """The cheapest plan for a root mean squared error of `epsilon`. See `estimate`."""
    executor = _executor(problem, points, seed, workers, progress)
    return _plan(
        executor, epsilon, estimator, design, planner, depth, root, pilot_samples, max_cost
    )[0]


def run(
    problem: Problem,
    plan: Plan,
    *,
    max_cost: float = MAX_RUN_COST,
    points: str = "random",
    seed: int | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Result:
    """Draw exactly the samples of `plan`. See `estimate` for the options."""
    started = time.perf_counter()
    executor = _executor(problem, points, seed, workers, progress)
    if not isinstance(plan, Plan):
        raise MlrrError(f"plan is {show(plan)}; give a Plan, such as one from mlrr.plan.")
    plan = _affordable(attrs.evolve(plan, complexity=problem.complexity), max_cost)
    result = summarise(problem, plan, _draw(executor, plan, plan.samples), executor.seed)
    return attrs.evolve(result, seconds=time.perf_counter() - started)


def estimate(
    problem: Problem,
    epsilon: float,
    *,
    estimator: str | Estimator = DEFAULT_ESTIMATOR,
    design: DesignOption = None,
    planner: str | None = None,
    depth: int | None = None,
    root: int | None = None,
    pilot_samples: int = PILOT_SAMPLES,
    max_cost: float = MAX_RUN_COST,
    points: str = "random",
    seed: int | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Result:
    """Estimate E[Y_0] to a root mean squared error of `epsilon`: plan, then run.

    Args:
        estimator: "ml2r", "mlmc", "multistep", "crude", a plugin's name, or an `Estimator`.
        design: A template or its name, to lay out the estimator; or a `Design` or a design
            file, to use as it is.
        planner: "paper" runs the paper's plan and no more. By default, samples are then added
            if the measured variance shows that the plan fell short.
        depth: Fixes the number of refiners R.
        root: Fixes the ratio M of geometric refiners.
        pilot_samples: The size of the pilot, run if the problem lacks `variance` or `v1`.
        max_cost: A plan that costs more is refused.
        points: The source of randomness.
        seed: The same seed gives the same bits. Without one, one is drawn and reported.
        workers: Threads; by default one for each usable core.
        progress: Called with the cost done and the cost due in the current stage.
    """
    started = time.perf_counter()
    executor = _executor(problem, points, seed, workers, progress)
    chosen, pilot_cost = _plan(
        executor, epsilon, estimator, design, planner, depth, root, pilot_samples, max_cost
    )
    moments = _draw(executor, chosen, chosen.samples)
    result = summarise(problem, chosen, moments, executor.seed)
    if planner is None:
        result = _topped_up(executor, result, moments, float(epsilon), max_cost)
    return attrs.evolve(
        result, cost=result.cost + pilot_cost, seconds=time.perf_counter() - started
    )


def _executor(
    problem: Problem, points: str, seed: int | None, workers: int | None, progress: Progress | None
) -> Executor:
    if not isinstance(problem, Problem):
        raise MlrrError(
            f"problem is {show(problem)}; give Problem(sample, ...) or load_problem(source)."
        )
    checks.choice("points", points, POINTS)
    return Executor(problem, seed, workers, progress)


def _plan(
    executor: Executor,
    epsilon: float,
    estimator: str | Estimator,
    design: DesignOption,
    planner: str | None,
    depth: int | None,
    root: int | None,
    pilot_samples: int,
    max_cost: float,
) -> tuple[Plan, float]:
    """The plan and the cost of its pilot. Every option is checked before any sampling."""
    problem = executor.problem
    epsilon = checks.number("epsilon", epsilon, above=0)
    pilot_samples = checks.integer("pilot_samples", pilot_samples, at_least=2)
    if planner is not None:
        checks.choice("planner", planner, PLANNERS)
    _as_limit(max_cost)
    rates_of(problem)
    options = candidates(problem, epsilon, estimator, design, depth, root)
    strong, pilot_cost = find_strong_error(executor, pilot_samples)
    chosen = cheapest_plan(problem, epsilon, options, strong)
    if chosen is None:
        raise MlrrError(
            f"At epsilon = {epsilon:g} and alpha = {problem.alpha:g} the predicted cost is above "
            "1e+200, which no max_cost allows. Ask for a larger epsilon."
        )
    return _affordable(chosen, max_cost), pilot_cost


def _as_limit(max_cost: float) -> float:
    return math.inf if max_cost == math.inf else checks.number("max_cost", max_cost, above=0)


def _affordable(plan: Plan, max_cost: float) -> Plan:
    if plan.cost > _as_limit(max_cost):
        cause = "" if plan.epsilon is None else f" for epsilon = {plan.epsilon:g}"
        remedy = "Draw fewer samples" if plan.epsilon is None else "Ask for a larger epsilon"
        raise MlrrError(
            f"The predicted cost{cause} is {plan.cost:.3g}, above the limit of {max_cost:.3g}. "
            f"{remedy}, or raise the limit with --max-cost (max_cost= in Python)."
        )
    return plan


def _draw(executor: Executor, plan: Plan, counts: tuple[int, ...], round: int = 0) -> list[Moments]:
    levels = enumerate(zip(columns_in(plan), counts, strict=True))
    return executor.measure(
        [Job(column.resolutions, n, Purpose.RUN, level, round) for level, (column, n) in levels]
    )


def _topped_up(
    executor: Executor, result: Result, moments: list[Moments], epsilon: float, max_cost: float
) -> Result:
    """Add samples until the measured variance fits: the paper's V_1 can be too low."""
    for round in range(1, _TOP_UP_ROUNDS + 1):
        if result.converged or result.bias >= epsilon:
            break
        before = result.plan
        deviations = [math.sqrt(level.variance) for level in result.levels]
        target = _TOP_UP_AIM * math.sqrt(epsilon**2 - result.bias**2)
        after = attrs.evolve(
            before, samples=top_up(before.samples, deviations, unit_costs(before), target)
        )
        if after.cost > max_cost:
            reason = f"Reaching it would cost {after.cost:.3g}; raise max_cost to allow that."
            return attrs.evolve(result, warnings=(*result.warnings, reason))
        extra = tuple(new - old for new, old in zip(after.samples, before.samples, strict=True))
        moments = list(map(Moments.merge, moments, _draw(executor, after, extra, round)))
        result = summarise(executor.problem, after, moments, executor.seed)
    return result
