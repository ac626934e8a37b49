"""The fit of the bias for every output, and the candidates that it allows."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

import attrs
import numpy as np

from mlrr_core import _tuning as tuning
from mlrr_core._allocation.candidates import Candidate, Table
from mlrr_core._exploration.pilot import Pilot
from mlrr_core._inference.bias_fit import BiasModel, fit_bias, no_bias, precision_floor
from mlrr_core._inference.coarse_levels import missed_shares
from mlrr_core._inference.scanned import Scan, joined_means
from mlrr_core._problem.bias_terms import Expansion
from mlrr_core._problem.problem import expansion_of, for_output, may_diverge
from mlrr_core._sampling.batch import Batch
from mlrr_core._util.arrays import Floats, Resolutions
from mlrr_core._util.errors import MlrrError


@attrs.frozen(eq=False)
class Fit:
    """A model of each output's bias at the table's resolutions. `at` gives them at any others."""

    table: Table
    models: list[BiasModel]
    order: float
    at: Callable[..., list[BiasModel]]

    def squared_biases(self) -> Floats:
        """One row a candidate, one column an output."""
        weights = self.table.row_sums
        return np.array([model.squared_biases(weights) for model in self.models]).T


@attrs.frozen(eq=False)
class Choice:
    """The best candidate, its cost, and its squared bias in units of each output's tolerance.

    `target_mse` is 1 unless that is out of reach, or a budget sets it.
    """

    fit: Fit
    candidate: Candidate
    squared_bias: Floats
    target_mse: float
    cost: float

    @property
    def room(self) -> Floats:
        """The variance that the bias leaves to each output."""
        return np.maximum(self.target_mse - self.squared_bias, 1e-9 * self.target_mse)


def chain_in_view(pilot: Pilot, measured: int, max_levels: int) -> Resolutions:
    levels = max(measured + tuning.LOOKAHEAD, pilot.candidates.least_levels)
    return pilot.chain(min(levels, max_levels))


def bias_models(
    pilot: Pilot,
    levels: Sequence[Batch],
    means: Sequence[tuple[Floats, Floats]],
    units: Floats,
    resolutions: Resolutions,
    scan: Scan | None = None,
) -> list[BiasModel]:
    """Return each output's bias at `resolutions`, which begin with those of the `means`.

    The means are in `units`. They are joined by a scan's, if there is one.
    """
    store, failed, scan = pilot.store, pilot.failed_check, scan or pilot.scan

    def model(output: int) -> BiasModel:
        if (problem := for_output(store.problem, output)).exact:
            return no_bias(problem.alpha, resolutions)
        known, own = resolutions[: len(means[output][0]) + 1], list(means[output])
        if scan and len(chain := scan.chain(store.coarsest)) > 1:
            scanned, errors = np.array(scan.corrections(store.coarsest, output)[:2]) / units[output]
            errors = np.sqrt(errors**2 + precision_floor(scanned))
            known, *own = joined_means(known, own, chain, scanned, errors)
        wanted = resolutions if scan is None else tuple(dict.fromkeys([*known, *resolutions]))
        fitted = fit_bias(own[0], own[1], expansion_of(problem), wanted)
        # Where every resolution gave the same samples, only the prior would speak of a bias.
        is_seen = own[0].any() or any(x.outputs[output].last_variance() for x in levels[1:])
        if (factor := is_seen * units[output] / pilot.tolerances[output]) < 1 or scan:
            fitted = fitted.restricted([*map(wanted.index, resolutions)], factor)
        sizes, each = np.array(resolutions, float), [level.outputs[output] for level in levels]
        missed = missed_shares(each, fitted.order, pilot.root, np.log(sizes) / np.log(pilot.root))
        missed *= not may_diverge(problem)  # its variance drifts for ever
        unseen = failed.gaps[output] * (store.coarsest * sizes < failed.resolution) if failed else 0
        return attrs.evolve(fitted, missed=missed, unseen=unseen / pilot.tolerances[output])

    return [model(output) for output in range(len(pilot.tolerances))]


def fit_candidates(
    pilot: Pilot,
    chain: Resolutions,
    levels: Sequence[Batch],
    means: Iterable[tuple[Floats, Floats]],
) -> Fit:
    """Fit the bias to each output's correction `means`, which come with a whitener."""
    problem = pilot.store.problem
    alpha, declared = problem.alpha, expansion_of(problem)
    at = partial(bias_models, pilot, levels, [] if problem.exact else list(means), pilot.units)
    models = at(chain)
    worst = min(models, key=lambda model: (model.support, model.order))
    trusted = alpha is not None and worst.support > tuning.CONTRADICTED
    order = alpha if alpha is not None and trusted else worst.order
    extrapolated = order if trusted or order >= tuning.LEAST_ORDER else alpha or 1.0
    orders: tuple[Expansion, ...] = tuple(sorted({extrapolated, alpha or extrapolated}))
    if isinstance(declared, tuple):
        # Close terms need large weights, so it may pay to leave the last of them uncancelled.
        fewer = (declared[:count] for count in range(1, min(len(declared), tuning.FREE_DEPTH - 1)))
        orders = (declared, *fewer) if trusted else (declared, extrapolated)
    if (table := pilot.candidates.table(chain, orders, not trusted)) is None:
        raise MlrrError(
            f"No design of this depth fits under the resolution {chain[-1]}; raise "
            "max_resolution, or lower the depth or the root."
        )
    models = models if table.resolutions == chain else at(table.resolutions)
    return Fit(table, models, order, at)
