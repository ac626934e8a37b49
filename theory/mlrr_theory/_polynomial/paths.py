"""A problem's parts as polynomials, and the maps that one or two coupled paths step by."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import attrs
import sympy

from mlrr_plugins import PathParts, Payoff
from mlrr_theory._algebra.allowance import Allowance
from mlrr_theory._algebra.floats import meant_by
from mlrr_theory._algebra.symbols import Expr
from mlrr_theory._polynomial import maps
from mlrr_theory._polynomial.maps import LinearMap, Polynomial, as_polynomial
from mlrr_theory._polynomial.tracing import TERM, Traced, expression_of, traced, tracing
from mlrr_theory._schemes.extra_noise import drawn
from mlrr_theory._schemes.states import names_of

_TIME, ROOT_H = sympy.Dummy("t", real=True), sympy.Dummy("sqrt_h", positive=True)


class _Turn(NamedTuple):
    """For one of two paths: its step, the time since its last node, and whether it steps now."""

    h: Expr
    waited: Expr
    is_due: bool


@attrs.frozen(slots=False)
class Paths:
    """A path's variables are its components, and then the time."""

    parts: PathParts
    payoff: Payoff
    allowance: Allowance

    @cached_property
    def variables(self) -> list[Expr]:
        return [*(sympy.Symbol(x, real=True) for x in names_of(self.parts.model)), _TIME]

    @cached_property
    def start(self) -> list[Expr]:
        return [*(meant_by(float(x)) for x in self.parts.model.initial()), sympy.S.Zero]

    @cached_property
    def maturity(self) -> Expr:
        return meant_by(self.parts.nodes[-1])

    @cached_property
    def outputs(self) -> Expr | list[Expr]:
        """The discounted payoff, or a list of several."""
        model, x = self.parts.model, self._traced(self.variables[:-1])
        with tracing("The payoff"):
            value = self.payoff.value(x, self.payoff.start(model.initial()))
            (end,) = self._traced([self.maturity])
            discount = model.discount_to(end, x) if self.payoff.discounted else 1.0
            if isinstance(value, list | tuple):
                return [expression_of(discount * own) for own in value]
            return expression_of(discount * value)

    @cached_property
    def generator(self) -> LinearMap:
        model, (*x, t) = self.parts.model, self._traced(self.variables)
        with tracing("The drift"):
            drift = [*map(expression_of, model.drift(t, x)), sympy.S.One]
        with tracing("The diffusion"):
            rows = [self._traced(map(expression_of, row)) for row in model.diffusion(t, x)]
            covariance = {
                (i, j): expression_of(sum(a * b for a, b in zip(rows[i], row, strict=True)))
                for j, row in enumerate(rows)
                for i in range(j + 1)
            }
        square = "The square of the diffusion"
        return maps.generator(
            [self.polynomial(own, "The drift") for own in drift],
            {pair: self.polynomial(own, square) for pair, own in covariance.items() if own},
            self.allowance,
        )

    def polynomial(self, expression: Expr, subject: str = "The payoff") -> Polynomial:
        return as_polynomial(expression, self.variables, subject)

    def product(self, a: Expr, b: Expr) -> Expr:
        return expression_of(Traced(a, self.allowance) * Traced(b, self.allowance))

    def step(self, h: Expr) -> LinearMap:
        """Return the map of one step. If h is the square of `ROOT_H`, that is a last variable."""
        normals, noise = self._noise(h)
        root = [ROOT_H] * h.has(ROOT_H)
        images = [*self._stepped(self.variables, h, noise), *root]
        subject = "The mean after a step of the scheme"
        return maps.mean_after([*self.variables, *root], images, normals, self.allowance, subject)

    def coupled_mean(self, payoffs: Sequence[Expr], resolutions: Sequence[int]) -> Expr:
        """Return the mean of the product of two payoffs, each on its own grid, on one noise.

        Each path also holds the noise that it has met since its last node.
        """
        size = len(self._noise(sympy.S.One)[0])
        own = [[sympy.Dummy(x.name, real=True) for x in self.variables] for _ in resolutions]
        held = [[sympy.Dummy("w", real=True) for _ in range(size)] for _ in resolutions]
        variables, known = [*own[0], *held[0], *own[1], *held[1]], {}
        renamed = (dict(zip(self.variables, x, strict=True)) for x in own)
        product = self.product(*(f.xreplace(x) for f, x in zip(payoffs, renamed, strict=True)))
        function = as_polynomial(product, variables, "The payoff")
        for length, turns in self._intervals_from_the_end(resolutions, size):
            if (length, turns) not in known:
                normals, noise = self._noise(length)
                images = [
                    image
                    for path in zip(own, held, turns, strict=True)
                    for image in self._advanced(*path, length, noise)
                ]
                subject = "The product of two levels"
                linear = maps.mean_after(variables, images, normals, self.allowance, subject)
                known[length, turns] = linear
            function = known[length, turns](function)
        return function.at([*self.start, *[sympy.S.Zero] * size] * 2)

    def _intervals_from_the_end(
        self, resolutions: Sequence[int], size: int
    ) -> Iterator[tuple[Expr, tuple[_Turn, ...]]]:
        ticks = resolutions[0] * resolutions[1]
        nodes = sorted({k for n in resolutions for k in range(0, ticks + 1, n)}, reverse=True)
        tick, has_extras = self.maturity / ticks, size > self.parts.model.noises
        for end, start in pairwise(nodes):
            self.allowance.spend(TERM // 4)
            turns = []
            for steps in (ticks // n for n in resolutions):
                waited = start % steps if has_extras else min(start % steps, 1)  # only they ask
                turns.append(_Turn(steps * tick, waited * tick, end % steps == 0))
            yield (end - start) * tick, tuple(turns)

    def _advanced(
        self, own: list[Expr], held: list[Expr], turn: _Turn, length: Expr, noise: list[Any]
    ) -> list[Expr]:
        if turn.waited:
            scheme, model, earlier = self.parts.scheme, self.parts.model, self._traced(held)
            sums = [a + b for a, b in zip(earlier[: model.noises], noise, strict=False)]
            if len(sums) < len(noise):
                h1, h2 = self._traced([turn.waited, length])
                with tracing("The scheme's join_extra_noises"):
                    sums += scheme.join_extra_noises(model, h1, earlier, h2, noise)
            noise = sums
        if turn.is_due:
            return [*self._stepped(own, turn.h, noise), *[sympy.S.Zero] * len(held)]
        return [*own, *map(expression_of, noise)]

    def _noise(self, h: Expr) -> tuple[list[Expr], list[Any]]:
        """Some standard normals, and the noise of an interval that they make."""
        scheme, model = self.parts.scheme, self.parts.model
        normals = [sympy.Dummy("z") for _ in range(model.noises + scheme.extra_noises(model))]
        dw = self._traced(sympy.sqrt(h) * z for z in normals[: model.noises])
        with tracing("The scheme's draw_extra_noises"):
            extras = self._traced(normals[model.noises :])
            return normals, drawn(scheme, model, Traced(h, self.allowance), dw, extras)

    def _stepped(self, variables: Sequence[Expr], h: Expr, noise: Sequence[Any]) -> list[Expr]:
        *x, t, length = self._traced([*variables, h])
        with tracing("The scheme's step"):
            after = self.parts.scheme.step(self.parts.model, t, length, x, list(noise))
            return [*map(expression_of, after), variables[-1] + h]

    def _traced(self, expressions: Any) -> list[Traced]:
        return traced(expressions, self.allowance)
