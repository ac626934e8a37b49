"""`exact`: the value, the level means and the covariances of a polynomial problem."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import attrs
import sympy

from mlrr_core import MlrrError, Problem, checks, load_problem
from mlrr_plugins import PathParts, Payoff
from mlrr_theory._algebra.allowance import Allowance, TooLargeError
from mlrr_theory._algebra.symbols import Expr
from mlrr_theory._polynomial import limit
from mlrr_theory._polynomial.paths import ROOT_H, Paths
from mlrr_theory._polynomial.tracing import NotPolynomialError

_PRODUCTS = 1_500_000  # for each figure: a few seconds
_MOST_COEFFICIENTS, _FINEST = 12, 2**16


def exact(source: Any) -> "Exact":
    """Return the exact figures of a polynomial problem, or raise `MlrrError` with the reason.

    The drift must be linear in the state, and the square of the diffusion at most quadratic. The
    payoff must be a polynomial in the final state, and the scheme's step a polynomial. So jumps,
    dates and payoffs of the whole path are refused.

    A square-root diffusion has exact means, which ignore that a step can cross 0, and no covariance
    between levels. A figure that would take more than some seconds is refused. The value can be
    found for about five components under a quadratic payoff, or three under a quartic one.

    Args:
        source: A `Problem`, or anything that `load_problem` takes.
    """
    problem = source if isinstance(source, Problem) else load_problem(source)
    found = Exact(_parts_of(problem), problem.alpha)
    _ = found.value, found.mean(1)  # so that a refusal comes at once
    return found


def true_value(problem: Problem) -> float | list[float] | None:
    """Return the value of a polynomial model and payoff, under any scheme; or else None."""
    try:
        value = Exact(_parts_of(problem), problem.alpha).value
    except MlrrError:
        return None
    return [*map(float, value)] if isinstance(value, list) else float(value)


@attrs.frozen(slots=False)
class Exact:
    """Exact figures, as sympy expressions. With several outputs, each is a list over them.

    A float of the problem counts as the short decimal, fraction or square root that it stands for.

    Attributes:
        alpha: The weak order that the problem declares.
    """

    _parts: PathParts
    alpha: float | None

    @cached_property
    def value(self) -> Any:
        """E[Y_0], from the equation itself."""

        def value(paths: Paths, payoff: Expr) -> Expr:
            generator, function = paths.generator, paths.polynomial(payoff)
            return limit.value(generator, function, paths.start, paths.maturity)

        return self._each("value", value)

    def mean(self, n: int) -> Any:
        """Return the mean of the payoff under the scheme.

        Args:
            n: The number of steps.
        """
        n = _as_resolution(n)
        if self._parts.scheme.exact:
            return self.value
        return self._each(f"mean at resolution {n}", lambda paths, f: self._mean(paths, f, n))

    def coefficients(self, k: int) -> list[Any]:
        """Return c_1 to c_k, where the mean at resolution n is value + c_1 / n + c_2 / n^2 + ...

        Args:
            k: How many.
        """
        k = checks.integer("k", k, at_least=1, at_most=_MOST_COEFFICIENTS)

        def coefficients(paths: Paths, payoff: Expr) -> list[Expr]:
            if self._parts.scheme.exact:
                return [sympy.S.Zero] * k
            maps, function = (paths.step(ROOT_H**2), paths.generator), paths.polynomial(payoff)
            return limit.coefficients(*maps, function, paths.start, paths.maturity, k)

        return list(self._each(f"first {k} coefficients", coefficients))

    def covariance(self, resolutions: Iterable[int]) -> Any:
        """Return the covariance matrix of one row of samples.

        Args:
            resolutions: Those of the row.
        """
        listed = [*map(_as_resolution, checks.sequence("resolutions", resolutions))]
        if len(set(listed)) > 1 and (self._parts.scheme.exact or not self._parts.is_plain):
            raise NotPolynomialError(
                "The levels are coupled by an exact, smoothed or antithetic step, so their "
                "covariance is not worked out; choose a scheme such as euler."
            )

        def covariance(paths: Paths, payoff: Expr) -> Expr:
            means = {n: self._mean(paths, payoff, n) for n in set(listed)}
            entries = {
                (m, n): self._mean(paths, paths.product(payoff, payoff), n)
                if m == n
                else paths.coupled_mean([payoff, payoff], [m, n])
                for m in means
                for n in means
                if m <= n
            }
            rows = [[entries[min(m, n), max(m, n)] for n in listed] for m in listed]
            mean = sympy.Matrix([means[n] for n in listed])
            return sympy.ImmutableMatrix(sympy.Matrix(rows) - mean * mean.T).expand()

        return self._each(f"covariance at {listed}", covariance)

    def _mean(self, paths: Paths, payoff: Expr, n: int) -> Expr:
        function = paths.polynomial(payoff)
        if self._parts.scheme.exact:
            return limit.value(paths.generator, function, paths.start, paths.maturity)
        step = paths.step(paths.maturity / n)
        for _ in range(n):
            function = step(function)
        return function.at(paths.start)

    def _each(self, what: str, figure: Callable[[Paths, Expr], Any]) -> Any:
        assert self._parts.payoff
        paths = Paths(self._parts, self._parts.payoff, Allowance(_PRODUCTS))
        with _refusing_if_large(what):
            if isinstance(paths.outputs, list):
                return [figure(paths, output) for output in paths.outputs]
            return figure(paths, paths.outputs)


@contextmanager
def _refusing_if_large(what: str) -> Iterator[None]:
    try:
        yield
    except TooLargeError:
        raise MlrrError(
            f"The problem is too large to find its {what} exactly; use fewer components, a payoff "
            "of lower degree, or coarser resolutions."
        ) from None


def _as_resolution(n: int) -> int:
    return checks.integer("The resolution", n, at_least=1, at_most=_FINEST)


def _parts_of(problem: Problem) -> PathParts:
    if (parts := PathParts.of(problem)) is None or parts.payoff is None or problem.measure:
        reason = "it is not the plain mean of the sde sampler"
    elif parts.has_events or len(parts.nodes) > 2:
        reason = "it has jumps, bounds or dates"
    elif parts.model.start_normal_count():
        reason = "it has random parameters or a random start"
    elif type(parts.payoff).update is not Payoff.update:
        reason = "its payoff reads the whole path, where an integral could be a further component"
    else:
        return parts
    raise NotPolynomialError(
        f"The problem is not polynomial: {reason}. Exact figures need a polynomial in the final "
        "state of an SDE."
    )
