"""The samples of jobs that go on from one another, merged."""

from collections.abc import Hashable
from typing import TypeVar

import attrs
import numpy as np

from mlrr_core._sampling.batch import Batch
from mlrr_core._sampling.jobs import Job
from mlrr_core._sampling.moments import Moments

Key = TypeVar("Key", bound=Hashable)


class Groups(dict[Key, Batch]):
    """All the samples under each key. A ledger fills it.

    Attributes:
        jobs: The latest of each key.
        earlier: Its samples before that job.
    """

    def __init__(self) -> None:
        self.jobs: dict[Key, Job] = {}
        self.earlier: dict[Key, Batch] = {}

    def __missing__(self, key: Key) -> Batch:
        return Batch()

    def add(self, key: Key, job: Job, batch: Batch) -> None:
        if self.jobs.get(key, job).resolutions != job.resolutions:  # such samples have other means
            self.pop(key, None)
        self.jobs[key], self.earlier[key] = job, (before := self[key])
        if batch.count:
            merged = before.merge(batch)
            self[key] = attrs.evolve(merged, stack=_with_tails(merged.moments, before.stack))


def _with_tails(merged: Moments, earlier: Moments | None) -> Moments:
    """The merged moments, with the earlier kurtosis if the later samples kept none."""
    if merged.higher is not None or earlier is None or earlier.higher is None:
        return merged
    fourths = np.maximum(earlier.kurtosis(), 1) * merged.squares**2 / merged.count
    return attrs.evolve(merged, higher=np.stack([0 * fourths, fourths], axis=-2))
