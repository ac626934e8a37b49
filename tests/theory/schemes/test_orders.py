"""The orders are those of the literature, and of Kloeden and Platen's book in particular."""

import ast
import inspect
import json
import math

import attrs
import numpy as np
import pytest
import sympy

import mlrr_core as mlrr
import schemes
from mlrr_plugins import Scheme, Table
from mlrr_plugins._schemes import platen
from mlrr_theory import verify_scheme
from schemes import Scalar, WithArea, formula

ADDITIVE = formula("sin(x) - t*x", "1 + t")
COMMUTING = formula(
    {"x": "t - x*y", "y": "sin(x)"},
    {"x": ["(1 + t)*cos(x)", "0"], "y": ["0", "1 + y^2/9"]},
    correlation=0.0,
)
SHARED = formula(
    {"x": "y - x^3", "y": "t*x"}, {"x": ["x^2/3", "t*x^2/5"], "y": ["y/4", "t*y*3/20"]}
)
AREAS = formula({"x": 0, "y": 0}, {"x": [1, 0], "y": [0, "x"]})
CASES = {
    "euler": ("euler", None, 1, 0.5, True),
    "log euler": ("log_euler", None, 1, 0.5, True),
    "tamed euler": ("tamed_euler", None, 1, 0.5, True),
    "milstein": ("milstein", None, 1, 1, True),
    "milstein by sympy": ("milstein", COMMUTING, 1, 1, True),
    "platen": ("platen", None, 2, 1, True),
    "platen, two noises": ("platen", COMMUTING, 2, 1, True),
    "platen, shared noises": ("platen", SHARED, 2, 1, True),
    "euler, additive": ("euler", ADDITIVE, 1, 1, True),
    "no Levy areas": ("antithetic_milstein", AREAS, 1, 0.5, True),
    "no half": (Scalar(schemes.milstein(half=1), (1, 2)), None, 1, 0.5, False),
    "no half, declared so": (Scalar(schemes.milstein(half=1)), None, 1, 0.5, True),
    "no -h": (Scalar(schemes.milstein(centred=0)), None, 0, 0, False),
    "heun": (Scalar(schemes.heun), None, 0, 0, False),
    "heun, additive": (Scalar(schemes.heun, (2, 2)), ADDITIVE, 2, 1, True),
    "the book's platen": (Scalar(schemes.platen(), (2, 2)), None, 2, 1, True),
    "no noise in the predictor": (Scalar(schemes.platen(noisy=0), (2, 2)), None, 1, 1, False),
    "frozen time": (Scalar(schemes.platen(moving=0), (2, 2)), ADDITIVE, 1, 1, False),
    "sra1": (WithArea(schemes.sra1, (2, 3)), ADDITIVE, 2, 1.5, True),
    "sra1, other sign": (
        WithArea(schemes.sra1, (2, 3), spread=-(12**-0.5)),
        ADDITIVE,
        2,
        1.5,
        True,
    ),
    "wrong area": (WithArea(schemes.sra1, (2, 3), spread=3**-0.5), ADDITIVE, 1, 1, False),
    "wrong join": (WithArea(schemes.sra1, (2, 2), kink=0), ADDITIVE, 2, 1, False),
    "strong 3/2": (WithArea(schemes.strong_platen, (2, 3)), None, 2, 1.5, True),
    "tamed by a size": (Scalar(schemes.tamed), None, 1, 0.5, True),
    "implicit": (Scalar(schemes.implicit), None, 1, 0.5, True),
    "random time": (Scalar(schemes.random_time, extras=1), None, 1, 0.5, True),
    "two points": (Scalar(schemes.two_point), None, 1, 0, False),
    "three points": (Scalar(schemes.three_point), None, 2, 0, False),
    "other units": ("platen", formula("1e-9*x", "1e-7*x^2/1e8", {"x": 1e8}), 2, 1, True),
    "heun in other units": (Scalar(schemes.heun), formula("0", "1e-5*x", {"x": 1e8}), 0, 0, False),
}


@pytest.mark.parametrize("name", CASES)
def test_orders(name):
    scheme, model, *wanted = CASES[name]
    report = verify_scheme(scheme, model)
    assert [report.weak_order, report.strong_order, report.passed] == wanted, str(report)


def test_the_wrong_term_is_named():
    report, (b, slope) = verify_scheme(Scalar(schemes.heun)), sympy.symbols("b b_x", real=True)
    assert report.weak_error.found - report.weak_error.wanted == b * slope / 2
    assert report.weak_error.to_latex() == r"\frac{b b_{x} h}{2}"
    assert report.weak_error.to_latex() in report.to_latex()
    assert "another equation" in str(report)
    assert json.loads(json.dumps(report.to_dict()))["passed"] is False
    assert verify_scheme("euler").strong_error.wanted == b * slope


