"""Refinement without end: resolution n has the step h_max / n, and is its own key and label."""

from mlrr_core._hierarchy.base import CheckPairs, Hierarchy
from mlrr_core._problem.cost import Complexity
from mlrr_core._util.arrays import Resolutions

# Levels below the top, a prime to multiply that resolution by, and the samples that make it worth
# taking: 13, 7, 3.5, 2.75 and 1.75 times the finest resolution where the root is 2.
_ODD_PAIRS = ((0, 13, 16), (0, 7, 16), (1, 7, 8), (2, 11, 2), (2, 7, 0))


class Refinement(Hierarchy):
    is_self_similar = True

    def labels(self, keys: Resolutions) -> Resolutions:
        return keys

    def sizes(self, start: int, refiners: Resolutions) -> Resolutions:
        return refiners

    def step(self, key: int) -> float:
        return self.problem.h_max / key

    def ratio(self, root: int) -> float:
        return root

    def last(self, max_resolution: int) -> int:
        return max_resolution

    @property
    def complexity(self) -> Complexity:
        return self.problem.complexity

    def check_pairs(self, chain: Resolutions, root: int) -> list[CheckPairs]:
        """An odd factor gives a grid nodes, in time or in a mesh, that no power of 2 has."""
        odd: CheckPairs = [
            ((chain[-1 - below], prime * chain[-1 - below]), samples)
            for below, prime, samples in _ODD_PAIRS
            if below < len(chain) and prime * chain[-1 - below] > chain[-1]
        ]
        return [[] if self.problem.root else odd, *super().check_pairs(chain, root)]
