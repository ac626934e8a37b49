"""One look at the samples so far: their noise, the bias, and the best design that follows."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from mlrr_core._planners.adaptive.choose import Choice, Chooser
from mlrr_core._planners.pilot.bias_fit import BiasModel, increment_means
from mlrr_core._planners.pilot.candidates import Candidates
from mlrr_core._planners.pilot.covariance import Noise, measure_noise
from mlrr_core._planners.pilot.fit import Fit, bias_fitter, hierarchy_in_view, table_for
from mlrr_core._planners.pilot.samples import SampleStore
from mlrr_core._util.arrays import Floats


@attrs.frozen(eq=False)
class Assessment:
    """`covariance` blends the outputs', since one matrix must serve them all."""

    noises: list[Noise]
    biases: list[BiasModel]
    covariance: Floats
    order: float
    choice: Choice
    fit: Fit


def assess(
    store: SampleStore,
    candidates: Candidates,
    tolerances: Floats,
    max_levels: int,
    budget: float | None,
    before: Assessment | None,
) -> Assessment:
    beta, root = candidates.problem.beta, store.root
    hierarchy, levels = (
        hierarchy_in_view(store, candidates, store.levels, max_levels),
        store.by_level(),
    )
    noises = [
        measure_noise([level.outputs[o] for level in levels], tolerance, root, len(hierarchy), beta)
        for o, tolerance in enumerate(tolerances)
    ]
    fit = bias_fitter(store, levels, _measured_means(store, noises, tolerances), tolerances)
    table, biases, order = table_for(candidates, hierarchy, fit)
    covariance = _blend(noises, root)
    choice = Chooser(store, candidates, covariance, budget).best(
        table, biases, before.choice.candidate if before else None
    )
    return Assessment(noises, biases, covariance, order, choice, fit)


def _measured_means(
    store: SampleStore, noises: Sequence[Noise], tolerances: Floats
) -> Iterator[tuple[Floats, Floats]]:
    measured = set(store.hierarchy(store.levels))
    groups = [
        (group.resolutions, batch)
        for group, batch in store.groups.items()
        if len(group.resolutions) > 1 and measured.issuperset(group.resolutions)
    ]
    for o, noise in enumerate(noises):
        own = ((resolutions, batch.outputs[o]) for resolutions, batch in groups)
        yield increment_means(own, noise, tolerances[o], store.root)


def _blend(noises: Sequence[Noise], root: int) -> Floats:
    """An average that leans on the outputs that are costliest to estimate."""
    roots = float(root) ** (np.arange(len(noises[0].covariance)) / 2)
    efforts = np.array([np.sqrt(noise.covariance.diagonal()) @ roots for noise in noises])
    shares = (efforts / efforts.max()) ** 4 if efforts.any() else np.ones(len(noises))
    return np.tensordot(shares / shares.sum(), [noise.covariance for noise in noises], axes=1)
