"""How busy an adaptive run keeps a Dask cluster, and what it costs the caller and the scheduler.

Run `python tests/benchmarks/cluster.py`. The sampler sleeps, so a few cores do for many threads.
The scheduler runs in this process, so this process's CPU time is theirs together.
"""

import argparse
import time

import numpy as np
from distributed import Client, LocalCluster

import mlrr_core as mlrr


class Sleeping:
    """Y_h = Y_0 + h + h^2 + B(h), whose mean tends to 3. A call is sized to take half a second."""

    def __init__(self, step_seconds):
        self.step_seconds = step_seconds

    def __call__(self, rng, resolutions, size):
        time.sleep(size * sum(resolutions) * self.step_seconds * self.is_slow)
        h = 1 / np.array(resolutions[::-1], float)
        steps = rng.standard_normal((size, len(h))) * np.sqrt(np.diff(h, prepend=0))
        return (rng.normal(3, 2, (size, 1)) + h + h**2 + steps.cumsum(axis=1))[:, ::-1]

    def chunk_size(self, resolutions, remaining):
        return max(1, int(0.5 / self.step_seconds / sum(resolutions)))

    is_slow = True


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--processes", type=int, default=4)
    parser.add_argument("--threads", type=int, default=50, help="in each")
    parser.add_argument("--seconds", type=float, default=180, help="if every thread were busy")
    parser.add_argument("--epsilon", type=float, default=0.004)
    given = parser.parse_args()
    threads, sampler = given.processes * given.threads, Sleeping(1e-4)
    problem, sampler.is_slow = mlrr.Problem(sampler, 1, 1, complexity="sum"), False
    for _ in range(2):  # the size of a call depends on the pace, and the cost a little on that size
        sampler.step_seconds = (
            given.seconds * threads / mlrr.estimate(problem, given.epsilon, seed=0).cost
        )
    expected, sampler.is_slow = mlrr.estimate(problem, given.epsilon, seed=0), True
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    options |= {"n_workers": given.processes, "threads_per_worker": given.threads}
    with (
        LocalCluster(scheduler_kwargs={"dashboard": False}, **options) as cluster,
        Client(cluster) as client,
    ):
        start = time.process_time()
        result = mlrr.estimate(problem, given.epsilon, seed=0, executor=client)
        own = time.process_time() - start
        tasks = cluster.scheduler.n_tasks
    work = result.cost * sampler.step_seconds
    print(f"{threads} threads, {result.seconds:.0f} s, {tasks:,} tasks")
    print(f"busy: {work / threads / result.seconds:.1%}")
    print(f"caller and scheduler: {own:.1f} s, {own / work:.3%} of the workers' time")
    print(f"the same bits as on threads: {result == expected}")


if __name__ == "__main__":
    main()