def after_euler(change):
    return Scalar(lambda *arguments: change(schemes.euler(*arguments)))


@pytest.mark.parametrize(
    ("scheme", "words"),
    [
        (after_euler(lambda y: np.minimum(y, 1e6)), "x - 1000000 > 0"),
        (after_euler(lambda y: np.where((y > 1) & (y < 1.0001), 0, y)), "no trial took"),
        (after_euler(lambda y: y + Table([50, 60], [0, 1])(y)), "no trial took"),
        (after_euler(np.floor), "np.floor"),
        (after_euler(math.fabs), "NumPy's functions"),
        (Scalar(lambda a, b, t, h, x, w: x + a(t, x) * h + np.abs(b(t, x) * w + h)), "random"),
        (Scalar(schemes.platen(), (2, 2), extras=1), None),
    ],
)
def test_what_is_not_decided_is_not_passed(scheme, words):
    report = verify_scheme(scheme)
    assert not report.passed
    assert not report.faults
    assert (words or "TypeError") in " ".join(report.undecided)


def test_a_floor_is_judged_where_the_paths_go():
    floored = after_euler(lambda y: np.maximum(y, 0))
    assert verify_scheme(floored).weak_order == 0
    assert verify_scheme(floored, formula("x/9", "x/9")).passed


def test_rates_beyond_the_expansion_are_not_passed():
    class Boastful(Scheme):
        def rates(self, model):
            return 5, 2

        def step(self, model, t, h, x, dw):
            return model.transition(t, h, x, dw)

    report = verify_scheme(Boastful(), "paper-call")
    assert (report.weak_order, report.strong_order, report.passed) == (3, 2, False)


def test_missing_areas_are_found_where_the_noises_do_not_commute():
    @attrs.frozen
    class Unwary(platen.Platen):
        def adapted_to(self, model, nodes):
            return self

    report = verify_scheme(Unwary(), AREAS)
    assert (report.weak_order, report.strong_order, report.passed) == (1, 0.5, False)
    with pytest.raises(mlrr.MlrrError, match="do not commute"):
        verify_scheme("platen", AREAS)


def mutants():
    """The step with one sign or one number changed. Indices and flags are no part of its form."""
    source = inspect.getsource(platen)

    def nodes(tree):
        own = (x for x in ast.walk(tree) if getattr(x, "name", "") in ("step", "with_noise_terms"))
        found = (x for function in own for line in function.body for x in ast.walk(line))
        return [x for x in found if isinstance(x, ast.BinOp | ast.UnaryOp | ast.Constant)]

    for k, node in enumerate(nodes(ast.parse(source))):
        changes = []
        if isinstance(node, ast.Constant) and node.value in (2, 4):
            changes = [("value", node.value + 1), ("value", node.value * 1.001)]
        elif isinstance(getattr(node, "op", None), ast.Add | ast.Sub | ast.USub):
            other = {ast.Add: ast.Sub, ast.Sub: ast.Add, ast.USub: ast.UAdd}[type(node.op)]
            changes = [("op", other())]
        if isinstance(node, ast.BinOp):  # a coefficient that is not written
            changes += [
                (side, ast.BinOp(ast.Constant(factor), ast.Mult(), getattr(node, side)))
                for side in ("left", "right")
                for factor in (-1, 2)
                if "len" not in ast.unparse(getattr(node, side)) or factor > 0
            ]
        for number, change in enumerate(changes):
            tree = ast.parse(source)
            setattr(nodes(tree)[k], *change)
            yield pytest.param(tree, id=f"{ast.unparse(node)[:30]}-{k}-{number}")


@pytest.mark.mostly_long
@pytest.mark.parametrize("tree", [*mutants()])
def test_every_change_of_a_sign_or_a_coefficient_is_caught(tree):
    names = {"__name__": platen.__name__}
    exec(compile(ast.fix_missing_locations(tree), "mutant", "exec"), names)
    assert any(verify_scheme(names["Platen"](), model).faults for model in (None, SHARED))


def test_the_command(command):
    done = command("verify --scheme platen --json")
    assert (done.status, json.loads(done.out)["weak_order"]) == (0, 2)
    assert command("verify --scheme exact --problem paper-call").status == 0
    assert "platen" in command("verify --scheme platten").err
    assert "--alpha" in command("verify --scheme euler --alpha 1").err


@pytest.mark.parametrize(
    ("scheme", "model", "words"),
    [(3, None, "give a name"), ("euler", 3, "give a Model"), ("euler", "paper-nested", "no SDE")],
)
def test_bad_input(scheme, model, words):
    with pytest.raises(mlrr.MlrrError, match=words):
        verify_scheme(scheme, model)
