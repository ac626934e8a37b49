import json

import pytest

import mlrr_core as mlrr
from support import paper_tables

EVERYTHING = """
    import click
    import numpy as np
    import mlrr_core as mlrr

    def constant(value):
        return mlrr.Problem(lambda rng, r, size: np.full((size, len(r)), value), 1, 1)

    @mlrr.hookimpl
    def mlrr_samplers():
        return {"constant": constant}

    @mlrr.hookimpl
    def mlrr_problems():
        return {"seven": {"sampler": {"name": "constant", "value": 7}}}

    @mlrr.hookimpl
    def mlrr_estimators():
        return {"even": mlrr.Estimator(lambda n, p: [1 / len(n)] * len(n), depth=lambda *_: 2)}

    @mlrr.hookimpl
    def mlrr_templates():
        return {"diagonal": np.diag}

    @mlrr.hookimpl
    def mlrr_commands():
        return {"hello": click.Command("hello", callback=lambda: print("Hello"))}
"""
HOOK = "import mlrr_core\n@mlrr_core.hookimpl\n"


def test_a_third_party_uses_the_hooks(install, command):
    install("extra", EVERYTHING)
    done = command("run seven --epsilon 0.1 --estimator even --design diagonal --json")
    report = json.loads(done.out)
    assert (report["value"], report["plan"]["matrix"]) == (7, [[0.5, 0], [0, 0.5]])
    assert command("hello").out == "Hello\n"
    assert json.loads(command("plugins --json").out)["samplers"]["constant"] == "extra:main"


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("import no_such_module", "no_such_module"),
        ("def broken(:", "SyntaxError"),
        ("raise SystemExit(3)", "SystemExit"),
        (HOOK + "def mlrr_payofs(): return {}", "Did you mean 'mlrr_payoffs'"),
        (HOOK + "def mlrr_payoffs(extra): return {}", "extra"),
        (HOOK + "def mlrr_payoffs(): return 1 / 0", "ZeroDivisionError"),
        (HOOK + "def mlrr_payoffs(): return ['call']", "return a dict"),
        (HOOK + "def mlrr_commands(): return 1 / 0", "ZeroDivisionError"),
        ("def mlrr_payoffs(): return {}", "hookimpl"),
    ],
)
def test_a_broken_plugin_is_reported_and_stops_nothing_else(source, message, install, command):
    install("broken", source)
    install("extra", EVERYTHING)
    listed = command("plugins --json")
    (failure,) = json.loads(listed.out)["failures"]
    assert "broken:main" in failure
    assert message in failure
    assert failure in listed.err
    assert command("run seven --epsilon 1").status == 0
    assert command("plan paper-call --epsilon 1").status == 0


def test_a_built_in_name_cannot_be_taken(install, caplog):
    before = mlrr.load_problem("paper-call")
    install("aaa", HOOK + "def mlrr_payoffs(): return {'call': dict}")
    assert mlrr.load_problem("paper-call") == before
    assert "'call' is a duplicate" in caplog.text
    assert "aaa:main" in caplog.text


def test_a_name_claimed_twice_is_refused(install):
    for name in ("one", "two"):
        install(name, HOOK + "def mlrr_payoffs(): return {'mine': dict}")
    with pytest.raises(mlrr.MlrrError, match="duplicate.*one:main and two:main"):
        mlrr.load_problem({**paper_tables("call"), "payoff": {"name": "mine"}})


def test_a_factory_that_raises(install):
    install("one", HOOK + "def mlrr_payoffs(): return {'mine': lambda k: 1 / k}")
    with pytest.raises(mlrr.MlrrError, match=r"\[payoff\].*ZeroDivisionError") as caught:
        mlrr.load_problem({**paper_tables("call"), "payoff": {"name": "mine", "k": 0}})
    assert isinstance(caught.value.__cause__, ZeroDivisionError)
