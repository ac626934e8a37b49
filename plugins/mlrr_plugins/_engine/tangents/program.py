"""A program that steps its derivatives beside its state, by running its own trace again."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from mlrr_plugins._engine import numpy_path
from mlrr_plugins._engine.compiled.blueprint import Trace, traces_of
from mlrr_plugins._engine.noise import Noise
from mlrr_plugins._engine.program import Program, Walk
from mlrr_plugins._engine.resolutions import step_counts
from mlrr_plugins._engine.tangents.motion import Motion, motions_in
from mlrr_plugins._engine.tangents.rules import DIFFERENTIABLE, added, tangent_rule, value_of
from mlrr_plugins._parts.values import Value, Vector, is_zero

# For each stage, the derivative of each constant, and of each table's cells, that moves.
Direction = Mapping[str, Mapping[str, Any]]
_Row = tuple[Value, Vector]  # a value, and its tangent in each direction

_FINISHES = "finish", "finish_twin"
_TRIAL_PATHS, _TRIAL_RESOLUTIONS = 256, (1, 4)  # enough to meet a period or a state with no noise


@attrs.frozen(kw_only=True, eq=False)
class TangentProgram:
    """A state is the plain one, and then the tangents that are not always 0. So is a twin's rest.

    `moving` lists those tangents as (row, direction), where a twin's rows follow the state's.
    """

    plain: Program
    traces: Mapping[str, Trace]
    directions: Sequence[Direction]
    moving: Sequence[tuple[int, int]]
    widths: list[Value] | None = None  # if given, it collects the noises that smooth moving jumps

    @property
    def model(self) -> object:
        return self.plain.model

    @property
    def walk(self) -> Walk:
        return self.plain.walk

    @property
    def start_normals(self) -> int:
        return self.plain.start_normals

    @property
    def noise(self) -> Noise:
        return self.plain.noise

    @property
    def base(self) -> tuple[float, ...]:
        return self.plain.base

    @property
    def dates(self) -> Sequence[Sequence[float]]:
        return self.plain.dates

    @property
    def twin_rows(self) -> int:
        return len(self._places(self._parts[1]))

    def start(self, normals: Vector) -> Vector:
        return self._packed(self._run("start", 0.0, 0.0, [], self._fixed(normals)))

    def step(self, t: Value, h: Value, state: Vector, noise: Vector) -> Vector:
        return self._packed(self._run("step", t, h, self._rows(state), self._fixed(noise)))

    def on_date(self, kind: int, t: Value, state: Vector) -> Vector:
        return self._packed(self._run(f"on_date{kind}", t, 0.0, self._rows(state), []))

    def finish(self, steps: Value, state: Vector) -> Value:
        return _outputs(self._run("finish", steps, 0.0, [], self._rows(state)))

    def open(self, t: Value, h: Value, twin: Vector, noise: Vector, state: Vector) -> Vector:
        piece = [*self._fixed(noise), *self._rows(state)]
        return self._packed(self._run("open", t, h, self._rows(twin), piece))

    def part(self, t: Value, h: Value, twin: Vector, noise: Vector) -> Vector:
        return self._packed(self._run("part", t, h, self._rows(twin), self._fixed(noise)))

    def finish_twin(self, steps: Value, twin: Vector) -> Value:
        return _outputs(self._run("finish_twin", steps, 0.0, [], self._rows(twin)))

    @property
    def _parts(self) -> tuple[range, range]:
        """The plain state's rows, and a plain twin's further ones."""
        rows = len(self.traces["start"].results)
        return range(rows), range(rows, rows + getattr(self.plain, "twin_rows", 0))

    def _places(self, *parts: range) -> list[tuple[int, int | None]]:
        """What each row holds: a plain row's value (None), or its tangent in a direction."""
        return [
            place
            for part in parts
            for place in [*((row, None) for row in part), *(p for p in self.moving if p[0] in part)]
        ]

    def _packed(self, rows: Sequence[_Row]) -> Vector:
        places = (place for place in self._places(*self._parts) if place[0] < len(rows))
        return [rows[row][0] if k is None else rows[row][1][k] for row, k in places]

    def _rows(self, packed: Vector) -> list[_Row]:
        held = dict(zip(self._places(*self._parts), packed, strict=False))  # a state, or a twin
        return [
            (value, [held.get((row, k), 0.0) for k in range(len(self.directions))])
            for (row, direction), value in held.items()
            if direction is None
        ]

    def _fixed(self, values: Vector) -> list[_Row]:
        return [(value, [0.0] * len(self.directions)) for value in values]

    def _run(
        self, stage: str, t: Value, h: Value, target: Sequence[_Row], source: Sequence[_Row]
    ) -> list[_Row]:
        trace, moved = self.traces[stage], [direction[stage] for direction in self.directions]
        known = dict(zip("th", self._fixed([t, h]), strict=True)) | _named(target, source)
        for name, value in trace.constants.items():
            known[name] = np.float64(value), [own.get(name, 0.0) for own in moved]
        for name, operation in trace.operations.items():
            values, tangents = zip(*(known[x] for x in operation.operands), strict=True)
            with np.errstate(all="ignore"):
                result, found = value_of(operation, values), [0.0] * len(moved)
                if operation.kind in DIFFERENTIABLE and any(map(_any_moves, tangents)):
                    rule = tangent_rule(operation, values, result)
                    each = zip(*tangents, strict=True)
                    found = [rule(*own) if _any_moves(own) else 0.0 for own in each]
            if operation.kind == "continuous" and self.widths is not None and _any_moves(found):
                self.widths.append(values[1])
            tables = (own[name].at(*values) if name in own else 0.0 for own in moved)
            known[name] = result, [*map(added, found, tables)]
        return [known[name] for name in trace.results]


