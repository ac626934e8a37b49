"""One look at the samples so far: their noise, the bias, and the best design that follows."""

from collections.abc import Sequence

import attrs
import numpy as np

from mlrr_core._adaptive.bias import BiasModel, fit_bias, increment_means
from mlrr_core._adaptive.choice import Choice, Chooser
from mlrr_core._adaptive.noise import Noise, measure_noise
from mlrr_core._adaptive.options import Menu
from mlrr_core._adaptive.store import Store
from mlrr_core._arrays import Floats
from mlrr_core._errors import MlrrError

CONTRADICTED = 0.02  # a chance below which the declared expansion is given up

_LEAST_ORDER = 0.25  # a bias that seems to fall more slowly may be no power of h at all
_LOOKAHEAD = 3  # rungs past the measured ones that a design may reach for


@attrs.frozen(eq=False)
class Survey:
    """`covariance` blends the outputs', since one matrix must serve them all."""

    noises: list[Noise]
    biases: list[BiasModel]
    covariance: Floats
    order: float
    choice: Choice


def survey(
    store: Store,
    menu: Menu,
    tolerances: Floats,
    max_rungs: int,
    budget: float | None,
    before: Survey | None,
) -> Survey:
    alpha, beta, base = menu.problem.alpha, menu.problem.beta, store.base
    ladder = store.ladder(min(max(store.rungs + _LOOKAHEAD, menu.least_rungs), max_rungs))
    rungs = store.by_rung()
    noises = [
        measure_noise([rung.outputs[o] for rung in rungs], tolerance, base, len(ladder), beta)
        for o, tolerance in enumerate(tolerances)
    ]
    measured = set(ladder[: store.rungs])
    groups = [
        (group.resolutions, batch)
        for group, batch in store.groups.items()
        if len(group.resolutions) > 1 and measured.issuperset(group.resolutions)
    ]
    means = [
        increment_means(((n, b.outputs[o]) for n, b in groups), noise, tolerances[o], base)
        for o, noise in enumerate(noises)
    ]
    biases = [fit_bias(*pair, alpha, ladder) for pair in means]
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
    if table.points != ladder:
        biases = [fit_bias(*pair, alpha, table.points) for pair in means]
    covariance = _blend(noises, base)
    choice = Chooser(store, menu, covariance, budget).best(
        table, biases, before.choice.option if before else None
    )
    return Survey(noises, biases, covariance, order, choice)


def _blend(noises: Sequence[Noise], base: int) -> Floats:
    """An average that leans on the outputs that are dearest to estimate."""
    roots = float(base) ** (np.arange(len(noises[0].covariance)) / 2)
    efforts = np.array([np.sqrt(noise.covariance.diagonal()) @ roots for noise in noises])
    shares = (efforts / efforts.max()) ** 4 if efforts.any() else np.ones(len(noises))
    return np.tensordot(shares / shares.sum(), [noise.covariance for noise in noises], axes=1)
