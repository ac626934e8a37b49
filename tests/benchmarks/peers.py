"""Time against measured error, for mlrr and its peers, side by side on one core.

Run `pip install -e ".[peers]" && python tests/benchmarks/peers.py` on an idle machine.
"""

import argparse
import math
import os
import re
import statistics
import sys
import time
from functools import partial
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
sys.path.insert(0, str(Path(__file__).parents[1] / "helpers"))

import contenders
import matplotlib.pyplot as plt
import numpy as np
import plain_paths
import scalar_mlmc

import level_problems as problems

GILES = ("call", "Asian", "lookback", "digital", "down-and-out")
# The relative error to reach.
TARGETS = dict.fromkeys((*GILES, "local volatility down-and-out", "Heston monthly Asian"), 1e-4)
TARGETS["Heston down-and-out"] = 1e-3
RUNS = 16  # each with its own seed and strike, so that unscrambled points cannot just be lucky

# Each has its problems, and the power of 1 / error at which its time grows, at best.
CONTENDERS = {
    "mlrr": (partial(contenders.ours, False), TARGETS, 1),
    "scalar MLMC": (scalar_mlmc.price, TARGETS, 2),
    "plain NumPy": (plain_paths.price, TARGETS, 2.5),
    "QuantLib": (
        contenders.by_quantlib,
        TARGETS.keys() - {"lookback", "digital", "Heston down-and-out"},
        1,
    ),
    "qmcpy": (contenders.by_qmcpy, GILES, 1),
    "mlrr, Milstein": (
        partial(contenders.ours, True),
        (*GILES, "local volatility down-and-out"),
        1,
    ),
}


def curve(price, name, patience):
    """(relative RMSE, median seconds) at ever tighter tolerances, until a run is too long."""
    strikes = np.linspace(97, 103, RUNS).tolist()
    values = [problems.value(name, strike) for strike in strikes]
    points, tolerance = [], 0.0512
    price(name, 100, 0.2 * values[0], 0)  # loads whatever it needs
    while not points or (points[-1][0] > TARGETS[name] and points[-1][1] < patience):
        errors, times = [], []
        for seed, (strike, value) in enumerate(zip(strikes, values, strict=True)):
            start = time.perf_counter()
            errors.append(price(name, strike, tolerance * value, seed) / value - 1)
            times.append(time.perf_counter() - start)
        points.append((math.sqrt(np.mean(np.square(errors))), statistics.median(times)))
        tolerance /= 2
    return points


def time_to_target(points, target, power):
    """Interpolated where the curve crosses the target, or else extrapolated at the best rate."""
    if points[-1][0] <= target:
        ends = np.log([points[-1], points[-2:][0]]).T
        return math.exp(np.interp(math.log(target), *ends)), ""
    times = (seconds * (error / target) ** power for error, seconds in points[-2:])
    return max(statistics.geometric_mean(times), points[-1][1]), "*"


def draw(curves, path):
    figure, axes = plt.subplots(2, 4, figsize=(12, 6.4), sharey=True, layout="constrained")
    colours = {label: f"C{k}" for k, label in enumerate(CONTENDERS)}
    for axis, (name, found) in zip(axes.flat, curves.items(), strict=False):
        for label, points in found.items():
            style = {"ms": 3, "lw": 2.5 if label == "mlrr" else 1, "color": colours[label]}
            axis.loglog(*zip(*points, strict=True), "o-", label=label, **style)
        axis.axvline(TARGETS[name], color="grey", linestyle=":")
        axis.set(title=name, xlabel="measured relative RMSE")
        axis.invert_xaxis()
    figure.supylabel("seconds on one core")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=6)
    figure.savefig(path, dpi=90)


def lost_above(found):
    """The least error at which some peer's measured curve is quicker than mlrr's, if any is."""
    errors, seconds = np.log(sorted(found["mlrr"])).T
    peers = (point for label, points in found.items() if "mlrr" not in label for point in points)
    return min(
        (e for e, s in peers if math.log(s) < np.interp(math.log(e), errors, seconds)), default=None
    )


def main(given):
    curves = {name: {} for name in TARGETS if re.search(given.only, name)}
    print(f"| Problem | {' | '.join(CONTENDERS)} | Ratio: measured | Extrapolated | Lost from |")
    for name, found in curves.items():
        cells, times = [], {"": [], "*": []}
        for label, (price, names, power) in CONTENDERS.items():
            if name not in names:
                cells.append("")
                continue
            found[label] = curve(price, name, math.inf if "mlrr" in label else given.patience)
            seconds, mark = time_to_target(found[label], TARGETS[name], power)
            cells.append(f"{seconds:.2g}{mark}" if seconds < 100 else f"{seconds:,.0f}{mark}")
            times[mark] += [] if "mlrr" in label else [seconds]
        ours = time_to_target(found["mlrr"], TARGETS[name], 1)[0]
        cells += [f"{min(own) / ours:.2g}" if own else "" for own in times.values()]
        cells.append(f"{error:.0e}" if (error := lost_above(found)) else "")
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
    if given.picture:
        draw(curves, given.picture)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture", nargs="?", help="a file for the curves")
    parser.add_argument("--only", default="", metavar="PATTERN", help="keep the rows that match it")
    parser.add_argument("--patience", type=float, default=0.2, help="a peer's seconds a run")
    main(parser.parse_args())
