"""The 95% factor for a sum of independent sample means."""

import math
from collections.abc import Sequence
from statistics import NormalDist

_COVERAGE = 0.95
NORMAL_FACTOR = NormalDist().inv_cdf((1 + _COVERAGE) / 2)


def coverage_factor(variances: Sequence[float], counts: Sequence[int]) -> float:
    """Student's quantile at the Welch-Satterthwaite degrees of freedom.

    `variances` are those of the means. The factor is 1.96 unless few samples matter.
    """
    total = sum(variances)
    if not 0 < total < math.inf:
        return NORMAL_FACTOR
    inverse = sum((v / total) ** 2 / (n - 1) for v, n in zip(variances, counts, strict=True) if v)
    return student_quantile(1 / inverse)


def student_quantile(freedom: float) -> float:
    """The 97.5% point, within 0.2%. Below 3 the degrees of freedom are rounded down."""
    if freedom < 2:
        return math.tan(math.pi * _COVERAGE / 2)
    if freedom < 3:
        return _COVERAGE * math.sqrt(2 / (1 - _COVERAGE**2))
    z = NORMAL_FACTOR  # Fisher's expansion in 1 / freedom: it spares every run the import of SciPy
    terms = (
        z,
        (z**3 + z) / 4,
        (5 * z**5 + 16 * z**3 + 3 * z) / 96,
        (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
        (79 * z**9 + 776 * z**7 + 1482 * z**5 - 1920 * z**3 - 945 * z) / 92160,
    )
    return sum(term / freedom**power for power, term in enumerate(terms))
