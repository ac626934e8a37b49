"""A traced program as the source of a few loops over a tile of paths."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import cast

import attrs

from mlrr_plugins._engine import jump_times
from mlrr_plugins._engine.compiled.layout import CACHE_LINE, LANES
from mlrr_plugins._engine.compiled.tracing import Operation, Symbol, Tape
from mlrr_plugins._engine.program import JumpingProgram, Program, TwinProgram, Walk, point_rows
from mlrr_plugins._parts.values import Floats, Vector

_Function = Callable[[Symbol, Symbol, Vector, Vector], Vector]

_HEADER = """\
from mlrr_plugins._engine.compiled.elementary import exp, log, normal_cdf
from mlrr_plugins._engine.compiled.elementary import floor_divide, remainder, sign
from mlrr_plugins._engine.compiled.lookups import look_up, rows_at
from mlrr_plugins._engine.compiled.primitives import ceil, floor, library, rint, sqrt, stage, trunc
"""


@attrs.frozen(kw_only=True)
class Blueprint:
    """All that is needed to compile and run a program, as plain values.

    `outputs` is None for a single value, which has no axis of its own. `tables` are the floats
    that follow the constants in memory. `noise_constants` are those that shape the noise.
    """

    source: str = attrs.field(repr=False)
    constants: tuple[float, ...]
    noise_constants: tuple[float, ...] = attrs.field(repr=False)
    tables: bytes = attrs.field(repr=False)
    state_rows: int
    twin_rows: int
    outputs: int | None
    start_normals: int
    noise_rows: int
    piece_rows: int
    cut_normals: int
    horizon: float
    base: tuple[float, ...] = attrs.field(repr=False)
    dates: Sequence[Sequence[float]] = attrs.field(repr=False)
    walk: Walk


@attrs.frozen
class Trace:
    """A stage's operations, in order. Their operands are earlier ones, t, h, constants and rows."""

    operations: Mapping[str, Operation]
    constants: Mapping[str, float]
    results: Sequence[str]


def blueprint_of(program: Program) -> Blueprint:
    return _blueprint_in(_Module(), program)


def traces_of(program: Program) -> dict[str, Trace]:
    """Return each stage's trace, by the stage's name."""
    _blueprint_in(module := _Module(), program)
    return module.traces


def _blueprint_in(module: "_Module", program: Program) -> Blueprint:
    outputs, has_cuts = None, program.walk is Walk.JUMP_TIMES

    def own(state: Vector) -> Vector:
        return jump_times.own_state(program, state) if has_cuts else state

    def finish(steps: Symbol, h: Symbol, _: Vector, state: Vector) -> Vector:
        nonlocal outputs
        value = program.finish(steps, own(state))
        outputs = len(value) if isinstance(value, list) else None
        return value if isinstance(value, list) else [value]

    def on_date(kind: int, t: Symbol, h: Symbol, state: Vector, _: Vector) -> Vector:
        return program.on_date(kind, t, own(state))

    rows, piece_rows = (_add_cut_steps if has_cuts else _add_steps)(module, program)
    module.add("finish", finish, 0, rows)
    twin_rows = 0
    if program.walk.has_twins:
        twin_rows, piece_rows = _add_twins(module, cast(TwinProgram, program), rows)
    for kind in range(len(program.dates)):
        module.add(f"on_date{kind}", partial(on_date, kind), rows, 0)
    constants, tables = module.memory()
    return Blueprint(
        source="\n\n".join(module.sources),
        constants=constants,
        noise_constants=(*module.used("draw"), *module.used("join")),
        tables=tables,
        state_rows=rows,
        twin_rows=twin_rows,
        outputs=outputs,
        start_normals=program.start_normals,
        noise_rows=point_rows(program),
        piece_rows=piece_rows,
        cut_normals=jump_times.cut_normals(program) if has_cuts else 0,
        horizon=program.noise.horizon,
        base=program.base,
        dates=tuple(map(tuple, program.dates)),
        walk=program.walk,
    )


def shares_code(first: Blueprint, second: Blueprint) -> bool:
    """Whether the two take the same noise at the same times, and differ in constants alone."""
    alike = attrs.evolve(second, constants=first.constants, tables=first.tables)
    return alike == first and len(first.tables) == len(second.tables)


