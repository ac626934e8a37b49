import ast
import math
import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import attrs
import numpy as np
import pytest
from scipy import special
from toy_parts import Brownian, Final, draw, draw_from, load, sampler_of

import mlrr_core as mlrr
from hard_problems import sde
from mlrr_plugins import Payoff, normal_cdf
from mlrr_plugins._engine import sobol
from mlrr_plugins._engine.compiled import cache, compiler, launch, machine, tracing
from support import REFERENCE, paper_tables

LONG = mlrr.Plan(mlrr.Design([[1]], [1]), [2**17])
VECTORISED = [
    *("bs_up_and_out_call", "bs_lookback_call", "merton_call", "heston_call_feller_violated"),
    *("geometric_basket_call", "nested_put_on_call_discounted"),
]


def in_place(x):
    total = x * 2
    alias = total
    total += 1
    return alias


EXPRESSIONS = {
    "arithmetic": lambda x: (2 - x) * 3 / (1 + x**2) + -x + abs(x) + np.float64(2) * +x,
    "powers": lambda x: x**3 + (x + 9) ** -2 + x**0 + abs(x) ** 0.5 + abs(x) ** 1.7 + 2**x,
    "quarter powers": lambda x: abs(x) ** 0.75 + abs(x) ** -1.25 + (0 * x) ** 0.25 + x**1.5,
    "other powers": lambda x: (0 * x) ** 0.7 + abs(x) ** -0.3 + x**1.1,
    "exp and log": lambda x: np.exp(x) + np.log(abs(x)) + np.log(x),
    "log of a growth": lambda x: np.log(x * np.exp(-x) / x) + np.log(x * np.exp(x) / (2 * x)),
    "extrema": lambda x: np.maximum(x, 0) + np.minimum(0.3, x) + np.clip(x, a_min=-1, a_max=None),
    "nan in first place": lambda x: np.maximum(np.sqrt(x), 1) + np.minimum(np.sqrt(x + 1), 1),
    "nan in second place": lambda x: np.maximum(1, np.sqrt(x)) + np.minimum(1, np.sqrt(x + 1)),
    "logic": lambda x: np.where((x > 0) & ~(x >= 1) | (x < -1) ^ (x <= -2), x, 7) * (x != 0),
    "truth values": lambda x: ((x > 0) + (x > 1)) * 1.0 + (x == x).astype(float) + (x > 0),
    "likes": lambda x: np.zeros_like(x) + np.ones_like(x) + np.full_like(x, 4),
    "in place": in_place,
    "normal law": lambda x: normal_cdf(x) + special.ndtr(2 * x),
    "library": lambda x: sum(
        getattr(np, f)(abs(x) / 9 + (f == "arccosh"))
        for f in (*tracing._LIBRARY_CALLS, *tracing._OWN_FUNCTIONS)
        if f != "log"
    ),
    "others": lambda x: np.hypot(x, 2) + np.arctan2(x, 2) + np.square(x) + np.reciprocal(x),
}


@pytest.mark.parametrize("name", EXPRESSIONS)
def test_compiled_code_computes_what_numpy_does(name):
    function = EXPRESSIONS[name]
    points = draw(sampler_of("compiled", Brownian(), Final()), (1,), 2000)
    blueprint = sampler_of("compiled", Brownian(), Final(lambda x: function(x[0]))).blueprint
    # The sampler itself would refuse the NaN that some of these give.
    found = launch.launch_of(blueprint, (1,)).samples(np.random.default_rng(0), 2000, None)
    with np.errstate(invalid="ignore"):
        np.testing.assert_allclose(found, function(points), rtol=1e-13, atol=1e-13)


def roundings(x):
    """Of eighths, which meet halves at 0, 1 and 2 decimals; and of arbitrary numbers."""
    plain = np.round, np.around, np.rint, np.trunc, np.fix, np.floor, np.ceil
    eighths = np.floor(40 * x) / 8
    return [
        *(function(y) for function in plain for y in (eighths, 1e17 * x)),
        *(np.round(y, decimals=k) for k in (1, 2, 12) for y in (eighths, x)),
        np.around(40 * eighths, -1),
        x.round(3),
        eighths % 0.75,
        eighths % -2,
        eighths // 0.75,
    ]


