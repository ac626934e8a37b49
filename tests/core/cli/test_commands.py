import json
import math
import os
import pty
import signal
import subprocess
import sys

import pytest

import mlrr_core as mlrr
from support import PAPER, SIGMAS, TABLES

RESULT_KEYS = "value std_error bias rmse interval converged cost seconds seed plan levels warnings"
PLAN_KEYS = "depth root refiners h_inverse matrix samples cost"


def test_run_prints_the_librarys_result_as_json(command):
    done = command("run paper-call --epsilon 2^-3 --seed 0 --workers 1 --json")
    report = json.loads(done.out)
    expected = mlrr.estimate(mlrr.load_problem("paper-call"), 0.125, seed=0).to_dict()
    assert done.status == 0
    assert report == {**expected, "seconds": report["seconds"]}
    assert set(RESULT_KEYS.split()) <= set(report)
    assert set(PLAN_KEYS.split()) <= set(report["plan"])


def test_the_table_shows_the_value_and_that_the_bias_is_assumed(command, monkeypatch):
    monkeypatch.setenv("COLUMNS", "30")
    done = command("run paper-call --epsilon 0.05 --seed 4 --planner paper")
    result = mlrr.estimate(mlrr.load_problem("paper-call"), 0.05, seed=4, planner="paper")
    for text in (f"{result.value:.3f}", "(assumed)", f"{result.levels[0].samples:,}"):
        assert text in done.out
    assert "Warning: The bias is assumed" in done.err


def test_plan(command):
    line = "plan paper-barrier --epsilon 2^-8 --estimator mlmc --planner paper"
    plan = json.loads(command(line, "--json").out)
    assert (plan["depth"], plan["root"]) == (7, 8)
    assert "1.67e+10" in command(line).out


def test_a_design_file(command, tmp_path):
    path = tmp_path / "design.json"
    path.write_text('{"refiners": [1, 3], "matrix": [[1, "-3/2"], [0, "3/2"]]}')
    done = command("run paper-call --epsilon 0.2 --seed 0 --json --design", path)
    assert json.loads(done.out)["plan"]["matrix"] == [[1, -1.5], [0, 1.5]]
    path.write_text('{"refiners": [1, 3], "matrix": [[1, -1], [0, 2]]}')
    done = command("run paper-call --epsilon 0.2 --design", path)
    assert done.status == 2
    assert "total 2" in done.err


def test_a_missed_accuracy_prints_the_report_and_exits_with_1(command, tmp_path):
    path = tmp_path / "p.json"
    path.write_text(json.dumps({**PAPER["call"]["problem"], "structure": {"variance": 9, "v1": 1}}))
    done = command("run --epsilon 0.1 --planner paper --seed 0", path)
    assert done.status == 1
    assert "NOT reached" in done.out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run paper-cal --epsilon 1", "'paper-call'"),
        ("run missing.toml --epsilon 1", "missing.toml"),
        ("run paper-call", "either an epsilon or a budget"),
        ("run paper-call --epsilon 0,1", "like 0.004"),
        ("run paper-call --epsilon -1", "above 0"),
        ("run paper-call --epsilon 1e-30", "--max-cost"),
        ("run paper-call --epsilon 1 --workers 0", "workers is 0"),
        ("study paper-call --epsilon 1 --replications 1", "replications is 1"),
        ("study paper-call --epsilon 1 --exact nan", "exact is nan"),
        ("study paper-call --epsilon 2^-8 --epsilon 1e-9", "predicted cost"),
        ("rnu", "'run'"),
    ],
)
def test_bad_input(command, line, message):
    done = command(line)
    assert (done.status, done.out) == (2, "")
    assert message in done.err
    assert done.err.count("Error:") == 1


@pytest.mark.parametrize(
    ("line", "option"),
    [
        ("run paper-call --epsilon 1 --design anchored --design telescopic", "--design"),
        ("run paper-call --epsilon 1 --epsilon 2", "--epsilon"),
        ("plan paper-call --epsilon 1 --estimator mlmc --estimator=ml2r", "--estimator"),
        ("run --seed 1 paper-call --epsilon 1 --seed 1", "--seed"),
        ("plugins --json check absent --levels 3 --levels 4", "--levels"),
    ],
)
def test_an_option_with_one_value_is_refused_when_given_twice(command, line, option):
    done = command(line)
    assert (done.status, done.out) == (2, "")
    assert f"'{option}' is given more than once" in done.err


def test_a_flag_may_be_given_twice(command):
    done = command("plan paper-call --epsilon 1 --planner paper --json --json")
    assert (done.status, json.loads(done.out)["root"] > 1) == (0, True)


GREETER = """
    import click
    from mlrr_core import hookimpl

    @click.group(chain=True)
    @click.option("--language")
    def greet(language):
        pass

    @greet.command()
    @click.option("-n", "--name", callback=lambda context, option, name: print("read") or name)
    @click.option("--also", multiple=True)
    @click.option("-v", count=True)
    def hello(name, also, v):
        print(name, *also, v)

    @hookimpl
    def mlrr_commands():
        return {"greet": greet}
"""


