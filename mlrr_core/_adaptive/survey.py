"""One look at the samples so far: their noise, the bias, and the best design that follows."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import attrs
import numpy as np

from mlrr_core._adaptive.bias import BiasModel, fit_bias, increment_means, no_bias
from mlrr_core._adaptive.choice import Choice, Chooser
from mlrr_core._adaptive.noise import Noise, measure_noise
from mlrr_core._adaptive.options import Menu, Table
from mlrr_core._adaptive.settling import missed_shares
from mlrr_core._adaptive.store import Store
from mlrr_core._arrays import Floats
from mlrr_core._errors import MlrrError
from mlrr_core._moments import Batch

CONTRADICTED = 0.02  # a chance below which the declared expansion is given up

_LEAST_ORDER = 0.25  # a bias that seems to fall more slowly may be no power of h at all
_LOOKAHEAD = 3  # rungs past the measured ones that a design may reach for


Fit = Callable[[tuple[int, ...]], list[BiasModel]]  # from resolutions, to a model for each output


@attrs.frozen(eq=False)
class Survey:
    """`covariance` blends the outputs', since one matrix must serve them all."""

    noises: list[Noise]
    biases: list[BiasModel]
    covariance: Floats
    order: float
    choice: Choice
    fit: Fit


def survey(
    store: Store,
    menu: Menu,
    tolerances: Floats,
    max_rungs: int,
    budget: float | None,
    before: Survey | None,
) -> Survey:
    beta, base = menu.problem.beta, store.base
    ladder, rungs = ladder_in_view(store, menu, store.rungs, max_rungs), store.by_rung()
    noises = [
        measure_noise([rung.outputs[o] for rung in rungs], tolerance, base, len(ladder), beta)
        for o, tolerance in enumerate(tolerances)
    ]
    fit = bias_fit(store, rungs, _measured_means(store, noises, tolerances), tolerances)
    table, biases, order = table_for(menu, ladder, fit)
    covariance = _blend(noises, base)
    choice = Chooser(store, menu, covariance, budget).best(
        table, biases, before.choice.option if before else None
    )
    return Survey(noises, biases, covariance, order, choice, fit)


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


def bias_fit(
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


def _measured_means(
    store: Store, noises: Sequence[Noise], tolerances: Floats
) -> Iterator[tuple[Floats, Floats]]:
    measured = set(store.ladder(store.rungs))
    groups = [
        (group.resolutions, batch)
        for group, batch in store.groups.items()
        if len(group.resolutions) > 1 and measured.issuperset(group.resolutions)
    ]
    for o, noise in enumerate(noises):
        own = ((resolutions, batch.outputs[o]) for resolutions, batch in groups)
        yield increment_means(own, noise, tolerances[o], store.base)


def _blend(noises: Sequence[Noise], base: int) -> Floats:
    """An average that leans on the outputs that are dearest to estimate."""
    roots = float(base) ** (np.arange(len(noises[0].covariance)) / 2)
    efforts = np.array([np.sqrt(noise.covariance.diagonal()) @ roots for noise in noises])
    shares = (efforts / efforts.max()) ** 4 if efforts.any() else np.ones(len(noises))
    return np.tensordot(shares / shares.sum(), [noise.covariance for noise in noises], axes=1)
