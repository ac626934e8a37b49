"""The sampler for a program: compiled where it can be traced, and run by NumPy otherwise."""

import numpy as np

from mlrr_core import MlrrError, checks
from mlrr_plugins._engine import numpy_path
from mlrr_plugins._engine.compiled.blueprint import blueprint_of
from mlrr_plugins._engine.compiled.tracing import UntraceableError
from mlrr_plugins._engine.compiled_sampler import CompiledSampler
from mlrr_plugins._engine.numpy_sampler import NumpySampler
from mlrr_plugins._engine.part_errors import describe_failure, place_of
from mlrr_plugins._engine.program import Program
from mlrr_plugins._engine.resolutions import step_counts

_TRIAL_PATHS = 7  # several, and unlikely to be the length of any array that a part holds


Sampler = NumpySampler | CompiledSampler


def sampler_for(name: str, program: Program, backend: str) -> tuple[Sampler, tuple[str, ...]]:
    """The sampler, and a warning if it had to fall back on NumPy."""
    if checks.choice("backend", backend, ("auto", "compiled", "numpy")) == "numpy":
        return NumpySampler(name, program), ()
    try:
        blueprint = blueprint_of(program)
        return CompiledSampler(name, program, blueprint, must_compile=backend == "compiled"), ()
    except MlrrError:
        raise
    except Exception as error:  # parts may do anything with arrays that a stand-in cannot
        if _fails_alike_on_numpy(program, error):
            raise MlrrError(describe_failure(error, program.model)) from error
        reason = f"The problem cannot be compiled ({type(error).__name__}: {error})"
        if backend == "compiled":
            raise MlrrError(f'{reason}; set backend = "numpy", or change that part.') from error
        return NumpySampler(name, program), (f"{reason}, so it runs on the slower NumPy path.",)


def _fails_alike_on_numpy(program: Program, error: Exception) -> bool:
    """Return whether arrays meet the same error at the same line, so tracing is not its cause."""
    if isinstance(error, UntraceableError):
        return False
    try:
        try_on_numpy(program)
    except MlrrError as trial:
        cause = trial.__cause__
        return type(cause) is type(error) and place_of(cause) == place_of(error)
    return False


def try_on_numpy(program: Program) -> None:
    """Run a few paths, to raise whatever the parts would. Two resolutions make the noise join."""
    source = numpy_path.Source(np.random.default_rng(0).standard_normal, _TRIAL_PATHS)
    numpy_path.simulate(program, source, step_counts(program, (1, 2)))
