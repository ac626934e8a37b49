"""A traced program as the source of three loops over a tile of paths. Numba is not needed yet."""

from collections.abc import Callable

import attrs

from mlrr_plugins._compiled.tracing import Symbol, Tape
from mlrr_plugins._parts import Vector
from mlrr_plugins._program import Program

LANES = 256  # paths in a tile: its rows stay in the first-level cache

_HEADER = """\
import numpy as np
from mlrr_plugins._compiled.elementary import exp, log
from mlrr_plugins._compiled.lowlevel import sqrt, stage
"""


@attrs.frozen(kw_only=True)
class Blueprint:
    """All that is needed to compile and run a program, as plain values."""

    source: str = attrs.field(repr=False)
    constants: tuple[float, ...]
    state_rows: int
    noises: tuple[int, int]
    horizon: float
    nested: bool


def blueprint_of(program: Program) -> Blueprint:
    constants: list[float] = []
    start_noises, step_noises = program.noises
    start, rows = _stage(
        "start", lambda t, h, _, noise: program.start(noise), 0, start_noises, constants
    )
    step, _ = _stage("step", program.step, rows, step_noises, constants)
    finish, _ = _stage(
        "finish", lambda steps, h, _, state: [program.finish(steps, state)], 0, rows, constants
    )
    return Blueprint(
        source="\n\n".join([_HEADER, start, step, finish]),
        constants=tuple(constants),
        state_rows=rows,
        noises=program.noises,
        horizon=program.horizon,
        nested=program.nested,
    )


def _stage(
    name: str,
    function: Callable[[Symbol, Symbol, Vector, Vector], Vector],
    target_rows: int,
    source_rows: int,
    constants: list[float],
) -> tuple[str, int]:
    """A loop that overwrites `target` with function(t, h, target, source); and its row count."""
    tape = Tape(constants)
    target = [Symbol(tape, f"target{row}") for row in range(target_rows)]
    source = [Symbol(tape, f"source{row}") for row in range(source_rows)]
    results = function(Symbol(tape, "t"), Symbol(tape, "h"), target, source)
    names = [tape.name_of(result) for result in results]
    body = [
        *(f"target{row} = target[i + {row * LANES}]" for row in range(target_rows)),
        *(f"source{row} = source[i + {row * LANES}]" for row in range(source_rows)),
        *tape.lines,
        *(f"target[i + {row * LANES}] = {result}" for row, result in enumerate(names)),
    ]
    lines = [
        "@stage",
        f"def {name}(target, source, constants, t, h):",
        *(f"    c{k} = constants[{k}]" for k in range(tape.first_constant, len(constants))),
        f"    for i in range({LANES}):",
        *(f"        {line}" for line in body),
    ]
    return "\n".join(lines) + "\n", len(names)
