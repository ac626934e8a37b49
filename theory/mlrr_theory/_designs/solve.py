"""The inverse problem: the designs with a given sparsity that cancel given exponents."""

import json
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import attrs
import sympy

from mlrr_core import Design, MlrrError, checks, inputs
from mlrr_theory._algebra.entries import as_exponent, as_expression
from mlrr_theory._algebra.exact import is_zero, normal
from mlrr_theory._algebra.printing import Printable, Section, plain
from mlrr_theory._algebra.symbols import Expr
from mlrr_theory._designs.verify import MAX_DEPTH


@attrs.frozen(kw_only=True)
class Solution(Printable):
    """The designs that `solve` found.

    Attributes:
        refiners: The refiners that were given.
        exponents: The exponents of h that the designs cancel.
        exists: Whether any design meets the conditions.
        matrix: Every such design, as a sympy matrix in `parameters`.
        parameters: The symbols that may take any values.
        reason: Why no design exists, if none does.
    """

    refiners: tuple[int, ...]
    exponents: tuple[Expr, ...]
    exists: bool
    matrix: Expr | None = None
    parameters: tuple[Expr, ...] = ()
    reason: str | None = None

    def design(self, *values: Any) -> Design:
        """Return one of the designs.

        Args:
            values: One for each of `parameters`; or none, to make them all 0.
        """
        return Design(self._at(values).tolist(), self.refiners)

    def to_toml(self, *values: Any) -> str:
        """Return one of the designs as the text of a design file.

        Args:
            values: As for `design`.
        """
        rows = "".join(f"    {json.dumps(row)},\n" for row in plain(self._at(values)))
        return f"refiners = {list(self.refiners)}\nmatrix = [\n{rows}]\n"

    def to_dict(self) -> dict[str, Any]:
        return dict(plain(self))

    def _at(self, values: Sequence[Any]) -> Expr:
        if self.matrix is None:
            raise MlrrError(f"No design exists: {self.reason}")
        if values and len(values) != len(self.parameters):
            raise MlrrError(
                f"{len(values)} values were given for {len(self.parameters)} free parameters; "
                "give one for each, or none."
            )
        chosen = [as_expression("A parameter", v) for v in values or [0] * len(self.parameters)]
        return self.matrix.subs(dict(zip(self.parameters, chosen, strict=True)))

    def _sections(self) -> Iterator[Section]:
        items = {
            "refiners": ", ".join(map(str, self.refiners)),
            "exponents": ", ".join(plain(self.exponents)),
        }
        if self.exists:
            free = ", ".join(plain(self.parameters)) or "none: the design is unique"
            yield "Solution", {**items, "matrix": self.matrix, "free parameters": free}
        else:
            yield "No design exists", {**items, "reason": self.reason}


def solve(
    refiners: Iterable[int],
    exponents: Iterable[Any],
    pattern: str | Iterable[Iterable[int]] = "telescopic",
    *,
    zero_sums: bool = True,
) -> Solution:
    """Return the designs whose entries total 1 and that cancel h^e for each exponent e.

    Args:
        refiners: Increasing whole numbers, one for each row.
        exponents: Numbers, or text such as "1/2" or "2*alpha".
        pattern: A template's name, or rows of 0 and 1 with a 1 where an entry may be non-zero.
        zero_sums: Whether columns after the first must total 0, as in the paper's definition.
            That is what makes their variance fall with h.
    """
    rows, refiners = _pattern(pattern, checks.sequence("refiners", refiners))
    powers = tuple(as_exponent("An exponent", e) for e in checks.sequence("exponents", exponents))
    # Finest first, so that the parameters left free are the coarse entries.
    cells = [(r, c) for c in range(len(rows[0])) for r in range(len(rows)) if rows[r][c]][::-1]
    conditions = {"the total of 1": [1] * len(cells) + [1]}
    for column in range(1, len(rows[0]) if checks.flag("zero_sums", zero_sums) else 0):
        conditions[f"column {column + 1}'s zero sum"] = [int(c == column) for _, c in cells] + [0]
    for e in powers:
        conditions[f"the exponent {e}"] = [sympy.S(refiners[r]) ** -e for r, _ in cells] + [0]
    pivots: dict[int, list[Expr]] = {}
    for name, equation in conditions.items():
        if not _eliminate(pivots, [sympy.S(x) for x in equation]):
            reason = f"{name} cannot be met as well as the conditions before it. "
            reason += "Allow more entries, or cancel fewer exponents."
            return Solution(refiners=refiners, exponents=powers, exists=False, reason=reason)
    unknown = [u for u in range(len(cells)) if u not in pivots]
    free = {u: sympy.Symbol(f"t_{number}", real=True) for number, u in enumerate(unknown, start=1)}
    values = free | {
        u: row[-1] - sum(row[v] * t for v, t in free.items()) for u, row in pivots.items()
    }
    matrix = sympy.zeros(len(rows), len(rows[0]))
    for u, cell in enumerate(cells):
        matrix[cell] = values[u]
    return Solution(
        refiners=refiners,
        exponents=powers,
        exists=True,
        matrix=sympy.ImmutableMatrix(matrix),
        parameters=tuple(free.values()),
    )


def _pattern(pattern: Any, refiners: Sequence[int]) -> tuple[Any, tuple[int, ...]]:
    if len(refiners) > MAX_DEPTH:
        raise MlrrError(f"There are {len(refiners)} refiners; give at most {MAX_DEPTH}.")
    if isinstance(pattern, str):  # equal weights leave no entry of a template zero by chance
        layout = Design.from_weights([1 / len(refiners)] * len(refiners), refiners, pattern)
        return layout.matrix, layout.refiners
    return inputs.read_design({"matrix": pattern, "refiners": refiners}, _as_flag)


def _as_flag(place: str, entry: Any) -> bool:
    if isinstance(entry, Iterable) or entry not in (0, 1):
        raise MlrrError(f"In the pattern, {place} is {entry!r}; give 1 if it is free, and else 0.")
    return bool(entry)


def _eliminate(pivots: dict[int, list[Expr]], equation: list[Expr]) -> bool:
    """Add an equation to a reduced system, and say whether a solution remains.

    sympy's solvers guess at a pivot that they cannot decide, and leave radicals to swell.
    """
    for u, row in pivots.items():
        equation = _minus(equation, equation[u], row)
    for u, entry in enumerate(equation):
        verdict = is_zero(entry)
        if verdict is None:
            raise MlrrError(f"sympy cannot decide whether {entry} is 0; simplify the exponents.")
        if not verdict:
            if u == len(equation) - 1:
                return False
            reduced = [normal(x / entry) for x in equation]
            pivots.update({v: _minus(row, row[u], reduced) for v, row in pivots.items()})
            pivots[u] = reduced
            break
    return True


def _minus(row: list[Expr], factor: Expr, other: list[Expr]) -> list[Expr]:
    return [normal(a - factor * b) for a, b in zip(row, other, strict=True)] if factor != 0 else row
