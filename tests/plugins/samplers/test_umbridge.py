"""A model behind the real UM-Bridge server, on the loopback address."""

import socket
import subprocess
import sys
import textwrap

import pytest
from scipy import stats

import mlrr_core as mlrr
from mlrr_plugins import umbridge_problem
from support import assert_close, warns

SERVER = """
    import socket, sys, time
    from collections import Counter

    import umbridge
    from aiohttp import web

    class Model(umbridge.Model):
        tries = Counter()

        def get_input_sizes(self, config):
            return [1, 2]

        def get_output_sizes(self, config):
            return [1, 1] if config.get("both") else [1]

        def supports_evaluate(self):
            return True

        def __call__(self, parameters, config):
            (x,), (y, z) = parameters
            fault, n = config.get("fault"), config.get("cells", 4)
            self.tries[x, n] += 1
            if (fault == "raise" and z > 1.5) or (fault == "once" and self.tries[x, n] == 1):
                raise ValueError("no convergence")
            time.sleep(0.5 * (fault == "slow" and z > 1.5))
            value = float("nan") if fault == "nan" and z > 1.5 else 1 + x + (1 + y / 9) / n**2
            return [[value], [2 * value]] if config.get("both") else [[value]]

    listener, run_app = socket.create_server(("127.0.0.1", 0)), web.run_app
    # It would listen on every address of the machine.
    web.run_app = lambda app, port: run_app(app, sock=listener, print=None)
    print(listener.getsockname()[1], flush=True)
    umbridge.serve_models([Model("forward")], max_workers=4)
"""
LAWS, MESHES = [stats.norm()] * 3, (3, 5, 9, 14)


@pytest.fixture(autouse=True)
def _no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")


def started():
    line = [sys.executable, "-c", textwrap.dedent(SERVER)]
    process = subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
    with process.stdout:
        return process, f"http://127.0.0.1:{int(process.stdout.readline())}"


@pytest.fixture(scope="module")
def url():
    process, address = started()
    yield address
    process.kill()
    process.wait()


def problem(url, config=None, **keywords):
    def configured(n):
        return {"cells": n} | (config or {})

    keywords = {"alpha": 2, "costs": [n**2 for n in MESHES]} | keywords
    return umbridge_problem(url, "forward", LAWS, MESHES, configured, **keywords)


def test_the_mean_of_a_served_model(url):
    assert_close(mlrr.estimate(problem(url, costs="measured"), 0.1, seed=0), 1)
    assert_close(mlrr.estimate(problem(url + "/", {"both": True}), 0.4, seed=0), [1, 2])


def test_a_request_that_fails_is_sent_again(url):
    result = mlrr.estimate(problem(url, {"fault": "once"}), 0.3, seed=1)
    assert_close(result, 1)
    assert result.failures == 0
    with pytest.raises(mlrr.SampleError, match="HTTP 500"):
        mlrr.estimate(problem(url, {"fault": "once"}, retries=0), 0.3, seed=2)


@pytest.mark.parametrize(
    ("fault", "message"), [("raise", "HTTP 500"), ("nan", "NaN"), ("slow", "timeout")]
)
def test_a_failure_of_the_model(fault, message, url):
    keywords = {"timeout": 0.4, "retries": 0} if fault == "slow" else {}
    with pytest.raises(mlrr.SampleError, match=rf"input \[.*failed at resolution.*{message}"):
        mlrr.estimate(problem(url, {"fault": fault}, **keywords), 0.2, seed=0)
    if fault != "slow":
        result = mlrr.estimate(problem(url, {"fault": fault}, on_failure="redraw"), 0.2, seed=0)
        assert (result.failures > 0, warns(result, "conditional on success")) == (True, True)


def test_a_misspelt_config_is_an_error(url):
    misspelt = umbridge_problem(url, "forward", LAWS, MESHES, lambda n: {"cels": n}, "redraw")
    with pytest.raises(mlrr.MlrrError, match="identical values.*'cels'"):
        mlrr.estimate(misspelt, 0.1, seed=0)
    with pytest.raises(mlrr.MlrrError, match="depend on the resolution"):
        umbridge_problem(url, "forward", LAWS, MESHES, lambda n: {"cells": 3})


def test_what_the_server_does_not_have_is_named(url):
    with pytest.raises(mlrr.MlrrError, match=r"has the models \['forward'\]"):
        umbridge_problem(url, "backward", LAWS, MESHES, lambda n: {"cells": n})
    short = umbridge_problem(url, "forward", LAWS[:2], MESHES, lambda n: {"cells": n}, "redraw")
    with pytest.raises(mlrr.MlrrError, match=r"sizes \[1, 2\]"):
        mlrr.estimate(short, 0.1)
    with pytest.raises(mlrr.MlrrError, match="give an address"):
        problem("localhost:4242")


def test_a_server_that_goes_away_stops_the_run_and_is_no_failure_of_an_input():
    process, address = started()
    served = problem(address, on_failure="redraw", retries=1)
    process.kill()
    process.wait()
    with pytest.raises(mlrr.MlrrError, match="does not answer"):
        mlrr.estimate(served, 0.1)


def test_a_server_that_never_replies_is_given_up():
    with (
        socket.create_server(("127.0.0.1", 0)) as silent,
        pytest.raises(mlrr.MlrrError, match="timeout"),
    ):
        problem(f"http://127.0.0.1:{silent.getsockname()[1]}", timeout=0.1, retries=1)
