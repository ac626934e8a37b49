"""The contract of a sampler, and the one adapter that reads it from any function or object."""

import inspect
import math
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from functools import partial
from typing import Any, NoReturn

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mlrr_core import checks
from mlrr_core._problem.problem import Problem
from mlrr_core._sampling.points import RANDOM, Points
from mlrr_core._sampling.samples import Piece, Samples, as_samples, redrawn
from mlrr_core._sampling.solves import CALL, Inputs, Solved, Solver
from mlrr_core._util.arrays import Floats, Resolutions
from mlrr_core._util.errors import MlrrError, name_of, show
from mlrr_core._util.fields import checked_field

Draw = Callable[..., ArrayLike | Samples]
Focus = Sequence[tuple[float, float]]
_OfMoments = Callable[[np.random.Generator, Resolutions, int], Sequence[ArrayLike] | None]
_Context = Callable[[], AbstractContextManager[Any]]

_STOP, _REDRAW = "stop", "redraw"

# The traits that give a sampler's values in another way, and so cannot serve other values.
_OF_VALUES = (
    *("moments", "higher_moments", "reference", "weighted"),
    *("with_differences", "with_tangents", "for_law"),
)
_FUNCTIONS = *_OF_VALUES, "chunk_size", "point_slowdown", "short_job"


def _as_function(name: str, value: Any) -> Any:
    if not callable(value):
        raise MlrrError(f"{name} is {show(value)}; give a function.")
    return value


_function = partial(checked_field, _as_function, default=None, kw_only=True, eq=False, repr=False)
_on_failure = partial(checks.choice, choices=(_STOP, _REDRAW))
_flag = partial(checked_field, checks.flag, default=False, kw_only=True)


