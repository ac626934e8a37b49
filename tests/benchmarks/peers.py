"""Time against measured error, for mlrr and its peers, side by side on one core.

Run `pip install -e ".[peers]" && python tests/benchmarks/peers.py [PICTURE]` on an idle machine.
"""

import math
import os
import statistics
import sys
import time
from functools import partial
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
sys.path.insert(0, str(Path(__file__).parents[1] / "helpers"))

import contenders as c
import matplotlib.pyplot as plt
import numpy as np

import exact_values

TARGET = 1e-3
RUNS = 16  # each with its own seed and strike, so that unscrambled points cannot just be lucky
PATIENCE = 0.25  # seconds a run, past which a contender gets no tighter tolerance

# With the power of 1 / error at which its time grows, at best.
CONTENDERS = {
    "mlrr, Sobol points": (partial(c.ours, "sobol", "exact"), 1),
    "mlrr, random points": (partial(c.ours, "random", "exact"), 2),
    "mlrr, Sobol points, Milstein": (partial(c.ours, "sobol", "milstein"), 1),
    "plain NumPy": (c.plain_numpy, 2),
    "adaptive MLMC in NumPy": (c.giles_mlmc, 2),
    "qmcpy CubMLMC": (partial(c.qmcpy_multilevel, False), 2),
    "qmcpy CubMLQMC": (partial(c.qmcpy_multilevel, True), 1),
    "QuantLib, random points": (partial(c.quantlib, False), 2),
    "QuantLib, Sobol points": (partial(c.quantlib, True), 1),
}


def true_value(option, strike):
    if option == c.ASIAN:
        return exact_values.geometric_asian(**c.MARKET, maturity=1, strike=strike)
    return exact_values.knock_out(**c.MARKET, maturity=1, strike=strike, barrier=c.BARRIER)


def curve(price, option):
    """(RMSE, median seconds) at ever tighter tolerances."""
    points, tolerance = [], 512 * TARGET
    price(option, 100, 1.0, 0)  # loads whatever it needs
    while not points or (points[-1][0] > TARGET / 2 and points[-1][1] < PATIENCE):
        errors, times = [], []
        for seed, strike in enumerate(np.linspace(97, 103, RUNS).tolist()):
            start = time.perf_counter()
            value = price(option, strike, tolerance, seed)
            times.append(time.perf_counter() - start)
            errors.append(value - true_value(option, strike))
        points.append((math.sqrt(np.mean(np.square(errors))), statistics.median(times)))
        tolerance /= 2
    return points


def time_to_target(points, power):
    """Interpolated where the curve crosses the target, or else extrapolated at the best rate."""
    for index, (error, seconds) in enumerate(points):
        if error <= TARGET:
            before = points[max(index - 1, 0)]
            ends = np.log([(error, seconds), before]).T
            return math.exp(np.interp(math.log(TARGET), *ends)), ""
    error, seconds = points[-1]
    return seconds * (error / TARGET) ** power, "*"


def draw(curves, path):
    figure, axes = plt.subplots(1, 2, figsize=(11, 4.6), sharey=True, layout="constrained")
    for axis, (option, found) in zip(axes, curves.items(), strict=True):
        for name, points in found.items():
            axis.loglog(
                *zip(*points, strict=True), "o-", ms=3, lw=2.5 if "mlrr" in name else 1, label=name
            )
        axis.axvline(TARGET, color="grey", linestyle=":")
        axis.set(title=option, xlabel="measured RMSE")
        axis.invert_xaxis()
    axes[0].set_ylabel("seconds on one core")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    curves = {c.ASIAN: {}, c.UP_AND_OUT: {}}
    print(f"| Contender | {' | '.join(curves)} |\n|---|---|---|")
    for name, (price, power) in CONTENDERS.items():
        cells = []
        for option, found in curves.items():
            found[name] = curve(price, option)
            seconds, mark = time_to_target(found[name], power)
            cells.append(f"{seconds:.2g}{mark}" if seconds < 100 else f"{seconds:,.0f}{mark}")
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
    if sys.argv[1:]:
        draw(curves, sys.argv[1])
