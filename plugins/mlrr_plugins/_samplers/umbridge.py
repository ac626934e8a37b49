"""A problem from a model behind a UM-Bridge server, by protocol 1.0.

The `umbridge` package's own client has no timeout and no retry, and cannot read a NaN.
"""

import json
import re
import time
from collections.abc import Callable, Mapping, Sequence
from itertools import combinations, pairwise
from typing import Any
from urllib.parse import urlsplit

import attrs
import numpy as np

from mlrr_core import MlrrError, Points, Problem, Sampler, Samples, checks
from mlrr_plugins._parts.values import Floats
from mlrr_plugins._samplers.simulator import Draw, simulator_problem

TIMEOUT = 3600.0  # seconds, for one solve and its wait in the server's queue
RETRIES = 3

_PROTOCOL = 1.0
_GREETING_SECONDS = 30.0  # for a request that solves nothing
_FIRST_PAUSE = 0.25  # seconds before a server that is down or busy is asked again; it doubles
_LONGEST_PAUSE = 30.0
_MODEL_FAILED = 500
_TIMED_OUT, _UNREACHABLE = -1, -2  # in place of an HTTP status
_BUSY = 408, 429, 502, 503, 504
_TELLING_ROWS = 3  # different values on which two resolutions must agree to the last bit
_NOT_JSON = {"nan": "NaN", "inf": "Infinity"}  # as the Python server writes them


def umbridge_problem(
    url: str,
    name: str,
    draw: Draw,
    resolutions: Sequence[Any] | None,
    config: Callable[[Any], Mapping[str, Any]],
    on_failure: str = "stop",
    *,
    timeout: float = TIMEOUT,
    retries: int = RETRIES,
    **structure: Any,
) -> Problem:
    """Return the problem of a UM-Bridge model's mean output. The server must be running.

    It speaks protocol 1.0, and needs no further package. A server ignores a misspelt key, so two
    resolutions that give identical values are an error. The time in the server's queue counts as
    cost, so use no more workers than it has.

    An input's numbers fill the model's input vectors in order, and its output vectors are joined.

    Args:
        url, name: The server's address, such as "http://localhost:4242", and the model's name.
        config: `config(resolution)` returns the dictionary that the model is sent.
        timeout: The seconds to wait for one solve. One that takes longer has failed.
        retries: How often a request that fails is sent again. If the server itself cannot be
            reached, the run stops, whatever `on_failure` says.
        draw, resolutions, on_failure, structure: As for `simulator_problem`.
    """
    if not callable(config):
        raise MlrrError(
            f"config is {config!r:.60}; give a function of the resolution, such as "
            'lambda n: {"level": n}.'
        )
    timeout = checks.number("timeout", timeout, above=0, at_most=1e9)
    server = _Server(_as_url(url), timeout, checks.integer("retries", retries, at_least=0))
    model = _Model(server, name, config)
    problem = simulator_problem(model, draw, resolutions, on_failure, **structure)
    for first, second in combinations(problem.resolutions or (1, 2), 2):
        if model.config_of(first) == model.config_of(second):
            raise MlrrError(
                f"config gives {model.config_of(first)} for both {first!r} and {second!r}; make "
                "it depend on the resolution."
            )
    server.require_model(name)
    sampler = Sampler.of(problem.sample)
    return attrs.evolve(problem, sample=sampler.wrapped(_Distinct(sampler, model)))


class _ModelError(Exception):
    """The model failed on one input."""


@attrs.frozen
class _Server:
    url: str
    timeout: float
    retries: int

    def require_model(self, name: str) -> None:
        info = self.ask("Info", None)
        if info.get("protocolVersion") != _PROTOCOL:
            raise MlrrError(
                f"The server at {self.url} has the protocol {info.get('protocolVersion')!r:.20}; "
                f"give the address of a UM-Bridge server of protocol {_PROTOCOL}."
            )
        if name not in (models := info.get("models", [])):
            raise MlrrError(f"name is {name!r}, but {self.url} has the models {models!r:.200}.")

    def ask(self, route: str, body: Mapping[str, Any] | None) -> dict[str, Any]:
        """Return the reply. Only the route "Evaluate" can fail for its input's sake."""
        is_solve = route == "Evaluate"
        timeout = self.timeout if is_solve else min(self.timeout, _GREETING_SECONDS)
        for attempt in range(self.retries + 1):
            status, text = _exchange(f"{self.url}/{route}", body, timeout)
            if status == 200:
                return self._parsed(text)
            is_own = status in (_MODEL_FAILED, _TIMED_OUT)
            if not (is_own or status in (_UNREACHABLE, *_BUSY)):
                raise MlrrError(
                    f"The server at {self.url} refused the request ({text}); check the address, "
                    "the input and the config."
                )
            if not is_own and attempt < self.retries:
                time.sleep(min(_FIRST_PAUSE * 2**attempt, _LONGEST_PAUSE))
        fault = f"{text}, in each of {self.retries + 1} tries"
        if is_own and is_solve:
            raise _ModelError(fault)
        raise MlrrError(f"The server at {self.url} does not answer ({fault}); see that it runs.")

    def _parsed(self, text: str) -> dict[str, Any]:
        try:
            reply = json.loads(re.sub(r"(?<=[\[ ,-])(nan|inf)\b", lambda x: _NOT_JSON[x[0]], text))
        except ValueError:
            reply = None
        if not isinstance(reply, dict):
            raise MlrrError(f"{self.url} replied {text!r:.80}; give a UM-Bridge server's address.")
        return reply


