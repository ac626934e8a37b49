"""The fit of the bias for every output, and the candidates that it allows."""

from collections.abc import Callable, Iterable, Sequence

import attrs
import numpy as np

from mlrr_core._planners import tuning
from mlrr_core._planners.pilot.bias_fit import BiasModel, fit_bias, no_bias
from mlrr_core._planners.pilot.candidates import Candidates, Table
from mlrr_core._planners.pilot.coarse_levels import missed_shares
from mlrr_core._planners.pilot.samples import SampleStore
from mlrr_core._sampling.moments import Batch
from mlrr_core._util.arrays import Floats
from mlrr_core._util.errors import MlrrError

Fit = Callable[[tuple[int, ...]], list[BiasModel]]  # from resolutions, to a model for each output


def hierarchy_in_view(
    store: SampleStore, candidates: Candidates, levels: int, max_levels: int
) -> tuple[int, ...]:
    return store.hierarchy(min(max(levels + tuning.LOOKAHEAD, candidates.least_levels), max_levels))


def table_for(
    candidates: Candidates, hierarchy: tuple[int, ...], fit: Fit
) -> tuple[Table, list[BiasModel], float]:
    """The candidates that the level means allow, the models of their bias, and the order in force."""
    alpha, biases = candidates.problem.alpha, fit(hierarchy)
    doubtful = min(biases, key=lambda bias: (bias.support, bias.order))
    trusted = alpha is not None and doubtful.support > tuning.CONTRADICTED
    order = alpha if alpha is not None and trusted else doubtful.order
    extrapolated = order if trusted or order >= tuning.LEAST_ORDER else alpha or 1.0
    table = candidates.table(
        hierarchy, tuple(sorted({extrapolated, alpha or extrapolated})), not trusted
    )
    if table is None:
        raise MlrrError(
            f"No design of this depth fits under the resolution {hierarchy[-1]}; raise "
            "max_resolution, or lower the depth or the root."
        )
    return table, biases if table.resolutions == hierarchy else fit(table.resolutions), order


def bias_fitter(
    store: SampleStore,
    levels: Sequence[Batch],
    means: Iterable[tuple[Floats, Floats]],
    tolerances: Floats,
) -> Fit:
    """`means` has, for each output, the corrections' means and a whitener for their errors."""
    problem, spot = store.executor.problem, store.failed_check
    if problem.exact:
        return lambda points: [no_bias(problem.alpha, points)] * len(tolerances)
    means = list(means)

    def model(output: int, points: tuple[int, ...]) -> BiasModel:
        fitted = fit_bias(*means[output], problem.alpha, points)
        sizes, own = np.array(points, float), [level.outputs[output] for level in levels]
        missed = missed_shares(own, fitted.order, store.root, np.emath.logn(store.root, sizes))
        unseen = (
            0.0 if spot is None else spot.gaps[output] * (store.coarsest * sizes < spot.resolution)
        )
        return attrs.evolve(fitted, missed=missed, unseen=unseen / tolerances[output])

    return lambda points: [model(output, points) for output in range(len(tolerances))]
