"""True values for exits, bounds and reactions, from their backward and master equations."""

import numpy as np
from scipy import sparse, special
from scipy.linalg import expm
from scipy.sparse.linalg import expm_multiply


def settled(value):
    """The last bits of a matrix exponential vary from call to call."""
    return float(f"{value:.7g}")


def backward(drift, noise, ends, start, maturity, payoff, reflects=(False, False), running=0.0):
    """E[payoff(X) + running * time] until an end that absorbs, by Chebyshev collocation."""
    count = 60
    z = np.cos(np.pi * np.arange(count + 1) / count)[::-1]
    x = ends[0] + (ends[1] - ends[0]) * (z + 1) / 2
    signs = np.r_[2, np.ones(count - 1), 2] * (-1.0) ** np.arange(count + 1)
    slope = np.outer(signs, 1 / signs) / (x[:, None] - x + np.eye(count + 1))
    slope -= np.diag(slope.sum(axis=1))
    generator = (drift(x) + 0 * x)[:, None] * slope
    generator += (noise(x) ** 2 / 2 + 0 * x)[:, None] * (slope @ slope)
    # Each end's value follows from the others, and from a last entry that stays at 1.
    values, edge = payoff(x) + 0 * x, [0, count]
    rules = np.array(
        [slope[i] if own else np.eye(count + 1)[i] for i, own in zip(edge, reflects, strict=True)]
    )
    held = [0 if own else values[i] for i, own in zip(edge, reflects, strict=True)]
    whole = np.zeros((count + 1, count))
    whole[1:-1, :-1] = np.eye(count - 1)
    whole[edge] = np.linalg.solve(rules[:, edge], np.c_[-rules[:, 1:-1], held])
    system = np.vstack([generator[1:-1] @ whole, np.zeros(count)])
    system[:-1, -1] += running
    final = whole @ expm(maturity * system) @ np.r_[values[1:-1], 1]
    return settled(np.polynomial.Chebyshev.fit(x, final, count)(start))


def ball_exit_time(dimension, distance, maturity):
    """E[min(exit time, maturity)] of a Brownian motion in the unit disc or ball."""
    if dimension == 2:
        roots = special.jn_zeros(0, 400)
        weights = 2 * special.j0(roots * distance) / (roots * special.j1(roots))
    else:
        roots = np.pi * np.arange(1, 401)
        weights = -2 * np.cos(roots) * np.sinc(roots * distance / np.pi)
    rates = roots**2 / 2
    return (1 - distance**2) / dimension - float(weights @ (np.exp(-rates * maturity) / rates))


def master(start, reactions, limits, maturity, payoff):
    """The mean and the deviation of a payoff. `reactions` has pairs of a change and a rate."""
    shape = tuple(limit + 1 for limit in limits)
    counts, size = np.indices(shape).reshape(len(shape), -1), np.prod(shape)
    generator = sparse.csr_array((size, size))
    for change, rate in reactions:
        after = counts + np.array(change)[:, None]
        (rows,) = np.nonzero(((after >= 0) & (after < np.array(shape)[:, None])).all(axis=0))
        rates = np.maximum(rate(*counts[:, rows]) + 0.0 * rows, 0)
        columns = np.ravel_multi_index(after[:, rows], shape)
        generator += sparse.csr_array((rates, (rows, columns)), (size, size))
        generator -= sparse.csr_array((rates, (rows, rows)), (size, size))
    values = payoff(*counts) * 1.0
    moments = expm_multiply(maturity * generator, np.c_[values, values**2])
    mean, square = moments[np.ravel_multi_index(start, shape)]
    return settled(mean), settled(max(square - mean**2, 0) ** 0.5)


def outbreak():
    reactions = ([-1, 1], lambda s, i: 0.5 * s * i / 200), ([0, -1], lambda s, i: 0.2 * i)
    return master([197, 3], reactions, [197, 200], 20, lambda s, i: 197 - s)[0]


def protein():
    means = [[-0.6, 0, 0, 0.1], [10, -1, 0, 0], [0, 5, -0.1, 0], [0, 0, 0, 0]]
    return expm(20 * np.array(means))[2, 3]
