import contextlib
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import mlrr_core as mlrr
from mlrr_core.inputs import parse_expression

NAMES = {"x": 2, "lambda": 2}
FUNCTIONS = {"sqrt": 1, "exp": 1, "max": 2}


def value(text):
    functions = {"sqrt": math.sqrt, "exp": math.exp, "max": max}
    return parse_expression(text, NAMES, FUNCTIONS).evaluate(
        {"x": 3, "lambda": 5}, functions, float
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (" -1 / 4 ", -0.25),
        ("2^-2 + 2**3", 8.25),
        ("-x^2", -9),
        ("2^3^2", 512),
        ("8 / 2 / 2 - 1 - 1\N{NO-BREAK SPACE}+ 3", 3),
        pytest.param("x+" * 1500 + "1", 4501, id="a long sum"),
        ("1.e1 + .5 + 2E-1", 10.7),
        ("lambda * max(x,\n sqrt(16))", 20),
    ],
)
def test_arithmetic(text, expected):
    assert value(text) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os').getcwd()", "character"),
        ("x.real", "not an expression"),
        ("x[0]", "character"),
        ("(lambda: 1)()", "character"),
        ("x if x else 1", "not an expression"),
        ("max(*x)", "gives max 1"),
        ("sqrt(*x)", "not an expression"),
        ("sqrt(**x)", "not an expression"),
        ("open(x)", "unknown function 'open'"),
        ("True", "unknown name 'True'"),
        ("y", "Choose from: lambda, x"),
        ("0x10", "not an expression"),
        ("2j", "not an expression"),
        ("2x", "between factors"),
        ("1,5", "not an expression"),
        ("4 // 2", "not an expression"),
        ("...", "not an expression"),
        ("", "not an expression"),
        ("9^9^9", "too large"),
        ("((9^99)^99)^99", "too large"),
        ("(x + 1)^100000", "too large"),
        ("2^(1/10^9)", "too large"),
        ("exp(exp(exp(9)))", "too large"),
        ("1e999999", "too large"),
        ("9" * 3500, "too large"),
        ("1+" * 3000 + "1", "characters; the limit is 4,000"),
        ("(" * 500 + "1" + ")" * 500, "nested too deeply"),
        ("-" * 3900 + "1", "nested too deeply"),
        ("1+(" * 150 + "1" + ")" * 150, "nested too deeply"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals(text, message):
    with pytest.raises(mlrr.MlrrError, match=message):
        parse_expression(text, NAMES, FUNCTIONS)


PIECES = [*"+-*/^(),. 0129e", "**", "alpha", "sqrt(", "1e308", "0.0"]


@given(st.lists(st.sampled_from(PIECES), max_size=12).map("".join) | st.text())
def test_any_entry_gives_a_finite_design_or_an_mlrr_error(text):
    with contextlib.suppress(mlrr.MlrrError):
        design = mlrr.Design([[1, text], [0, f"-({text})"]], [1, 2])
        assert math.isfinite(design.matrix[0][1])
