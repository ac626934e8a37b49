"""The argument PROBLEM: a file of tables, a bundled name, or a name in a Python file."""

import importlib.util
import re
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from importlib.machinery import SourceFileLoader
from pathlib import Path
from typing import Any

from mlrr_core._loading import load_problem, overridden
from mlrr_core._problem.problem import Problem
from mlrr_core._util.errors import MlrrError, describe, located, place_of, show, suggest

_IN_PYTHON = re.compile(r"(.+\.py)(?::(.*))?", re.I | re.S)
_MODULE = "mlrr_problem_file"  # no worker can import it, so its functions travel whole


def problem_from(argument: str, overrides: Sequence[str]) -> Problem:
    """Only the command line can name code: `load_problem` never runs any."""
    if not (found := _IN_PYTHON.fullmatch(argument)):
        return load_problem(argument, set=overrides)
    with located(argument), redirect_stdout(sys.stderr):  # which leaves the output to the result
        return overridden(_named(_run(Path(found[1])), found[1], found[2]), overrides)


def _run(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise MlrrError("There is no such file; check the path.")
    path = path.resolve()
    spec = importlib.util.spec_from_loader(_MODULE, loader := SourceFileLoader(_MODULE, str(path)))
    assert spec
    sys.path.insert(0, str(path.parent))  # as for a script, and workers inherit it
    sys.modules[_MODULE] = module = importlib.util.module_from_spec(spec)
    try:
        _calling("Running it", loader.exec_module, module)
    finally:
        del sys.modules[_MODULE]
    return vars(module)


def _named(names: dict[str, Any], file: str, name: str | None) -> Problem:
    problems = [key for key, value in names.items() if isinstance(value, Problem)]
    if not name:
        raise MlrrError(f"Name the problem in it, as in {file}:{(problems or ['problem'])[0]}.")
    if name not in names:
        own = [key for key, x in names.items() if getattr(x, "__module__", None) == _MODULE]
        remedy = suggest(name, [*problems, *own]) if problems or own else "Define a Problem there."
        raise MlrrError(f"It has no name {show(name)}. {remedy}")
    found = _calling(f"{name}()", names[name]) if callable(names[name]) else names[name]
    if not isinstance(found, Problem):
        raise MlrrError(
            f"{name} gives {show(found)}; name a Problem, or a function with no arguments that "
            "returns one."
        )
    return found


def _calling(subject: str, function: Any, *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except MlrrError:
        raise
    except (Exception, SystemExit) as error:
        raise MlrrError(f"{subject} raised {describe(error)}{place_of(error)}.") from error