def differentiated(
    program: Program, pairs: Sequence[tuple[Program, Program]], widths: Sequence[float]
) -> TangentProgram | None:
    """Return the program with its derivatives as further outputs, or None if a value may jump.

    Each pair is the program with one parameter a little lower and higher, `width` apart. They
    must differ from it in their constants alone.
    """
    traces, directions, moving = traces_of(program), [], list[tuple[int, int]]()
    for k, (pair, width) in enumerate(zip(pairs, widths, strict=True)):
        lower, upper = map(traces_of, pair)
        direction = {name: dict(_slopes(lower[name], upper[name], width)) for name in traces}
        if any(None in own.values() for own in direction.values()):
            return None
        if (rows := _moving_rows(program, traces, direction)) is None:
            return None
        directions.append(direction)
        moving += ((row, k) for row in rows)
    found = TangentProgram(plain=program, traces=traces, directions=directions, moving=moving)
    source = numpy_path.Source(np.random.default_rng(0).standard_normal, _TRIAL_PATHS)
    grids, noises = step_counts(program, _TRIAL_RESOLUTIONS), list[Value]()
    numpy_path.simulate(attrs.evolve(found, widths=noises), source, grids)
    return found if all(np.all(noise > 0) for noise in noises) else None


def _slopes(lower: Trace, upper: Trace, width: float) -> Iterator[tuple[str, Any]]:
    """The constants and tables that move, with their derivatives; None if a table's axes move."""
    for name, value in upper.constants.items():
        if value != lower.constants[name]:
            yield name, (value - lower.constants[name]) / width
    for name, operation in upper.operations.items():
        if operation.kind == "look_up":
            low, high = lower.operations[name].literal, operation.literal
            if not all(map(np.array_equal, (low.points, low.times), (high.points, high.times))):
                yield name, None
            elif not np.array_equal(low.lines, high.lines):
                yield name, attrs.evolve(high, lines=(high.lines - low.lines) / width)


def _moving_rows(
    program: Program, traces: Mapping[str, Trace], direction: Direction
) -> list[int] | None:
    """The rows that the parameter reaches through any number of stages; None if a value jumps."""
    size = len(traces["start"].results)
    rows = [Motion.NONE] * (size + getattr(program, "twin_rows", 0))

    def results(stage: str) -> list[Motion]:
        source = rows if stage in _FINISHES else []
        source = [Motion.NONE] * program.noise.size + rows[:size] if stage == "open" else source
        return motions_in(traces[stage], _named(rows, source), direction[stage])

    before = None
    while rows != before:
        before = list(rows)
        for stage in traces.keys() - {*_FINISHES, "draw", "join"}:
            for row, motion in enumerate(results(stage)):
                rows[row] |= motion
    if any(Motion.JUMPS in motion for s in _FINISHES if s in traces for motion in results(s)):
        return None
    return [row for row, motion in enumerate(rows) if motion]


def _any_moves(tangents: Vector) -> bool:
    return not all(map(is_zero, tangents))


def _named(target: Sequence[Any], source: Sequence[Any]) -> dict[str, Any]:
    sides = ("target", target), ("source", source)
    return {f"{side}{row}": entry for side, rows in sides for row, entry in enumerate(rows)}


def _outputs(rows: Sequence[_Row]) -> Vector:
    values, tangents = zip(*rows, strict=True)
    return [*values, *(tangent for own in zip(*tangents, strict=True) for tangent in own)]