@attrs.define
class _Module:
    """The stages traced so far, and the memory that they share."""

    sources: list[str] = attrs.Factory(lambda: [_HEADER])
    constants: list[float] = attrs.Factory(list)
    arrays: dict[int, Floats] = attrs.Factory(dict)
    traces: dict[str, Trace] = attrs.Factory(dict)

    def used(self, name: str) -> list[float]:
        return [*self.traces[name].constants.values()] if name in self.traces else []

    def add(self, name: str, function: _Function, target_rows: int, source_rows: int) -> int:
        """Add a loop that sets `target` to function(t, h, target, source), and count its rows."""
        tape = Tape(self.constants, self.arrays)
        target = [Symbol(tape, f"target{row}") for row in range(target_rows)]
        source = [Symbol(tape, f"source{row}") for row in range(source_rows)]
        results = function(Symbol(tape, "t"), Symbol(tape, "h"), target, source)
        names = [tape.name_of(result) for result in results]
        loads = [
            *(f"target{row} = target[i + {row * LANES}]" for row in range(target_rows)),
            *(f"source{row} = source[i + {row * LANES}]" for row in range(source_rows)),
        ]
        stores = [
            f"target[i + {row * LANES}] = {result}"
            for row, result in enumerate(names)
            if result != f"target{row}"
        ]
        own = range(tape.first_constant, len(self.constants))
        self.traces[name] = Trace(tape.operations, {f"c{k}": self.constants[k] for k in own}, names)
        body = [*(f"c{k} = constants[{k}]" for k in own), *tape.prelude]
        body += _loop([*loads, *tape.lines, *stores])
        head = f"@stage\ndef {name}(target, source, constants, t, h):\n"
        self.sources.append(head + "".join(f"    {line}\n" for line in body if line))
        return len(names)

    def memory(self) -> tuple[tuple[float, ...], bytes]:
        """Return the constants, with the place of each array filled in; and what follows them."""
        constants, tables = list(self.constants), b""
        for number, array in self.arrays.items():
            tables += bytes(-(8 * len(constants) + len(tables)) % CACHE_LINE)
            constants[number] = len(constants) + len(tables) / 8
            tables += array.tobytes()
        return tuple(constants), tables


def _add_steps(module: _Module, program: Program) -> tuple[int, int]:
    """Add the stages that move a state, and return the rows of a state and of a piece."""
    noise = program.noise
    rows = module.add("start", lambda t, h, _, z: program.start(z), 0, program.start_normals)
    module.add("step", program.step, rows, noise.size)
    if noise.size > noise.brownians:  # the driver draws and joins Brownian increments by itself
        module.add("draw", lambda t, h, increments, _: noise.draw(h, increments), noise.size, 0)
        module.add("join", lambda h1, h2, a, b: noise.join(h1, a, h2, b), noise.size, noise.size)
    return rows, 0


def _add_twins(module: _Module, program: TwinProgram, rows: int) -> tuple[int, int]:
    """Add the twins' stages. Return a twin's further rows, and those of a noise and a state."""
    size, twin = program.noise.size, rows + program.twin_rows

    def open(t: Symbol, h: Symbol, twin: Vector, piece: Vector) -> Vector:
        return program.open(t, h, twin, piece[:size], piece[size:])

    def finish(steps: Symbol, h: Symbol, _: Vector, twin: Vector) -> Vector:
        value = program.finish_twin(steps, twin)
        return value if isinstance(value, list) else [value]

    module.add("open", open, twin, size + rows)
    module.add("part", program.part, twin, size)
    module.add("finish_twin", finish, 0, twin)
    return program.twin_rows, size + rows


def _add_cut_steps(module: _Module, program: Program) -> tuple[int, int]:
    """The same for the jump-adapted walk."""
    jumping, normals = cast(JumpingProgram, program), jump_times.cut_normals(program)
    rows = module.add(
        "start",
        lambda t, h, _, z: jump_times.start(program, program.start(z)),
        0,
        program.start_normals,
    )
    piece = module.add(
        "draw", lambda t, h, _, dw: jump_times.whole(program, h, dw), 0, point_rows(program)
    )
    module.add("cut", lambda t, h, old, z: jump_times.cut(jumping, h, old, z), piece, normals)
    module.add("step", partial(jump_times.advance, jumping), rows, piece)
    return rows, piece


def _loop(lines: Sequence[str]) -> list[str]:
    return [f"for i in lanes({LANES}):", *(f"    {line}" for line in lines)]
