import math

import attrs
import numpy as np
import pytest

import mlrr_core as mlrr
from mlrr_plugins._planners.paper import find_strong_error
from support import DECLARED, GAUSSIAN, PAPER, SIGMAS, TABLES, Counting, gaussian, paper_tables


def paper_plan(problem, epsilon, **options):
    return mlrr.plan(problem, epsilon, planner="paper", **options)


def test_all_rows_are_present():
    assert len(TABLES) == 68


@pytest.mark.parametrize("row", TABLES, ids=lambda r: f"{r['problem']}-{r['estimator']}-{r['k']}")
def test_the_papers_tables(row):
    problem = mlrr.load_problem(f"paper-{row['problem']}")
    plan = paper_plan(problem, float(row["epsilon"]), estimator=row["estimator"])
    assert [plan.depth, plan.root, plan.h_inverse] == [int(row[k]) for k in ("R", "M", "h_inverse")]
    assert sum(plan.samples) == pytest.approx(float(row["N"]), rel=0.01)
    assert plan.cost == pytest.approx(float(row["cost"]), rel=0.01)


def piloted(problem, seed, size):
    """The paper planner's constants, and what they cost."""
    found = []

    class Pilot(mlrr.planning.Planner):
        options = ("pilot_samples",)

        def plan(self, task):
            found.extend([find_strong_error(task), task.cost])
            return mlrr.Plan(mlrr.Design([[1]], [1]), [2])

    mlrr.plan(problem, 1.0, planner=Pilot(), pilot_samples=size, seed=seed, workers=1)
    return found


@pytest.mark.parametrize("name", PAPER)
def test_the_pilot_finds_the_papers_constants(name):
    """The paper's figures are one pilot of this size, so they vary as our replications do."""
    problem = mlrr.load_problem(paper_tables(name))
    pilots = [piloted(problem, seed, 100_000)[0] for seed in range(30)]
    for key, rounding in [("variance", 0.5 if name == "lookback" else 0.05), ("v1", 0.05)]:
        found = np.array([getattr(pilot, key) for pilot in pilots])
        printed = PAPER[name]["structure"][key]
        assert abs(found.mean() - printed) < SIGMAS * found.std(ddof=1) + rounding


@pytest.mark.parametrize(
    ("assumption", "v1"),
    [
        ("mean_square", (0.9 + 1.89**2) / (1 + 0.1**0.5) ** 2),
        ("variance", 0.9 / (1 + 0.1**0.5) ** 2),
        ("increment", 1.0),
    ],
)
def test_the_pilot_under_each_assumption(assumption, v1):
    size = 200_000
    problem = attrs.evolve(GAUSSIAN, strong_error=assumption, h_max=2)
    strong, cost = piloted(problem, 0, size)
    assert strong.v1 == pytest.approx(v1 / 2, rel=SIGMAS * math.sqrt(2 / size))
    assert strong.variance == pytest.approx(5, rel=SIGMAS * math.sqrt(2 / size))
    assert cost == 11 * size


def test_the_increment_assumption_gives_the_printed_nested_term():
    problem = attrs.evolve(DECLARED, strong_error="increment", complexity="max")
    plan = paper_plan(problem, 0.001, depth=3, root=4, estimator="mlmc")
    h = 1 / plan.h_inverse
    expected = np.array([2 + h**0.5, (h * 3 / 4 / 4) ** 0.5, (h * 3 / 16 / 16) ** 0.5])
    np.testing.assert_allclose(
        np.array(plan.samples) / plan.samples[0], expected / expected[0], rtol=1e-3
    )


def test_crude_monte_carlo_follows_proposition_2_3():
    plan = paper_plan(DECLARED, 0.01, estimator="crude")
    assert (plan.matrix, plan.h_inverse) == (((1,),), math.ceil(math.sqrt(3) / 0.01))
    assert plan.samples == (math.ceil(1.5 * (2 + plan.h_inverse**-0.5) ** 2 / 0.01**2),)


