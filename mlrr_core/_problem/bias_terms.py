"""The terms h^a log(h)^k of a bias, read from text."""

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mlrr_core import checks
from mlrr_core._util.arrays import Floats
from mlrr_core._util.errors import MlrrError, located, show
from mlrr_core._util.expressions import parse_expression

MAX_RATE = 20.0  # far above any scheme's order, and low enough for h^rate to stay in range
MAX_TERMS = 24  # more cannot be told apart in floating point

_MAX_LOGS = 4
_MAX_BITS = 10_000  # of a power, so that a tower of them is refused and not worked out
_SHORT_DENOMINATOR = 100  # a power with a longer one is shown as a decimal


class BiasTerm(NamedTuple):
    """One term of a bias. Terms sort in the order in which a design cancels them.

    Args:
        power, logs: The term is h^power log(h)^logs.
    """

    power: Fraction
    logs: int = 0

    def __str__(self) -> str:
        power = self.power
        is_short = power.denominator <= _SHORT_DENOMINATOR
        exponent = f"({power})" if is_short and power.denominator > 1 else f"{float(power):.15g}"
        logs = ["", "*log(h)"][self.logs] if self.logs < 2 else f"*log(h)^{self.logs}"
        return ("h" if power == 1 else f"h^{exponent}") + logs

    def at(self, h: ArrayLike) -> Floats:
        """Return the term's value.

        Args:
            h: A step, or an array of steps.
        """
        steps = np.asarray(h, float)
        return np.asarray(steps ** float(self.power) * np.log(steps) ** self.logs)


Terms = tuple[BiasTerm, ...]
Expansion = float | Terms  # alpha stands for h^alpha, h^(2 alpha), ... without end


def parse_bias_terms(terms: Iterable[str | float]) -> Terms:
    """Return the terms that must be cancelled for those given to vanish at every step.

    They come by rising power of h, and each logarithm comes after all its lower powers. Only in
    that order do the weights that cancel the first few not depend on the first step.

    Args:
        terms: Texts such as "h^(2/3)" or "h*log(h)". A bare number is a power of h.
    """
    texts = as_texts(terms) or ()
    found = {BiasTerm(t.power, k) for t in map(_parse, texts) for k in range(t.logs + 1)}
    if len(found) > MAX_TERMS:
        raise MlrrError(f"bias_terms has {len(found)} terms; give the first {MAX_TERMS} at most.")
    return tuple(sorted(found))


def as_texts(terms: Iterable[Any] | None) -> tuple[str, ...] | None:
    """Return checked terms as text."""
    if terms is None:
        return None
    listed = terms.split(",") if isinstance(terms, str) else checks.sequence("bias_terms", terms)
    if len(listed) > MAX_TERMS * (1 + _MAX_LOGS):  # some may be repeats
        raise MlrrError(
            f"bias_terms has {len(listed):,} terms; give the first {MAX_TERMS} at most."
        )
    texts = tuple(str(term).strip() for term in listed)
    with located("bias_terms"):
        return tuple(text if _parse(text) and "h" in text else str(_parse(text)) for text in texts)


def leading_terms(expansion: Expansion, count: int) -> Terms:
    """Return the first terms. After the declared ones, they go on as a series would."""
    if not isinstance(expansion, tuple):
        alpha = Fraction(expansion)
        simple = alpha.limit_denominator(_SHORT_DENOMINATOR)
        gap = simple if float(simple) == expansion else alpha
        expansion = ()
    else:
        gap = min(expansion[0].power, Fraction(1))
    last = expansion[-1].power if expansion else 0
    return (*expansion, *(BiasTerm(last + k * gap) for k in range(1, count + 1)))[:count]


@lru_cache(maxsize=256)
def _parse(text: str) -> BiasTerm:
    expression = parse_expression(text, {"h": 2}, {"log": 1, "sqrt": 1}, exact=False)
    functions = {"log": _Product.log, "sqrt": lambda x: x ** _Product(Fraction(1, 2))}
    try:
        found = expression.evaluate(
            {"h": _Product(Fraction(1), Fraction(1))},
            functions,
            lambda number: _Product(Fraction(str(number))),
        )
        power = found.power if "h" in text else found.as_number()
    except (ArithmeticError, ValueError):
        found, power = _Product(Fraction(0)), Fraction(0)
    if not (found.factor and 0 < power <= MAX_RATE and found.logs in range(_MAX_LOGS + 1)):
        raise MlrrError(
            f"{show(text)} is no term of a bias; give a power of h above 0 and up to {MAX_RATE:g}, "
            f'times log(h) to a whole power up to {_MAX_LOGS}, as in "h^(2/3)" or "h*log(h)".'
        )
    return BiasTerm(power, int(found.logs))


@attrs.frozen
class _Product:
    """factor h^power log(h)^logs. An operation with any other result raises ValueError."""

    factor: Fraction
    power: Fraction = Fraction(0)
    logs: Fraction = Fraction(0)

    def as_number(self) -> Fraction:
        if self.power or self.logs:
            raise ValueError
        return self.factor

    def log(self) -> "_Product":
        if self.factor != 1 or self.logs:
            raise ValueError
        return _Product(self.power, logs=Fraction(1))

    def __mul__(self, other: "_Product") -> "_Product":
        return _Product(
            self.factor * other.factor, self.power + other.power, self.logs + other.logs
        )

    def __truediv__(self, other: "_Product") -> "_Product":
        return self * other ** _Product(Fraction(-1))

    def __pow__(self, other: "_Product") -> "_Product":
        n = other.as_number()
        if abs(n) * (max(map(abs, self.factor.as_integer_ratio())).bit_length() - 1) > _MAX_BITS:
            raise ValueError
        factor = self.factor ** int(n) if n.denominator == 1 else Fraction(math.pow(self.factor, n))
        return _Product(factor, self.power * n, self.logs * n)

    def __add__(self, other: "_Product") -> "_Product":
        return _Product(self.as_number() + other.as_number())

    def __sub__(self, other: "_Product") -> "_Product":
        return self + -other

    def __neg__(self) -> "_Product":
        return attrs.evolve(self, factor=-self.factor)

    def __pos__(self) -> "_Product":
        return self
