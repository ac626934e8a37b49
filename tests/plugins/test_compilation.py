import math
import os
import subprocess
import sys

import numpy as np
import pytest
from scipy import special
from test_samplers import Brownian, Final, draw, sampler_of

import mlrr_core as mlrr
from mlrr_plugins import normal_cdf
from mlrr_plugins._compiled import tracing
from support import paper_tables


def in_place(x):
    total = x * 2
    alias = total
    total += 1
    return alias


EXPRESSIONS = {
    "arithmetic": lambda x: (2 - x) * 3 / (1 + x**2) + -x + abs(x) + np.float64(2) * +x,
    "powers": lambda x: x**3 + (x + 9) ** -2 + x**0 + abs(x) ** 0.5 + abs(x) ** 1.7 + 2**x,
    "exp and log": lambda x: np.exp(x) + np.log(abs(x)) + np.log(x),
    "extrema": lambda x: np.maximum(x, 0) + np.minimum(0.3, x) + np.clip(x, -1, None),
    "nan in first place": lambda x: np.maximum(np.sqrt(x), 1) + np.minimum(np.sqrt(x + 1), 1),
    "nan in second place": lambda x: np.maximum(1, np.sqrt(x)) + np.minimum(1, np.sqrt(x + 1)),
    "logic": lambda x: np.where((x > 0) & ~(x >= 1) | (x < -1) ^ (x <= -2), x, 7) * (x != 0),
    "truth values": lambda x: ((x > 0) + (x > 1)) * 1.0 + (x == x).astype(float) + (x > 0),
    "likes": lambda x: np.zeros_like(x) + np.ones_like(x) + np.full_like(x, 4),
    "in place": in_place,
    "normal law": lambda x: normal_cdf(x) + special.ndtr(2 * x),
    "library": lambda x: sum(getattr(np, f)(abs(x) / 9) for f in tracing._LIBRARY_CALLS),
    "others": lambda x: np.hypot(x, 2) + np.arctan2(x, 2) + np.square(x) + np.reciprocal(x),
}


@pytest.mark.parametrize("name", EXPRESSIONS)
def test_compiled_code_computes_what_numpy_does(name):
    function = EXPRESSIONS[name]
    points = draw(sampler_of("compiled", Brownian(), Final()), (1,), 2000)
    found = draw(sampler_of("compiled", Brownian(), Final(lambda x: function(x[0]))), (1,), 2000)
    with np.errstate(invalid="ignore"):
        np.testing.assert_allclose(found, function(points), rtol=1e-13, atol=1e-13)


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
        lambda x: x[0] + np.zeros(len(x[0])),
        lambda x: np.array([math.fsum([v]) for v in x[0]]),
    ],
)
def test_plain_numpy_falls_back_with_a_warning(function):
    def load(backend, payoff):
        sampler = {"name": "sde", "maturity": 1, "backend": backend}
        return mlrr.load_problem({"sampler": sampler, "model": Brownian(), "payoff": payoff})

    result = mlrr.estimate(load("auto", Final(function)), 0.1, seed=0)
    assert "NumPy path" in result.warnings[0]
    assert result.value == pytest.approx(mlrr.estimate(load("numpy", Final()), 0.1, seed=0).value)
    with pytest.raises(mlrr.MlrrError, match="cannot be compiled"):
        load("compiled", Final(function))


def test_a_part_cannot_change_the_path_that_resolutions_share():
    def doubling(x):
        x[0] *= 2
        return x[0]

    with pytest.raises(ValueError, match="read-only"):
        draw(sampler_of("auto", Brownian(), Final(doubling)), (1, 2), 5)


def test_the_cache_is_used_survives_damage_and_is_not_required(tmp_path):
    def run(folder):
        line = ["-m", "mlrr_core", "run", "paper-call", "--epsilon", "1", "--seed", "0"]
        environment = {**os.environ, "MLRR_CACHE_DIR": str(folder)}
        done = subprocess.run(
            [sys.executable, *line], env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.splitlines()[0], "Compiling" in done.stderr

    def stamps():
        return {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.nb[ic]")}

    value, compiled = run(tmp_path)
    written = stamps()
    assert compiled
    assert len(written) == 8  # an index and the code, for the driver and for three stages
    assert run(tmp_path) == (value, False)
    assert stamps() == written

    for path in written:
        path.write_bytes(path.read_bytes()[:40])
    assert run(tmp_path) == (value, True)

    (tmp_path / "file").touch()
    assert run(tmp_path / "file" / "cannot be made") == (value, True)
