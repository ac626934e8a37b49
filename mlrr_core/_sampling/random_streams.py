"""Random streams. Each depends on the seed and on its place in the run, and on nothing else."""

import enum
import secrets

import numpy as np

from mlrr_core import checks


class Purpose(enum.IntEnum):
    PILOT = 0
    RUN = 1
    STUDY = 2
    SCRAMBLE = 3
    PROBE = 4
    CHECK = 5
    LOCATE = 6
    SCAN = 7
    GROUP = 8
    TIMING = 9


def resolve_seed(seed: int | None) -> int:
    """The caller's seed, or a fresh one small enough for any JSON reader to keep exactly."""
    if seed is None:
        return secrets.randbits(48)
    return checks.integer("seed", seed, at_least=0, at_most=2**128 - 1)


def stream(seed: int, purpose: Purpose, *place: int) -> np.random.Generator:
    # SeedSequence strings 32-bit words together, so only numbers of fixed width stay distinct.
    words = [word for number in place for word in divmod(number, 2**32)]
    sequence = np.random.SeedSequence(seed, spawn_key=(int(purpose), *words))
    return np.random.Generator(np.random.PCG64DXSM(sequence))
