import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mlrr_core as mlrr

TEMPLATES = ["telescopic", "anchored", "triangular", "single"]
W = [1 / 3, -2, 8 / 3]


@pytest.mark.parametrize(
    ("template", "matrix"),
    [
        ("telescopic", [[1, -2 / 3, 0], [0, 2 / 3, -8 / 3], [0, 0, 8 / 3]]),
        ("anchored", [[1, 2, -8 / 3], [0, -2, 0], [0, 0, 8 / 3]]),
        ("triangular", [[0, 0, 1 / 3], [0, -5 / 3, -1 / 3], [1, 5 / 3, 0]]),
        ("single", [[1 / 3], [-2], [8 / 3]]),
    ],
)
def test_templates_match_the_paper(template, matrix):
    np.testing.assert_allclose(mlrr.Design.from_weights(W, [1, 2, 4], template).matrix, matrix)


@given(st.integers(1, 12), st.integers(2, 10), st.floats(0.5, 2), st.sampled_from(TEMPLATES))
def test_templates_keep_row_sums_and_only_the_first_column_has_mass(depth, root, alpha, template):
    refiners = mlrr.geometric_refiners(depth, root)
    weights = mlrr.weights(refiners, alpha)
    design = mlrr.Design.from_weights(weights, refiners, template)
    matrix = np.array(design.matrix)
    np.testing.assert_allclose(matrix.sum(axis=1), weights, atol=1e-12)
    np.testing.assert_allclose(matrix.sum(axis=0), np.eye(matrix.shape[1])[0], atol=1e-12)
    assert (design.depth, design.root) == (depth, root if depth > 1 else None)


@pytest.mark.parametrize(
    ("refiners", "root"), [([3, 6, 12], 2), ([1, 2, 3], None), ([4, 6, 9], None)]
)
def test_root(refiners, root):
    assert mlrr.Design([[0], [0], [1]], refiners).root == root


def test_designs_are_frozen_values():
    design = mlrr.Design(np.array([[1, -2], [0, 2]]), refiners=np.array([1, 2]))
    assert {design} == {mlrr.Design([["1", "-4/2"], [0.0, 2]], [1, 2])}
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        design.refiners = (1, 3)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[1, -2], [0, 2.000001]], "total 1.000001"),
        ([[0, 0], [0, 0]], "total 0"),
        ([[1, -2], [2]], "lengths"),
        ([[1]], "1 rows for 2 refiners"),
        ([-1, 2], "row 1 is -1"),
        ([[1, np.nan], [0, 2]], "row 1, column 2 is nan"),
        ([[1, "1/0"], [0, 2]], "'1/0'"),
        ([[1, "1e999999999"], [0, 2]], "too large"),
        ([[1, "alpha"], [0, 2]], "alpha is not known"),
        ([[1e308, 1e308], [-1e308, -1e308]], "finite"),
    ],
)
def test_bad_matrices(matrix, message):
    with pytest.raises(mlrr.MlrrError, match=message):
        mlrr.Design(matrix, [1, 2])


def test_a_template_may_not_change_the_row_sums():
    with pytest.raises(mlrr.MlrrError, match="must keep them"):
        mlrr.Design.from_weights(W, [1, 2, 4], lambda w: np.diag(w[::-1]))


@pytest.mark.parametrize(
    ("samples", "message"),
    [([10], "2 columns"), ([10, 0], "Column 2 has 0"), ([10, -1], "-1"), ([10, 2.5], "2.5")],
)
def test_bad_sample_sizes(samples, message):
    with pytest.raises(mlrr.MlrrError, match=message):
        mlrr.Plan(mlrr.Design([[1, -2], [0, 2]], [1, 2]), samples)