@attrs.frozen
class Sampler:
    """A way to draw samples, with its traits. Give it to `Problem` as the `sample`.

    With several outputs, each array gains a last axis. `chunk_size`, `point_slowdown` and
    `short_job` must depend on their arguments alone, or a seed will not repeat a run.

    Args:
        draw: `draw(rng, resolutions, size)` returns the rows, as an array or as `Samples`.
        name: What messages and saved files call it. By default it is the name of `draw`.
        takes_points: Whether it may be given `points`. By default, whether `draw` has that keyword.
        serial: It must run on the calling thread alone.
        on_failure: What a failed row of its `Samples` does: "stop" the run, or "redraw" it. The
            value is then conditional on success, and `Result.failures` counts such rows.
        chained: Each column is the one before plus a correction with the right mean. A later
            column then has the mean of its resolution, but not its law.
        grid_faults: Texts that say how its value depends on where the nodes fall.
        chunk_size: `(resolutions, remaining)` gives the rows to ask for in the next call.
        point_slowdown: `(resolutions)` gives the time of a sample on a point set over that on
            random points, or infinity if it takes none there. With it, "auto" is the default.
        short_job: `(resolutions, count)` says whether such a job takes only a moment, so that a
            pilot may search that widely for rare events. In place of True it may give a function
            that returns a context to draw in. The moments are then rounded, so that the last bits
            may differ there.
        moments: Called as `draw` is, except by pilots. It gives the means of Y_1, Y_2 - Y_1, ...
            and their centred sums of products; or None, to have the rows drawn.
        higher_moments: The same, then two rows of centred sums of cubes and of fourth powers.
        reference: Gives the same rows as `draw` by a plainer method, for the kit to compare.
        for_law: `(problem, focus, weighted)` gives a problem whose every column has the law of its
            resolution, and the cost of making it. It may spend less far from the `focus`.
        weighted: For that problem's sampler, in place of `draw`: `Piece`s, and their cost.
        with_differences: `(resolutions, copies, weights)` gives one sampler that steps each
            resolution's bumped copies beside it and returns their weighted sums, or None.
        with_tangents: `(pairs, widths)` gives a sampler of its outputs and then their pathwise
            derivatives, or None if a value may jump. Each pair is the sampler with one parameter
            a little lower and higher, `width` apart.
        parts: Whatever it is made of, for the hooks `mlrr_checks` and `mlrr_values` to read.
    """

    draw: Draw = checked_field(_as_function)
    name: str = attrs.field(kw_only=True)
    takes_points: bool = attrs.field(kw_only=True)
    serial: bool = _flag()
    on_failure: str = checked_field(_on_failure, default=_STOP, kw_only=True)
    chained: bool = _flag()
    grid_faults: tuple[str, ...] = attrs.field(default=(), converter=tuple, kw_only=True)
    chunk_size: Callable[[Resolutions, int], int] | None = _function()
    point_slowdown: Callable[[Resolutions], float] | None = _function()
    short_job: Callable[[Resolutions, int], _Context | bool | None] | None = _function()
    moments: _OfMoments | None = _function()
    higher_moments: _OfMoments | None = _function()
    reference: Draw | None = _function()
    for_law: Callable[[Problem, Focus, bool], tuple[Problem, float]] | None = _function()
    weighted: Callable[..., tuple[Sequence[Piece], float]] | None = _function()
    with_differences: Callable[[Resolutions, Sequence[Any], Floats], Any] | None = _function()
    with_tangents: Callable[[Sequence[Any], Sequence[float]], Any] | None = _function()
    parts: Any = attrs.field(default=None, kw_only=True, eq=False, repr=False)
    # Whether a point decides only a row's scenario, so that `chunk_size` holds on point sets too.
    _is_weighted: bool = _flag(alias="_is_weighted", repr=False)
    # The innermost draw, if it is made of solves that a back end may share out.
    _solved: Solved | None = attrs.field(default=None, alias="_solved", kw_only=True, repr=False)

    @name.default
    def _name(self) -> str:
        return name_of(self.draw)

    @takes_points.default
    def _takes_points(self) -> bool:
        return _has_points(self.draw)

    @classmethod
    def of(cls, sample: Callable[..., Any]) -> "Sampler":
        """Return any problem's `sample` as a `Sampler`.

        Args:
            sample: A `Sampler`, a function, or an object. Its members count as traits, by name.
        """
        if isinstance(sample, Sampler):
            return sample
        members: dict[str, Any] = {key: getattr(sample, key, None) for key in _FUNCTIONS}
        traits = {key: member for key, member in members.items() if callable(member)}
        traits["_is_weighted"] = bool(getattr(sample, "is_weighted", False))
        tallied = getattr(sample, "tallied", None)
        return cls(
            partial(_from_tallied, tallied) if callable(tallied) else sample,
            name=name_of(sample),
            takes_points=_has_points(sample),
            serial=bool(getattr(sample, "serial", False)),
            chained=getattr(sample, "chained", False) is True,
            grid_faults=getattr(sample, "grid_faults", ()),
            parts=getattr(sample, "parts", None),
            **traits,
        )

    @classmethod
    def of_solves(cls, solve: Solver, inputs: Inputs, on_failure: str = _STOP) -> "Sampler":
        """Return the sampler of a simulator that takes one input at a time.

        A run shares out single solves among its workers, times each, and adds each to its
        checkpoint as soon as it ends.

        Args:
            solve: `solve(x, resolution)` returns a number or a one-dimensional array. It fails by
                returning NaN or by raising an exception. An `MlrrError` always stops the run.
            inputs: `inputs(rng, size)` returns that many. It may take `points`, as `draw` may.
            on_failure: "stop" or "redraw".
        """
        policy = _on_failure("on_failure", on_failure)
        draw = Solved(_as_function("solve", solve), _as_function("inputs", inputs), policy == _STOP)
        traits: dict[str, Any] = {"takes_points": _has_points(inputs), "on_failure": policy}
        return cls(draw, name=name_of(solve), _solved=draw, **traits)

    def wrapped(self, draw: Draw, **changes: Any) -> "Sampler":
        """Return the sampler of a `draw` that makes other values from this one's.

        It keeps every trait but the `changes`, and those that would give the old values:
        `moments`, `higher_moments`, `reference`, `weighted`, `with_differences`,
        `with_tangents`, `for_law` and `parts`.

        Args:
            draw: A sampler that calls this one.
            changes: Traits to set.
        """
        own: dict[str, Any] = dict.fromkeys((*_OF_VALUES, "parts"))
        own["for_law"] = self.for_law and _refuse_law
        own["takes_points"] = self.takes_points and _has_points(draw)
        own["point_slowdown"] = self.point_slowdown if _has_points(draw) else None
        return attrs.evolve(self, draw=draw, **own | changes)

    def samples(
        self,
        rng: np.random.Generator,
        resolutions: Resolutions,
        size: int,
        points: Points | None = None,
    ) -> Samples:
        """Return `Samples`. A wrong shape is a `SampleError`; so is a failed row, by default.

        Args:
            rng, resolutions, size, points: As `draw` takes them.
        """
        drawn = self.draw(rng, resolutions, size, **{} if points is None else {"points": points})
        if self.on_failure == _STOP or not isinstance(drawn, Samples) or drawn.failed is None:
            return as_samples(drawn, size, len(resolutions))
        again = partial(self.draw, rng, resolutions)
        samples, failures = redrawn(drawn, size, len(resolutions), again)
        if call := CALL.get():
            call.failures += failures
        return samples

    def __call__(
        self,
        rng: np.random.Generator,
        resolutions: Resolutions,
        size: int,
        points: Points | None = None,
    ) -> Any:
        """Return the values of `samples`."""
        return self.samples(rng, resolutions, size, points).values


def slowdown_of(sampler: Sampler, resolutions: Resolutions) -> float:
    """The time of a sample on a point set over that on random points; infinite if it takes none."""
    if sampler.point_slowdown is None:
        return 1.0 if sampler.takes_points else math.inf
    ratio = sampler.point_slowdown(resolutions)
    return ratio if ratio == math.inf else checks.number("point_slowdown", ratio, above=0)


def require_points(sampler: Sampler, points: str) -> None:
    if not sampler.takes_points:
        raise MlrrError(
            f"points is {show(points)}, but the sampler {sampler.name!r} draws from `rng` alone. "
            f'Use "{RANDOM}", or give it the keyword points=None and draw from points.normals(d).'
        )


def _has_points(function: Callable[..., object]) -> bool:
    try:
        return "points" in inspect.signature(function).parameters
    except (TypeError, ValueError):
        return False


def _from_tallied(tallied: Callable[..., Any], *arguments: Any, **points: Points) -> Samples:
    values, tally, cost = tallied(*arguments, **points)
    return Samples(values, cost, _tally=tally)


def _refuse_law(*arguments: Any) -> NoReturn:
    raise MlrrError(
        "The sampler wraps one whose columns suit a mean alone; give `wrapped` a for_law of its "
        "own, or leave out the measure."
    )
