"""An exception in a part, or in the compiler, is reported with its place and its cause."""

import inspect

import pytest
from toy_parts import Brownian, Final, load

import mlrr_core as mlrr
from hard_problems import nested, part, sde
from mlrr_plugins import LossModel, NestedPayoff, Scheme, nested_problem

GBM = part("black_scholes", s0=1, r=0, sigma=1)


def failure_of(tables, backend):
    with pytest.raises(mlrr.MlrrError) as caught:
        mlrr.estimate(load(tables, backend), 0.1, seed=0)
    assert "It is called as" not in str(caught.value)
    return str(caught.value)


class SecondNoise(Scheme):
    def rates(self, model):
        return 1, 1

    def step(self, model, t, h, x, dw):
        return [x[0] + dw[1]]


class ShortState(SecondNoise):
    def step(self, model, t, h, x, dw):
        return model.drift(t, [])  # the built-in model is where it fails


class NoRates(SecondNoise):
    def rates(self, model):
        return model.orders


class SecondComponent(Brownian):
    def drift(self, t, x):
        return [x[1]]


class Terms:
    def bind(self, model, scheme, maturity):
        return {}["payoff"]


class SecondNormal(LossModel):
    def scenario(self, z):
        return z

    def inner(self, scenario, z):
        return z[1]


class Portfolio:
    def loss(self, z):
        return z[1]


class OfPortfolio(NestedPayoff):
    def scenario(self, model, z):
        return z

    def inner(self, model, scenario, z):
        return model.loss(z)

    def outer(self, model, mean):
        return mean


@pytest.mark.parametrize("backend", ["auto", "compiled", "numpy"])
@pytest.mark.parametrize(
    ("tables", "method", "error"),
    [
        (sde(1, GBM, Final()) | {"scheme": SecondNoise()}, SecondNoise.step, "IndexError"),
        (sde(1, GBM, Final()) | {"scheme": ShortState()}, ShortState.step, "ValueError"),
        (sde(1, GBM, Final()) | {"scheme": NoRates()}, NoRates.rates, "AttributeError"),
        (sde(1, SecondComponent(), Final()), SecondComponent.drift, "IndexError"),
        (sde(1, SecondComponent(), Final(), "euler"), SecondComponent.drift, "IndexError"),
        (sde(1, GBM, Terms()), Terms.bind, "KeyError"),
        (nested(SecondNormal(), part("positive_part")), SecondNormal.inner, "IndexError"),
        (nested(Portfolio(), OfPortfolio()), Portfolio.loss, "IndexError"),
    ],
)
def test_the_class_method_file_and_line_are_named(tables, method, error, backend):
    line = inspect.getsourcelines(method)[1] + 1
    place = f"{method.__qualname__} ({__file__}, line {line}) raised {error}"
    assert place in failure_of(tables, backend)


def test_a_fault_that_tracing_meets_is_refused_at_load():
    with pytest.raises(mlrr.MlrrError, match="SecondNoise.step"):
        load(sde(1, GBM, Final()) | {"scheme": SecondNoise()}, "auto")


@pytest.mark.parametrize("backend", ["auto", "numpy"])
def test_a_method_with_the_wrong_arguments_is_named(backend):
    class NoTime(SecondNoise):
        def step(self, model, h, x, dw):
            return x

    assert "NoTime.step() takes 5" in failure_of(
        sde(1, GBM, Final()) | {"scheme": NoTime()}, backend
    )


def test_a_fault_behind_an_untraceable_line_is_named_when_sampling():
    payoff = Final(lambda x: x[len(x[0])])
    assert "Final.value" in failure_of(sde(1, GBM, payoff), "auto")


def test_a_nested_function_is_named():
    problem = nested_problem(lambda rng, size: rng.random(size), lambda rng, y: y[:, 0], abs)
    with pytest.raises(mlrr.MlrrError, match="inner_draw raised IndexError[^.]*$"):
        mlrr.estimate(problem, 0.1, seed=0)