def _exchange(url: str, body: Mapping[str, Any] | None, timeout: float) -> tuple[int, str]:
    """Return the status, and the reply or what went wrong."""
    from http.client import HTTPException  # these take a while to import
    from urllib.error import HTTPError
    from urllib.request import Request, urlopen

    data = None if body is None else json.dumps(body).encode()
    try:
        with urlopen(Request(url, data, {"Content-Type": "application/json"}), None, timeout) as x:
            return x.status, x.read().decode(errors="replace")
    except HTTPError as error:
        with error:
            text = " ".join(error.read().decode(errors="replace").split())
        return error.code, f"HTTP {error.code}: {text:.300}"
    except TimeoutError:  # one in connecting comes as a URLError
        return _TIMED_OUT, f"no reply within the timeout of {timeout:g} s"
    except (OSError, HTTPException) as error:
        return _UNREACHABLE, str(getattr(error, "reason", error))


@attrs.frozen(eq=False)
class _Model:
    server: _Server
    name: str
    config: Callable[[Any], Mapping[str, Any]]
    _sizes: dict[Any, list[int]] = attrs.field(factory=dict, init=False)

    def __call__(self, x: Any, resolution: Any) -> Floats | float:
        request = {"name": self.name, "config": self.config_of(resolution)}
        if resolution not in self._sizes:
            self._sizes[resolution] = self.server.ask("InputSizes", request)["inputSizes"]
        numbers, sizes = _joined(x), self._sizes[resolution]
        if len(numbers) != sum(sizes):
            raise MlrrError(
                f"The input has {len(numbers)} numbers, but the model takes vectors of the sizes "
                f"{sizes}; make draw give {sum(sizes)}."
            )
        vectors = [numbers[a:b].tolist() for a, b in pairwise(np.cumsum([0, *sizes]))]
        output = _joined(self.server.ask("Evaluate", request | {"input": vectors})["output"])
        return float(output[0]) if len(output) == 1 else output

    def config_of(self, resolution: Any) -> dict[str, Any]:
        try:
            text = json.dumps(dict(self.config(resolution)), default=lambda x: x.tolist())
        except Exception as error:
            raise MlrrError(
                f"config({resolution!r}) gave no dictionary of plain values ({error!r:.100}); "
                "return one that JSON can hold."
            ) from error
        return dict(json.loads(text))


@attrs.frozen
class _Distinct:
    """Refuses resolutions that give the same values, as a misspelt key in a config does."""

    sampler: Sampler
    model: _Model

    def __call__(
        self,
        rng: np.random.Generator,
        resolutions: tuple[Any, ...],
        size: int,
        points: Points | None = None,
    ) -> Samples:
        samples = self.sampler.samples(rng, resolutions, size, points)
        columns = zip(resolutions, np.atleast_3d(samples.values).swapaxes(0, 1), strict=True)
        for (first, own), (second, other) in combinations(columns, 2):
            # Counts and indicators may well agree.
            if (
                np.array_equal(own, other)
                and len(np.unique(own[(own % 1).any(axis=1)], axis=0)) >= _TELLING_ROWS
            ):
                raise MlrrError(
                    f"The resolutions {first!r} and {second!r} gave identical values on {size} "
                    f"inputs. They were sent {self.model.config_of(first)} and "
                    f"{self.model.config_of(second)}; check the spelling of the keys in config."
                )
        return samples


def _as_url(url: object) -> str:
    try:
        parts = urlsplit(url if isinstance(url, str) else "")
        is_valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_valid = False
    if not is_valid:
        raise MlrrError(f'url is {url!r:.80}; give an address like "http://localhost:4242".')
    return str(url).rstrip("/")


def _joined(vectors: Any) -> Floats:
    is_nested = isinstance(vectors, list | tuple)
    try:
        return np.concatenate([np.ravel(x) for x in (vectors if is_nested else [vectors])]).astype(
            float
        )
    except (TypeError, ValueError):
        raise MlrrError(f"{vectors!r:.80} is no list of numbers, which UM-Bridge needs.") from None