@pytest.mark.filterwarnings("ignore:numpy.fix is deprecated")
def test_rounding_equals_numpys_to_the_bit():
    points = draw(sampler_of("compiled", Brownian(), Final()), (1,), 2000)[:, 0]
    assert {-2.5, -1.5, -0.5, 0.5, 1.5, 2.5, 0.25, -0.125} <= set(np.floor(40 * points) / 8)
    found = draw(sampler_of("compiled", Brownian(), Final(lambda x: roundings(x[0]))), (1,), 2000)
    np.testing.assert_array_equal(found[:, 0].T, roundings(points))


class Summed(Payoff):
    """The total, over the steps, of a function of the step."""

    def __init__(self, term):
        self.term = term

    def start(self, x):
        return [0.0]

    def update(self, memory, step):
        return [memory[0] + self.term(step)]

    def value(self, x, memory):
        return memory[0]


def test_the_builtin_round_and_plain_python_compile():
    def term(step):
        total = 0
        for decimals in (None, 1):
            total = total + (round(step.t, decimals) if decimals else 100 * round(step.t))
        return total

    times = np.arange(16) / 4
    expected = (100 * np.round(times) + np.round(times, 1)).sum()
    for backend in ("compiled", "numpy"):
        found = draw(sampler_of(backend, Brownian(), Summed(term), maturity=4), (16,), 1)
        assert found[0, 0] == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    ("term", "reason"),
    [
        (lambda step: math.sqrt(step.h), "turned into a float"),
        (lambda step: 1.0 if step.t < 0.5 else 0.0, "Python branch"),
        (lambda step: [1.0, 2.0][round(step.t)], "indices"),
        (lambda step: np.round(step.after[0], 30), "decimals"),
        (lambda step: sum([step.after[0]] * 4001), "more than 4000 operations"),
    ],
)
def test_what_does_not_compile_says_why_and_runs(term, reason):
    tables = sde(1, Brownian(), Summed(term))
    problem = load(tables, "auto")
    assert re.search(f"{reason}.*NumPy path", problem.warnings[0])
    np.testing.assert_array_equal(*(draw_from(p, (2,), 3) for p in (problem, load(tables))))


def test_a_step_of_nearly_4000_operations_is_traced():
    long = Summed(lambda step: sum([step.after[0]] * 3990))
    assert load(sde(1, Brownian(), long), "auto").warnings == ()


def test_a_part_is_read_when_the_problem_is_loaded():
    payoff = Final()
    sampler = sampler_of("compiled", Brownian(), payoff)
    before = draw(sampler, (1,), 5)
    payoff.function = lambda x: 2 * x[0]
    np.testing.assert_array_equal(draw(sampler, (1,), 5), before)


def test_the_normal_law_keeps_its_relative_accuracy_in_the_tail():
    points = draw(sampler_of("compiled", Brownian(), Final()), (1,), 20_000)
    law = Final(lambda x: normal_cdf(np.clip(12 * x[0], -37, 37)))
    found = draw(sampler_of("compiled", Brownian(), law), (1,), 20_000)
    np.testing.assert_allclose(found, special.ndtr(np.clip(12 * points, -37, 37)), rtol=1e-12)


def test_parameters_do_not_change_the_compiled_code():
    tables = paper_tables("barrier")
    other = {**tables, "model": {"name": "black_scholes", "s0": 90, "r": 0.1, "sigma": 1}}
    first, second = (mlrr.load_problem(t).sample.blueprint for t in (tables, other))
    assert first.source == second.source
    assert first.constants != second.constants