@pytest.mark.parametrize(
    ("line", "option"),
    [
        ("greet --language a --language b hello", "--language"),
        ("greet hello -n a --name b", "--name"),
        ("greet hello -n a hello -n b -nc", "--name"),
    ],
)
def test_a_plugins_options_are_refused_when_given_twice(command, install, line, option):
    install("greeter", GREETER)
    done = command(line)
    assert (done.status, done.out) == (2, "")
    assert f"'{option}' is given more than once" in done.err


@pytest.mark.parametrize(
    ("line", "printed"),
    [
        ("greet hello -n a --also b --also c -vv", "read\na b c 2\n"),
        ("greet hello --also --name --name a", "read\na --name 0\n"),
        ("greet hello -n a hello -n b", "read\nread\na 0\nb 0\n"),
    ],
)
def test_what_only_looks_like_a_repeat_is_used_in_full(command, install, line, printed):
    install("greeter", GREETER)
    done = command(line)
    assert (done.status, done.out) == (0, printed)


def test_plugins_lists_the_built_ins(command):
    listed = command("plugins").out
    for name in ("sde", "black_scholes", "euler", "put_on_call", "ml2r", "anchored", "paper-call"):
        assert name in listed


@pytest.mark.parametrize("name", PAPER)
@pytest.mark.mostly_long
def test_study_matches_the_papers_bias_and_variance(command, name):
    runs, printed_runs = 256, 256
    done = command(
        f"study paper-{name} --planner paper --estimator ml2r --estimator mlmc --json --seed 0 "
        f"--epsilon 2^-1 --epsilon 2^-2 --epsilon 2^-3 --workers 1 --exact {PAPER[name]['value']}"
    )
    printed = [row for row in TABLES if row["problem"] == name and int(row["k"]) <= 3]
    for ours, theirs in zip(json.loads(done.out)["rows"], printed, strict=True):
        variance = float(theirs["variance"])
        error = math.sqrt(ours["variance"] / runs + variance / printed_runs)
        assert abs(ours["bias"] - float(theirs["bias"])) < SIGMAS * error
        log_error = math.sqrt(2 / (runs - 1) + 2 / (printed_runs - 1))
        assert abs(math.log(ours["variance"] / variance)) < SIGMAS * log_error
        mean_square = ours["bias"] ** 2 + ours["variance"] * (runs - 1) / runs
        assert ours["rmse"] == pytest.approx(math.sqrt(mean_square))


def test_study_tables(command):
    line = "study paper-call --epsilon 1 --replications 3 --seed 0"
    assert "RMSE" in command(line, "--exact", 29.5).out
    assert "RMSE" not in command(line).out


def test_a_terminal_gets_a_progress_bar_and_ctrl_c_exits_with_130():
    screen, terminal = pty.openpty()
    line = [sys.executable, "-m", "mlrr_core", "run", "paper-call", "--epsilon", "3e-4"]
    environment = {**os.environ, "TERM": "xterm"}
    with subprocess.Popen(line, stderr=terminal, env=environment) as process:
        os.close(terminal)
        try:
            shown = b""
            while b"1%" not in shown and b"0%" not in shown:
                shown += os.read(screen, 4096)
            process.send_signal(signal.SIGINT)
            assert process.wait(timeout=60) == 130
        finally:
            process.kill()
            os.close(screen)
    assert b"Sampling" in shown


ENDINGS = """
    import sys, click, numpy as np
    from mlrr_core import hookimpl

    @click.command()
    @click.argument("how")
    @click.pass_context
    def end(context, how):
        ways = {
            "exit": lambda: context.exit(3),
            "numpy": lambda: context.exit(np.int64(4)),
            "system": lambda: sys.exit(5),
            "abort": context.abort,
            "count": lambda: 7,
            "truth": lambda: True,
        }
        return ways[how]()

    @hookimpl
    def mlrr_commands():
        return {"end": end}
"""


def test_a_plugins_command_ends_as_it_would_under_click(command, install):
    install("endings", ENDINGS)
    expected = {"exit": 3, "numpy": 4, "system": 5, "abort": 1, "count": 0, "truth": 0}
    assert {how: command(f"end {how}").status for how in expected} == expected


OFFERS = """
    from mlrr_core import hookimpl

    @hookimpl
    def mlrr_models():
        return None

    @hookimpl(wrapper=True)
    def mlrr_payoffs():
        offers = yield
        return [{"plain_call": offer["call"]} for offer in offers if "call" in offer]

    @hookimpl(hookwrapper=True)
    def mlrr_schemes():
        outcome = yield
        assert any("euler" in offer for offer in outcome.get_result())
"""


def test_hook_wrappers_and_hooks_with_no_result(command, install):
    install("offers", OFFERS)
    listed = json.loads(command("plugins --json").out)
    assert listed["failures"] == []
    assert (listed["payoffs"]["plain_call"], listed["payoffs"]["call"]) == (
        "offers:main",
        "mlrr:catalogue",
    )
    assert "euler" in listed["schemes"]
