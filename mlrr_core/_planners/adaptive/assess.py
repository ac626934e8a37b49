"""One look at the samples so far: their noise, the bias, and the best design that follows."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from mlrr_core._planners.adaptive.choose import Choice, Chooser
from mlrr_core._planners.pilot.bias_fit import BiasModel, increment_means
from mlrr_core._planners.pilot.candidates import Menu
from mlrr_core._planners.pilot.covariance import Noise, measure_noise
from mlrr_core._planners.pilot.fit import Fit, bias_fitter, ladder_in_view, table_for
from mlrr_core._planners.pilot.samples import Store
from mlrr_core._util.arrays import Floats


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
    fit = bias_fitter(store, rungs, _measured_means(store, noises, tolerances), tolerances)
    table, biases, order = table_for(menu, ladder, fit)
    covariance = _blend(noises, base)
    choice = Chooser(store, menu, covariance, budget).best(
        table, biases, before.choice.option if before else None
    )
    return Survey(noises, biases, covariance, order, choice, fit)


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