@pytest.mark.parametrize(
    "function",
    [
        lambda x: np.interp(x[0], [-9, 9], [-9, 9]),
        lambda x: np.sum(x, axis=0),
        lambda x: special.erfinv(special.erf(x[0] / 9)) * 9,
        lambda x: x[0][:],
        lambda x: x[0] + np.zeros(len(x[0])),
        lambda x: np.array([math.fsum([v]) for v in x[0]]),
    ],
)
def test_plain_numpy_falls_back_with_a_warning(function):
    def problem(backend, payoff):
        sampler = {"name": "sde", "maturity": 1, "backend": backend}
        return mlrr.load_problem({"sampler": sampler, "model": Brownian(), "payoff": payoff})

    result = mlrr.estimate(problem("auto", Final(function)), 0.1, seed=0)
    assert "NumPy path" in result.warnings[0]
    assert result.value == pytest.approx(
        mlrr.estimate(problem("numpy", Final()), 0.1, seed=0).value
    )
    with pytest.raises(mlrr.MlrrError, match="cannot be compiled"):
        problem("compiled", Final(function))


def test_a_part_cannot_change_the_path_that_resolutions_share():
    def doubling(x):
        x[0] *= 2
        return x[0]

    with pytest.raises(mlrr.MlrrError, match="Final.value.*read-only"):
        draw(sampler_of("auto", Brownian(), Final(doubling)), (1, 2), 5)


@pytest.mark.parametrize("name", ["bs_lookback_call", "ou_second_moment", "clark_cameron_cos"])
def test_a_warm_run_imports_no_heavy_library(name):
    tables = REFERENCE[name][0]
    tables = tables | {"sampler": tables["sampler"] | {"backend": "compiled"}}
    mlrr.run(mlrr.load_problem(tables), LONG, points="sobol")  # compiles the points
    value = mlrr.estimate(mlrr.load_problem(tables), 0.1, points="sobol", seed=0).value
    script = (
        f"import sys, mlrr_core as m; problem = m.load_problem({tables});"
        "print(m.estimate(problem, 0.1, points='sobol', seed=0).value);"
        "print({'scipy', 'sympy'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.split() == [str(value), "set()"], done.stderr


@pytest.mark.skipif("+avx2" not in machine.processor()[1], reason="it reads x86 assembly")
@pytest.mark.parametrize("name", VECTORISED)
def test_the_loops_are_vectorised(name):
    """Each function has arithmetic on whole vectors."""
    source = mlrr.load_problem(REFERENCE[name][0]).sample.blueprint.source
    module, functions = compiler.optimised(source)
    assembly = machine.target_machine().emit_assembly(module)
    for stage in set(functions) - {"start"}:
        bodies = re.findall(rf"^{stage}:(.*?)^\.Lfunc_end", assembly, re.M | re.S)
        assert re.search(r"v(add|mul|fmadd\d+)pd\s.*%[yz]mm", "".join(bodies)), stage


def own_imports(source):
    """The files of the modules of mlrr_plugins that some source imports."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("mlrr_plugins"):
            spec = find_spec(node.module)
            if spec.submodule_search_locations:
                yield from (Path(find_spec(f"{node.module}.{a.name}").origin) for a in node.names)
            else:
                yield Path(spec.origin)


def test_the_cache_key_covers_all_that_compiled_code_imports():
    kernels = [*launch._DRIVERS.values(), sobol._SOBOL]
    pending = [attrs.evolve(kernel, source="").source() for kernel in kernels]
    pending.append(mlrr.load_problem("paper-call").sample.blueprint.source)
    reached = set()
    while pending:
        found = set(own_imports(pending.pop())) - reached
        reached |= found
        pending += [path.read_text("utf-8") for path in found]
    assert {"grid.py", "walks.py", "quantile_table.py"} <= {path.name for path in reached}
    assert reached <= set(cache.callee_files())


def test_an_edit_to_a_callee_changes_the_cache_key(tmp_path, monkeypatch):
    def key(text):
        (tmp_path / "callee.py").write_text(text)
        return cache._fingerprint.__wrapped__()

    monkeypatch.setattr(cache, "callee_files", lambda: [tmp_path / "callee.py"])
    assert key("x = 1") == key("x = 1") != key("x = 2")
