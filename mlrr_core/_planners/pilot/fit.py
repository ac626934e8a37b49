"""The fit of the bias for every output, and the candidates that it allows."""

from collections.abc import Callable, Iterable, Sequence

import attrs
import numpy as np

from mlrr_core._planners.pilot.bias_fit import BiasModel, fit_bias, no_bias
from mlrr_core._planners.pilot.candidates import Menu, Table
from mlrr_core._planners.pilot.coarse_levels import missed_shares
from mlrr_core._planners.pilot.samples import Store
from mlrr_core._sampling.moments import Batch
from mlrr_core._util.arrays import Floats
from mlrr_core._util.errors import MlrrError

CONTRADICTED = 0.02  # a chance below which the declared expansion is given up
_LEAST_ORDER = 0.25  # a bias that seems to fall more slowly may be no power of h at all
_LOOKAHEAD = 3  # rungs past the measured ones that a design may reach for
Fit = Callable[[tuple[int, ...]], list[BiasModel]]  # from resolutions, to a model for each output


def ladder_in_view(store: Store, menu: Menu, rungs: int, max_rungs: int) -> tuple[int, ...]:
    return store.ladder(min(max(rungs + _LOOKAHEAD, menu.least_rungs), max_rungs))


def table_for(
    menu: Menu, ladder: tuple[int, ...], fit: Fit
) -> tuple[Table, list[BiasModel], float]:
    """The options that the level means allow, the models of their bias, and the order in force."""
    alpha, biases = menu.problem.alpha, fit(ladder)
    doubtful = min(biases, key=lambda bias: (bias.support, bias.order))
    trusted = alpha is not None and doubtful.support > CONTRADICTED
    order = alpha if alpha is not None and trusted else doubtful.order
    extrapolated = order if trusted or order >= _LEAST_ORDER else alpha or 1.0
    table = menu.table(ladder, tuple(sorted({extrapolated, alpha or extrapolated})), not trusted)
    if table is None:
        raise MlrrError(
            f"No design of this depth fits under the resolution {ladder[-1]}; raise "
            "max_resolution, or lower the depth or the root."
        )
    return table, biases if table.points == ladder else fit(table.points), order


def bias_fitter(
    store: Store,
    rungs: Sequence[Batch],
    means: Iterable[tuple[Floats, Floats]],
    tolerances: Floats,
) -> Fit:
    """`means` has, for each output, the corrections' means and a whitener for their errors."""
    problem, spot = store.executor.problem, store.blind_spot
    if problem.exact:
        return lambda points: [no_bias(problem.alpha, points)] * len(tolerances)
    means = list(means)

    def model(output: int, points: tuple[int, ...]) -> BiasModel:
        fitted = fit_bias(*means[output], problem.alpha, points)
        sizes, own = np.array(points, float), [rung.outputs[output] for rung in rungs]
        missed = missed_shares(own, fitted.order, store.base, np.emath.logn(store.base, sizes))
        unseen = 0.0 if spot is None else spot.gaps[output] * (store.unit * sizes < spot.resolution)
        return attrs.evolve(fitted, missed=missed, unseen=unseen / tolerances[output])

    return lambda points: [model(output, points) for output in range(len(tolerances))]