def test_multistep_uses_linear_refiners_and_a_true_variance_bound():
    plan = paper_plan(DECLARED, 0.001, estimator="multistep", depth=3)
    assert plan.refiners == (1, 2, 3)
    assert plan.h_inverse == math.ceil(7 ** (1 / 6) / (0.001 * 6) ** (1 / 3))
    spread = 0.5 + 4 / 2**0.5 + 4.5 / 3**0.5
    bound = (2 + spread / plan.h_inverse**0.5) ** 2
    assert plan.samples == (math.ceil(7 / 6 * bound / 0.001**2),)


def test_a_first_column_other_than_e1():
    design = mlrr.Design([[0, -1], [1, 1]], [1, 2])
    plan = paper_plan(DECLARED, 0.01, design=design)
    assert plan.h_inverse == math.ceil(5**0.25 / (0.01 * 2) ** 0.5)
    h = 1 / plan.h_inverse
    deviations = np.array([2 + (h / 2) ** 0.5, h**0.5 + (h / 2) ** 0.5])
    roots = np.sqrt([2 / h, 3 / h])
    expected = 1.25 / 0.01**2 * (deviations @ roots) * deviations / roots
    assert plan.samples == tuple(np.ceil(expected))


def test_a_users_copy_of_a_template_gets_the_same_plan():
    plan = paper_plan(DECLARED, 1e-4)
    assert paper_plan(DECLARED, 1e-4, design=mlrr.Design(plan.matrix, plan.refiners)) == plan


def test_rounded_entries_do_not_hide_the_next_bias_term():
    exact = mlrr.Design([[1, "-3/2"], [0, "3/2"]], [1, 3])
    rounded = mlrr.Design([[1, -1.4999], [0, 1.4999]], [1, 3])
    plans = [paper_plan(DECLARED, 1e-3, design=design) for design in (exact, rounded)]
    assert plans[0].h_inverse == plans[1].h_inverse > 1


def test_without_c1_one_more_order_cancels():
    def sample(rng, resolutions, size):
        h = 1 / np.array(resolutions)
        return np.tile(5 + h**2 + h**3, (size, 1))

    problem = mlrr.Problem(sample, 1, 1, c1=0, variance=1, v1=1)
    result = mlrr.run(problem, paper_plan(problem, 0.01, depth=3, root=2))
    assert result.value == pytest.approx(5, abs=1e-14)
    assert result.bias == pytest.approx(result.plan.h_inverse**-4 / 56)
    assert paper_plan(problem, 0.01).cost < paper_plan(attrs.evolve(problem, c1=1), 0.01).cost


@pytest.mark.parametrize("estimator", ["ml2r", "mlmc", "multistep", "crude"])
def test_the_unit_of_h_does_not_change_the_plan(estimator):
    rescaled = attrs.evolve(DECLARED, h_max=4, v1=1 / 4, c1=1 / 4, c_tilde=1 / 4)
    plans = [paper_plan(p, 0.003, estimator=estimator) for p in (DECLARED, rescaled)]
    assert plans[0] == plans[1]


def test_a_callable_complexity_sets_the_cost_and_the_allocation():
    cubic = attrs.evolve(DECLARED, complexity=lambda resolutions: max(resolutions) ** 3)
    plan = paper_plan(cubic, 0.05, depth=2, root=4)
    k = plan.h_inverse
    assert plan.cost == plan.samples[0] * k**3 + plan.samples[1] * (4 * k) ** 3
    expected = (4 / 3) * 1.5 * k**-0.5 / (2 + k**-0.5) / 8
    assert plan.samples[1] / plan.samples[0] == pytest.approx(expected, rel=1e-2)


def test_declared_constants_spare_the_pilot():
    sampler = Counting()
    paper_plan(attrs.evolve(DECLARED, sample=sampler), 0.1)
    assert sampler.batches == []


def test_missing_rates_are_named():
    with pytest.raises(mlrr.MlrrError, match="beta is None"):
        paper_plan(mlrr.Problem(gaussian, alpha=1), 0.1)
