"""Samplers with a known truth, a chosen bias and a chosen variance decay."""

import attrs
import numpy as np

import mlrr_core as mlrr

TRUTH = 2.0


@attrs.frozen
class Synthetic:
    """Y_h = Y_0 + bias(h) + B(h^beta) for a Brownian motion B, with Y_0 normal of variance 1."""

    bias: object
    beta: float
    h_max: float = 1.0

    def __call__(self, rng, resolutions, size):
        h = self.h_max / np.array(resolutions[::-1], float)
        steps = rng.standard_normal((size, len(h))) * np.sqrt(np.diff(h**self.beta, prepend=0))
        return (rng.normal(TRUTH, 1, (size, 1)) + self.bias(h) + steps.cumsum(axis=1))[:, ::-1]


def series(alpha, *coefficients):
    return lambda h: sum(c * h ** (alpha * k) for k, c in enumerate(coefficients, start=1))


def problem(bias, alpha, beta, h_max=1.0, declared=True):
    rates = (alpha, beta) if declared else (None, None)
    return mlrr.Problem(Synthetic(bias, beta, h_max), *rates, h_max=h_max)


FAMILY = {
    "unit": problem(series(1, 1, 1, 1, 1, 1), 1, 1),
    "large": problem(series(1, 50, 50, 50), 1, 1),
    "large second term": problem(series(1, 1, 50), 1, 1),
    "large fourth term": problem(series(1, 1, 0, 0, 100), 1, 1),
    "no bias": problem(series(1, 0), 1, 1),
    "no first term": problem(series(1, 0, 5, -3), 1, 2),
    "sign change": problem(series(1, 3, -20, 17), 1, 1),
    "alternating": problem(lambda h: 5 * h / (1 + 3 * h), 1, 1.5),
    "alpha 1/2": problem(series(0.5, 2, -1, 1), 0.5, 1),
    "alpha 1/2, large": problem(series(0.5, 20, -30, 12, 5), 0.5, 1),
    "alpha 1/2, beta 1/2": problem(series(0.5, -1, 2, 1), 0.5, 0.5),
    "alpha 2": problem(series(2, 10, -5, 20), 2, 2),
    "h_max 5": problem(series(1, 1, -0.5, 0.2), 1, 1, h_max=5),
    "h_max 0.1": problem(series(0.5, 4, 9, -20), 0.5, 1, h_max=0.1),
    "undeclared": problem(series(1, 4, -2, 1), 1, 1, declared=False),
    "undeclared 1/2": problem(series(0.5, 2, 1), 0.5, 1, declared=False),
}

# These break the expansion, or declare the wrong one.
OUTSIDE = {
    "undeclared 0.7": problem(series(0.7, 3, -1), 0.7, 1, declared=False),
    "wrong alpha": problem(series(0.5, 2, 1), 1, 1),
    "logarithm": problem(lambda h: 2 * h * np.log(h), 1, 1),
    "stray power": problem(lambda h: 2 * h + 3 * h**1.5, 1, 1),
    "oscillating": problem(lambda h: 2 * h * (1 + np.sin(5 * np.log(h))), 1, 1),
}


def with_terms(bias, terms, beta=1):
    return mlrr.Problem(Synthetic(bias, beta), beta=beta, bias_terms=terms)


# Logarithms and unrelated powers. Some have a further term, which is not declared.
TERMS = {
    "h log h": with_terms(lambda h: 2 * h * np.log(h) + h, ["h*log(h)", "h"]),
    "h log h, and more": with_terms(lambda h: 3 * h * np.log(h) - 2 * h + h**2, ["h*log(h)", "h"]),
    "h log^2 h": with_terms(lambda h: h * np.log(h) ** 2 + 2 * h, ["h*log(h)^2"]),
    "2/3, log, 1": with_terms(
        lambda h: 2 * h ** (2 / 3) - h * np.log(h) + 3 * h, ["h^(2/3)", "h*log(h)", "h"]
    ),
    "1/2, 1, 2": with_terms(lambda h: h**0.5 - h + 3 * h**2, ["h^(1/2)", "h", "h^2"]),
    "0.37, 1.1": with_terms(lambda h: 2 * h**0.37 - 3 * h**1.1, [0.37, 1.1], beta=0.5),
    "0.6, 0.9, and more": with_terms(lambda h: 2 * h**0.6 + 4 * h**0.9 - 2 * h**1.4, [0.6, 0.9]),
    "root of h, log": with_terms(lambda h: h**0.5 * (2 - np.log(h)), ["sqrt(h)*log(h)"]),
}
WRONG_TERMS = {
    "a slower power": with_terms(series(0.5, 2, 1), ["h*log(h)", "h"]),
    "no logarithm": with_terms(lambda h: 3 * h * np.log(h) + h, ["h", "h^2"]),
    "a power left out": with_terms(lambda h: 2 * h**0.5 + 5 * h, ["h^(1/2)", "h^2"]),
    "close powers": with_terms(lambda h: 3 * h**0.6 - 2 * h**1.1, ["h^(3/4)", "h^(3/2)"]),
}
