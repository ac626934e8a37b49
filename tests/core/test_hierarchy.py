"""A second kind of hierarchy, to show that the core reads no step or cost from a key."""

import attrs
import numpy as np
import pytest

import meshes
import mlrr_core as mlrr
from mlrr_core._hierarchy.base import Hierarchy
from mlrr_core._ledger import ledger
from support import assert_accurate, warns

CELLS = (3, 5, 11, 17, 30, 55, 100)


class Listed(Hierarchy):
    """The mesh of `CELLS[i]` has the key 2^i."""

    def labels(self, keys):
        if any(key.bit_count() > 1 or key.bit_length() > len(CELLS) for key in keys):
            raise mlrr.MlrrError(f"There is no mesh for {keys}.")
        return tuple(CELLS[key.bit_length() - 1] for key in keys)

    def sizes(self, start, refiners):
        return self.labels(tuple(start * n for n in refiners))

    def step(self, key):
        return 1 / self.labels((key,))[0]

    def ratio(self, root):
        return (CELLS[-1] / CELLS[0]) ** (np.log2(root) / (len(CELLS) - 1))

    def last(self, max_resolution):
        return 2 ** (sum(n <= max_resolution for n in CELLS) - 1)


@pytest.fixture(autouse=True)
def _listed(monkeypatch):
    monkeypatch.setattr(ledger, "hierarchy_of", Listed)


def test_the_sampler_gets_labels_and_the_weights_get_true_steps():
    mesh = meshes.Mesh(1, 2)
    result = mlrr.estimate(mesh.problem(True), 0.002, seed=0, workers=1)
    assert {n for resolutions, _ in mesh.calls for n in resolutions} <= set(CELLS)
    assert result.cost == mesh.work
    assert result.plan.cost == sum(x.samples * mesh.cost(x.resolutions) for x in result.levels)
    cells = np.array(sorted({n for level in result.levels for n in level.resolutions}))
    assert len(cells) > 1
    assert result.plan.design.weights @ (1 / cells) == pytest.approx(0, abs=1e-9)


def test_the_accuracy_is_reached():
    problem = meshes.Mesh(1, 2).problem(True)
    results = [mlrr.estimate(problem, 0.002, seed=seed) for seed in range(12)]
    assert_accurate(results, meshes.TRUTH, 0.002)


def test_the_assumed_bias_is_of_the_true_steps():
    plan = mlrr.Plan(mlrr.Design([[1]], [1]), [100], h_inverse=8)
    assert mlrr.run(meshes.Mesh(1, 2).problem(True), plan).bias == pytest.approx(1 / 17)


def test_the_end_of_the_list_is_a_limit():
    problem = attrs.evolve(meshes.Mesh(1, 2).problem(True), alpha=1)
    result = mlrr.estimate(problem, 0.002, estimator="mlmc", seed=0)
    assert (result.converged, warns(result, "bias stays too large")) == (False, True)
    with pytest.raises(mlrr.MlrrError, match="a step that can be chosen"):
        mlrr.estimate(problem, 0.1, planner="paper")
