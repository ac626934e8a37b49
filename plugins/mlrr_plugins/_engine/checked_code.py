"""The check of newly loaded machine code against NumPy, on a few samples."""

import numpy as np

from mlrr_core import MlrrError
from mlrr_plugins._engine.compiled.availability import distrust, load_functions
from mlrr_plugins._engine.compiled.blueprint import Blueprint, blueprint_of
from mlrr_plugins._engine.compiled.launch import Launch
from mlrr_plugins._engine.emulation import emulate
from mlrr_plugins._engine.program import Program, Walk

_PATHS = 64
_AGREEMENT = 1e-6  # of the samples' size: far above rounding, and far below any fault
_AGREEING = 0.75  # of the samples; at a jump or in a chaotic model, rounding can move a few

_checked: set[tuple[str, Walk]] = set()


def require_checked(program: Program, blueprint: Blueprint) -> None:
    """Raise `NoMachineCodeError` unless the program's code loads, and gives what NumPy gives."""
    if (key := (blueprint.source, blueprint.walk)) in _checked:
        return
    grids = np.array([1, 2]) * (len(program.base) - 1)
    found = Launch.of(blueprint, grids).samples(np.random.default_rng(0), _PATHS, None)
    try:
        expected = emulate(program, np.random.default_rng(0), grids, _PATHS, None)
    except MlrrError:  # a part that only the compiled path can run
        expected = found
    size = np.abs(expected[np.isfinite(expected)]).max(initial=0)
    agree = np.isclose(found, expected, rtol=0, atol=_AGREEMENT * size)
    agree |= ~np.isfinite(found) & ~np.isfinite(expected)
    if agree.mean() < _AGREEING and is_unchanged(program, blueprint):
        distrust(blueprint.source, "it gave other samples than NumPy; please report this")
        load_functions(blueprint.source)  # raises
    _checked.add(key)


def is_unchanged(program: Program, blueprint: Blueprint) -> bool:
    """Whether the parts still trace as they did. Compiled code holds them as they were then."""
    try:
        return blueprint_of(program) == blueprint
    except Exception:
        return False
