"""The design matrix T with its refiners: all that distinguishes one estimator from another."""

import math
from collections.abc import Iterable
from typing import Any, Self

import attrs
import numpy as np

from mlrr_core import checks
from mlrr_core._design.entries import Rows, as_float, as_rows, convert_entries, require_row_each
from mlrr_core._design.refiners import as_refiners, root_of
from mlrr_core._design.templates import Template, sees_measurements
from mlrr_core._registry.registry import installed
from mlrr_core._util.arrays import Floats
from mlrr_core._util.errors import MlrrError, blaming, show

Matrix = tuple[tuple[float, ...], ...]

_TOTAL_TOLERANCE = 1e-9
_ROUNDING = 1e-15


@attrs.frozen
class Column:
    """The non-zero entries of one column, with the resolutions that they multiply."""

    resolutions: tuple[int, ...]
    coefficients: tuple[float, ...]

    @property
    def tails(self) -> tuple[float, ...]:
        """The same combination, as coefficients of Y_1, Y_2 - Y_1, Y_3 - Y_2, ..."""
        return tuple(math.fsum(self.coefficients[i:]) for i in range(len(self.coefficients)))


@attrs.frozen
class Design:
    """A design matrix T: one row a refiner, one column an independently sampled level.

    The estimator is the sum over columns j of the mean of sum_i T[i][j] Y_(h / n_i). The row sums
    decide its bias, and the columns its variance and cost.

    Args:
        matrix: Entries that total 1. They may be exact (fractions, sympy numbers, or text such as
            "sqrt(2)/3"): the attribute has floats, and `mlrr_theory.verify` sees them as given.
        refiners: The increasing whole numbers n_i, one for each row.
    """

    _given: Rows[Any] = attrs.field(alias="matrix", converter=as_rows, eq=False, repr=False)
    matrix: Matrix = attrs.field(init=False)
    refiners: tuple[int, ...] = attrs.field(converter=as_refiners)

    @matrix.default
    def _floats(self) -> Matrix:
        return convert_entries(self._given, as_float)

    def __attrs_post_init__(self) -> None:
        require_row_each(self.matrix, self.refiners)
        entries = [entry for row in self.matrix for entry in row]
        size = checks.number("The sum of the matrix's magnitudes", sum(map(abs, entries)))
        total = math.fsum(entries)
        if abs(total - 1) > min(0.5, _TOTAL_TOLERANCE + _ROUNDING * size):
            raise MlrrError(
                f"The matrix entries total {total:.12g}, so the estimator would not tend to "
                'E[Y_0]; make them total 1 (fractions such as "1/3" avoid rounding).'
            )

    @classmethod
    def from_weights(
        cls,
        weights: Iterable[float],
        refiners: Iterable[int],
        template: str | Template = "telescopic",
    ) -> Self:
        """Return the design that has these row sums.

        Args:
            weights: The row sums, which total 1.
            refiners: Increasing whole numbers, one for each.
            template: The name of a template, or a function from row sums to a matrix.
        """
        spread = as_template(template)
        if sees_measurements(spread):
            raise MlrrError(
                f"The template {show(template)} needs measured covariances; give it as the design "
                "of the adaptive planner, on random points."
            )
        refiners = as_refiners(refiners)
        sums = as_weights(weights, refiners)
        size = np.abs(sums).sum()
        remedy = "It must take an array of weights and return a matrix."
        with blaming(f"The template {show(template)}", remedy):
            matrix = spread(sums.copy())
        design = cls(matrix, refiners)
        if np.abs(design.weights - sums).max() > 1e-9 * size:
            raise MlrrError(
                f"The template {show(template)} gave the row sums {show(design.weights)} for the "
                f"weights {show(sums.tolist())}; a template must keep them."
            )
        return design

    @property
    def depth(self) -> int:
        """R, the number of refiners."""
        return len(self.refiners)

    @property
    def root(self) -> int | None:
        """M for geometric refiners, and None for any others."""
        return root_of(self.refiners)

    @property
    def weights(self) -> tuple[float, ...]:
        """The row sums."""
        return tuple(math.fsum(row) for row in self.matrix)

    def columns(self, h_inverse: int = 1) -> tuple[Column, ...]:
        """Return each column's `resolutions`, `coefficients` and `tails`, from this first step.

        Args:
            h_inverse: The resolution of the refiner 1.
        """

        def column_of(entries: tuple[float, ...]) -> Column:
            used = (h_inverse * n for n, entry in zip(self.refiners, entries, strict=True) if entry)
            return Column(tuple(used), tuple(filter(None, entries)))

        return tuple(map(column_of, zip(*self.matrix, strict=True)))


def as_template(template: str | Template) -> Template:
    found: Template = template if callable(template) else installed().get("template", template)
    return found


def as_weights(weights: Iterable[float], refiners: tuple[int, ...]) -> Floats:
    sums = np.array([checks.number("a weight", w) for w in checks.sequence("weights", weights)])
    if len(sums) != len(refiners):
        raise MlrrError(f"There are {len(sums)} weights; give one for each of {refiners}.")
    if abs(sums.sum() - 1) > _TOTAL_TOLERANCE * np.abs(sums).sum():
        raise MlrrError(f"The weights total {sums.sum():.12g}; make them total 1.")
    return sums
