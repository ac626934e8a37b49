"""A problem with derivatives as further outputs."""

from collections.abc import Iterator, Sequence

import attrs

from mlrr_core import checks
from mlrr_core._problem.outputs import Output
from mlrr_core._problem.problem import Problem, for_output
from mlrr_core._problem.tables import Tables
from mlrr_core._sensitivities.bumps import Trials, stencil_for
from mlrr_core._sensitivities.differences import CostWithCopies, Differences
from mlrr_core._sensitivities.parameters import find_parameter
from mlrr_core._sensitivities.pathwise import CostWithTangents, pathwise_sampler
from mlrr_core._util.errors import MlrrError, located, show

MAX_DERIVATIVES = 64
MAX_OUTPUTS = 1024  # a planner fits each one's bias at every look
_PATHWISE_REVISION = 1000  # added to the sampler's own, since quotients have other means


def with_sensitivities(problem: Problem, tables: Tables, wanted: object) -> Problem:
    """Return the problem of these tables, with the derivatives that `wanted` names."""
    if not (requests := _requests(wanted)):
        return problem
    if problem.measure is not None:
        raise MlrrError("This problem's value is no plain mean, so it has none; leave them out.")
    names = dict.fromkeys(name for request in requests for name in request)
    by_name = {name: find_parameter(name, tables) for name in names}
    derivatives = [[by_name[name] for name in request] for request in requests]
    trials, stencils, warnings = Trials(problem, tables), {}, []
    values = _values(problem, trials.draw().shape[1:])
    count = len(values) * (1 + len(requests))
    checks.integer("The number of values and derivatives", count, at_least=1, at_most=MAX_OUTPUTS)
    for name, parameter in by_name.items():
        is_twice = any(parameter in own and len(own) == 2 for own in derivatives)
        with located(show(name)):
            stencils[parameter], edge = stencil_for(trials, parameter, is_twice)
        if edge:
            side = "above" if edge > 0 else "below"
            warnings.append(f"{name} is on the edge of its range, so it is approached from {side}.")
    orders = tuple(tuple(map(own.count, stencils)) for own in derivatives)
    differences = Differences(problem, tables, tuple(stencils.values()), orders)
    bumped = attrs.evolve(
        problem,
        sample=differences.sampler(),
        alpha=_order(problem),
        bias_terms=None,
        beta=tables.get("structure", {}).get("beta"),
        complexity=CostWithCopies(differences),
        exact=False,
        variance=0 if trials.is_sure else None,
        v1=None,
        warnings=(*problem.warnings, *warnings),
        earlier=None,
        outputs=(*values, *_derivatives(requests, values)),
    )
    # Copies for one derivative give the others for less than a second pass with tangents would.
    if any(len(own) > 1 for own in derivatives):
        return bumped
    if (sampler := pathwise_sampler(trials, [stencils[own[0]] for own in derivatives])) is None:
        return bumped
    return attrs.evolve(
        bumped,
        sample=sampler,
        alpha=problem.alpha,
        bias_terms=problem.bias_terms,
        beta=problem.beta,
        exact=problem.exact,
        complexity=CostWithTangents(problem.complexity, len(derivatives)),
        revision=problem.revision + _PATHWISE_REVISION,
        earlier=bumped,
    )


def _requests(wanted: object) -> list[list[str]]:
    """The one or two names in each entry."""
    if isinstance(wanted, list | tuple) and not wanted:
        return []
    entries = [wanted] if isinstance(wanted, str) else checks.sequence("The list", wanted)
    checks.integer("The number of derivatives", len(entries), at_least=1, at_most=MAX_DERIVATIVES)
    requests = [str(entry).replace(" ", "").split(",") for entry in entries]
    for entry, names in zip(entries, requests, strict=True):
        if not isinstance(entry, str) or len(names) > 2 or not all(names):
            raise MlrrError(
                f"An entry is {show(entry)}; give a parameter's name for a first derivative, or "
                'two for a second, as in ["s0", "s0,s0", "s0,sigma"].'
            )
        if requests.count(names) > 1:
            raise MlrrError(f"{show(entry)} is listed twice; keep one.")
    return requests


def _values(problem: Problem, shape: tuple[int, ...]) -> list[Output]:
    """The problem's own outputs, each with its rates."""
    numbered = [f"value {i + 1}" for i in range(*shape)] if shape else ["value"]
    names = [output.name for output in problem.outputs] or numbered
    each = (for_output(problem, index) for index in range(len(names)))
    return [
        Output(
            name,
            None if own.bias_terms else own.alpha,
            own.beta,
            exact=own.exact,
            is_sure=own.variance == 0,
        )
        for name, own in zip(names, each, strict=True)
    ]


def _derivatives(requests: Sequence[Sequence[str]], values: Sequence[Output]) -> Iterator[Output]:
    for names in requests:
        for value in values:
            suffix = f" of {value.name}" * (len(values) > 1)
            yield Output(",".join(names) + suffix, may_diverge=True)


def _order(problem: Problem) -> float | None:
    """The alpha of the problem's bias plus a bump's, if together they are still a series."""
    if problem.exact:
        return 1.0
    alpha = None if problem.bias_terms else problem.alpha
    return min(alpha, 1.0) if alpha and float(max(alpha, 1 / alpha)).is_integer() else None
