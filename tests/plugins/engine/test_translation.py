"""The subset of Python that compiles means what it does in Python."""

import numpy as np
import pytest

from machine_code import mapped, run, source_of
from mlrr_plugins._engine import grid
from mlrr_plugins._engine.compiled import cache, translate


def test_loops_carry_their_variables_and_branches_merge_them():
    body = """
    steps, n = 0, int(t)
    while n != 1:
        if n % 2 == 0:
            n //= 2
        else:
            n = 3 * n + 1
        steps += 1
    total, pair = 0.0, (1, 1)
    for k in range(10, 0, -1):
        pair = pair[1], pair[0] + pair[1]
        for j in range(k):
            total += j / 2
    target[0], target[1], target[2] = steps, total, pair[0]
    """
    assert run(body, np.zeros(3), t=27).tolist() == [111, 82.5, 89]


def test_a_branch_that_is_not_taken_is_not_worked_out():
    body = """
    n = int(t)
    target[0] = 7 // n if n else -1
    target[1] = n > 0 and source[0] > 0
    target[2] = not n or source[0] > 0
    """
    assert run(body, np.zeros(3), source=None).tolist() == [-1, 0, 1]


def test_vectors_choose_lane_by_lane_and_gather():
    x, table = np.arange(100.0)[::-1], np.arange(100.0) ** 2
    found = mapped("constants[int(x)] if x > 50 else -x", x, table)
    np.testing.assert_array_equal(found, np.where(x > 50, x**2, -x))


def test_the_functions_of_the_grid_agree_with_python():
    base, nodes = np.array([0, 0.1, 0.5, 1]), [(1, 6), (1, 3), (4, 9), (5, 6), (3, 3)]
    for k, earlier in enumerate(nodes):
        for later in nodes[k + 1 :]:
            body = """
            a, b = (int(source[0]), int(source[1])), (int(source[2]), int(source[3]))
            target[0] = grid.duration(a, b, constants[:4])
            """
            found = run(body, np.zeros(1), np.array([*earlier, *later], float), base)
            assert found[0] == pytest.approx(grid.duration(earlier, later, base), rel=1e-15)


def test_code_that_calls_the_c_library_loads_at_any_size():
    """llvmlite's loader aborts the process if it has reserved too little memory."""
    for lines in range(0, 300, 37):
        body = "from_here = library('tanh', t)\n" + "target[int(target[0])] += t\n" * lines
        assert cache.load(source_of(body + "target[1] = from_here"))["run"]


@pytest.mark.parametrize("line", ["import os", "target[0] = [t]", "with t: t = 1"])
def test_anything_else_is_refused(line):
    with pytest.raises(SyntaxError, match="cannot be compiled"):
        translate.translate(source_of(line), 4)
