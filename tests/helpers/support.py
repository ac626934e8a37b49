"""Reference figures and small samplers with known answers."""

import csv
import json
from pathlib import Path

import numpy as np
from scipy import stats

import mlrr_core as mlrr

ROOT = Path(__file__).parents[2]
DATA = ROOT / "tests" / "data"
PAPER = {p["name"]: p for p in json.loads((DATA / "paper_problems.json").read_text())}
REFERENCE = {
    p["name"]: (p["problem"], p["value"], p["epsilon"])
    for p in json.loads((DATA / "reference_problems.json").read_text())
}
CONTRACTS = {c["name"]: c for c in json.loads((DATA / "contracts.json").read_text())}
TABLES = list(csv.DictReader((DATA / "paper_tables.csv").read_text().splitlines()))

LEVEL_MEAN_ACCURACY = 5e-5
SIGMAS = 4  # a true statement fails one such test in 16,000


def paper_tables(name, **sampler_keys):
    tables = PAPER[name]["problem"]
    return {**tables, "sampler": {**tables["sampler"], **sampler_keys}}


def gaussian(rng, resolutions, size):
    """Y_h = Y_0 + h + h^2 + B(h) for a Brownian motion B, with Y_0 ~ N(3, 4).

    So var(Y_h - Y_h') = |h - h'|, and every variance is known.
    """
    h = 1 / np.array(resolutions[::-1], float)
    steps = rng.standard_normal((size, len(h))) * np.sqrt(np.diff(h, prepend=0))
    return (rng.normal(3, 2, (size, 1)) + h + h**2 + steps.cumsum(axis=1))[:, ::-1]


# The scan has tests of its own, and would take most of the time of the others.
GAUSSIAN = mlrr.Problem(gaussian, alpha=1, beta=1, scan_seconds=0)
DECLARED = mlrr.Problem(gaussian, alpha=1, beta=1, variance=4, v1=1, scan_seconds=0)


class Counting:
    """Wraps a sampler, and keeps every batch that it returns."""

    def __init__(self, sample=gaussian):
        self.sample, self.batches = sample, []

    def __call__(self, rng, resolutions, size):
        batch = self.sample(rng, resolutions, size)
        self.batches.append((resolutions, batch))
        return batch

    @property
    def cost(self):
        return sum(sum(resolutions) * len(batch) for resolutions, batch in self.batches)


def assert_close(result, value):
    assert result.converged, result.warnings
    assert np.all(np.abs(np.subtract(result.value, value)) < SIGMAS * np.array(result.rmse))


def assert_accurate(results, value, epsilon):
    """All converged, with an RMSE of epsilon or less and 95% coverage, but for chance."""
    assert all(result.converged for result in results), [result.warnings for result in results]
    square = np.mean([((result.value - value) / epsilon) ** 2 for result in results])
    covered = np.mean([result.interval[0] <= value <= result.interval[1] for result in results])
    assert is_accurate(square**0.5, covered, len(results)), (square**0.5, covered)


def is_accurate(rmse, coverage, runs):
    chance = stats.norm.cdf(-SIGMAS)
    most, least = stats.chi2.isf(chance, runs), stats.binom.ppf(chance, runs, 0.95)
    return runs * rmse**2 < most and round(runs * coverage) >= least


def warns(result, text):
    return any(text in warning for warning in result.warnings)


def assert_means(samples, expected, slack=0.0):
    errors = samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
    gaps = np.abs(samples.mean(axis=0) - expected)
    assert (gaps <= SIGMAS * errors + slack).all(), (gaps, errors)


def stop_after(chunks):
    """A `progress` that presses Ctrl-C."""
    left = iter(range(chunks - 1))

    def progress(done, due):
        if next(left, None) is None:
            raise KeyboardInterrupt

    return progress
