"""The normal distribution function, for parts on either path."""

from mlrr_plugins._parts.values import Value


def normal_cdf(x: Value) -> Value:
    """Return P(Z <= x) for a standard normal Z. It compiles, and turns a normal into a uniform.

    Args:
        x: A number, or a value that stands for many paths.
    """
    if hasattr(x, "normal_cdf"):  # a stand-in
        return x.normal_cdf()
    from scipy.special import ndtr  # slow to import, and the compiled path does without it

    return ndtr(x)
