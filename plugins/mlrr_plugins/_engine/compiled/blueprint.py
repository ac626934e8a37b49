"""A traced program as the source of a few loops over a tile of paths. Numba is not needed yet."""

from collections.abc import Callable

import attrs

from mlrr_plugins._engine.compiled.layout import LANES
from mlrr_plugins._engine.compiled.tracing import Symbol, Tape
from mlrr_plugins._engine.program import Program, Walk
from mlrr_plugins._parts.values import Vector

_Function = Callable[[Symbol, Symbol, Vector, Vector], Vector]

_HEADER = """\
import numpy as np
from mlrr_plugins._engine.compiled.elementary import exp, log, normal_cdf
from mlrr_plugins._engine.compiled.lowlevel import sqrt, stage
"""


@attrs.frozen(kw_only=True)
class Blueprint:
    """All that is needed to compile and run a program, as plain values.

    `outputs` is None for a single value, which has no axis of its own.
    """

    source: str = attrs.field(repr=False)
    constants: tuple[float, ...]
    state_rows: int
    outputs: int | None
    start_normals: int
    noise_rows: int
    horizon: float
    base: tuple[float, ...] = attrs.field(repr=False)
    walk: Walk


def blueprint_of(program: Program) -> Blueprint:
    constants: list[float] = []
    noise, outputs = program.noise, None

    def finish(steps: Symbol, h: Symbol, _: Vector, state: Vector) -> Vector:
        nonlocal outputs
        value = program.finish(steps, state)
        outputs = len(value) if isinstance(value, list) else None
        return value if isinstance(value, list) else [value]

    start, rows = _stage(
        "start", lambda t, h, _, z: program.start(z), 0, program.start_normals, constants
    )
    stages: list[tuple[str, _Function, int, int]] = [
        ("step", program.step, rows, noise.size),
        ("finish", finish, 0, rows),
    ]
    if noise.size > noise.brownians:  # the driver draws and joins Brownian increments by itself
        stages += [
            ("draw", lambda t, h, increments, _: noise.draw(h, increments), noise.size, 0),
            ("join", lambda t, h, a, b: noise.join(a, b), noise.size, noise.size),
        ]
    sources = [_stage(*stage, constants)[0] for stage in stages]
    return Blueprint(
        source="\n\n".join([_HEADER, start, *sources]),
        constants=tuple(constants),
        state_rows=rows,
        outputs=outputs,
        start_normals=program.start_normals,
        noise_rows=noise.size,
        horizon=noise.horizon,
        base=program.base,
        walk=program.walk,
    )


def _stage(
    name: str,
    function: _Function,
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
        *(
            f"target[i + {row * LANES}] = {result}"
            for row, result in enumerate(names)
            if result != f"target{row}"
        ),
    ]
    lines = [
        "@stage",
        f"def {name}(target, source, constants, t, h):",
        *(f"    c{k} = constants[{k}]" for k in range(tape.first_constant, len(constants))),
        *(f"    {line}" for line in tape.prelude),
        f"    for i in range({LANES}):",
        *(f"        {line}" for line in body),
    ]
    return "\n".join(lines) + "\n", len(names)
