"""The inverse problem: the designs with a given sparsity that cancel given terms."""

import json
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import attrs
import sympy

from mlrr_core import Design, MlrrError, checks, inputs
from mlrr_theory._algebra.entries import as_expression
from mlrr_theory._algebra.linear import LinearSystem
from mlrr_theory._algebra.printing import Printable, Section, plain
from mlrr_theory._algebra.symbols import Expr
from mlrr_theory._designs.matrix import MAX_DEPTH
from mlrr_theory._designs.terms import read_terms, with_lower_logs

_DIGITS = {str(digit): digit for digit in range(10)}


@attrs.frozen(kw_only=True)
class Solution(Printable):
    """The designs that `solve` found.

    Attributes:
        refiners: The refiners that were given.
        exponents: The power of h in each term that was given.
        terms: All that the designs cancel, as text.
        added_terms: Those of them that were not given: the lower powers of a logarithm.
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
    terms: tuple[str, ...] = ()
    added_terms: tuple[str, ...] = ()

    def design(self, *values: Any) -> Design:
        """Return one of the designs.

        Args:
            values: One for each of `parameters`; or none, to make them all 0.
        """
        return Design(self._at(values).tolist(), self.refiners)

    def to_toml(self, *values: Any) -> str:
        """Return one of the designs as the text of a design file.

        Such a file has no logarithms, so an entry with one is written as a float.

        Args:
            values: As for `design`.
        """
        entries = [[_in_file(entry) for entry in row] for row in self._at(values).tolist()]
        rows = "".join(f"    {json.dumps(row)},\n" for row in entries)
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
            "terms": ", ".join(self.terms),
        }
        if self.added_terms:
            items["added"] = (
                f"{', '.join(self.added_terms)}: a logarithm cancels at every step only if its "
                "lower powers do"
            )
        if self.exists:
            free = ", ".join(plain(self.parameters)) or "none: the design is unique"
            yield "Solution", {**items, "matrix": self.matrix, "free parameters": free}
        else:
            yield "No design exists", {**items, "reason": self.reason}


def _in_file(entry: Expr) -> Any:
    return float(entry.evalf(30)) if entry.is_number and entry.has(sympy.log) else plain(entry)


def solve(
    refiners: Iterable[int],
    exponents: Iterable[Any],
    pattern: str | Iterable[Iterable[int]] = "telescopic",
    *,
    zero_sums: bool = True,
) -> Solution:
    """Return the designs whose entries total 1 and that cancel the given terms of the bias.

    Entries are exact, and may hold logarithms, which `to_toml` writes as floats. Exact work slows
    down as unrelated roots and logarithms multiply; `mlrr_core.weights` gives floats at once.

    Args:
        refiners: Increasing whole numbers, one for each row.
        exponents: Terms such as "h^(2/3)" or "h*log(h)"; or exponents of h, as numbers or as text
            such as "1/2" or "2*alpha". A logarithm brings its lower powers with it.
        pattern: A template's name, or rows of 0 and 1 with a 1 where an entry may be non-zero:
            lists, or text such as "110,011,001".
        zero_sums: Whether columns after the first must total 0, as in the paper's definition.
            That is what makes their variance fall with h.
    """
    rows, refiners = _pattern(pattern, checks.sequence("refiners", refiners))
    given = read_terms("exponents", exponents)
    terms = with_lower_logs(given)
    unsolved = Solution(
        refiners=refiners,
        exponents=tuple(term.power for term in given),
        exists=False,
        terms=tuple(map(str, terms)),
        added_terms=tuple(str(term) for term in terms if term not in given),
    )
    # Finest first, so that the parameters left free are the coarse entries.
    cells = [(r, c) for c in range(len(rows[0])) for r in range(len(rows)) if rows[r][c]][::-1]
    conditions = {"the total of 1": [1] * len(cells) + [1]}
    for column in range(1, len(rows[0]) if checks.flag("zero_sums", zero_sums) else 0):
        conditions[f"column {column + 1}'s zero sum"] = [int(c == column) for _, c in cells] + [0]
    for term in terms:
        conditions[f"the cancelling of {term}"] = [
            term.factor_at(refiners[r]) for r, _ in cells
        ] + [0]
    system = LinearSystem(hides_radicals=any(term.logs for term in terms))
    for name, equation in conditions.items():
        if not system.add(equation):
            reason = f"{name} cannot be met as well as the conditions before it. "
            return attrs.evolve(
                unsolved, reason=f"{reason}Allow more entries, or cancel fewer terms."
            )
    pivots = system.solved()
    unknown = [u for u in range(len(cells)) if u not in pivots]
    free = {u: sympy.Symbol(f"t_{number}", real=True) for number, u in enumerate(unknown, start=1)}
    values = free | {
        u: row[-1] - sum(row[v] * t for v, t in free.items()) for u, row in pivots.items()
    }
    matrix = sympy.zeros(len(rows), len(rows[0]))
    for u, cell in enumerate(cells):
        matrix[cell] = values[u]
    return attrs.evolve(
        unsolved,
        exists=True,
        matrix=sympy.ImmutableMatrix(matrix),
        parameters=tuple(free.values()),
    )


def _pattern(pattern: Any, refiners: Sequence[int]) -> tuple[Any, tuple[int, ...]]:
    if len(refiners) > MAX_DEPTH:
        raise MlrrError(f"There are {len(refiners)} refiners; give at most {MAX_DEPTH}.")
    if isinstance(pattern, str) and pattern.lstrip()[:1].isdigit():
        pattern = [[_DIGITS.get(x, x) for x in row.strip()] for row in pattern.split(",")]
    if isinstance(pattern, str):  # equal weights leave no entry of a template zero by chance
        layout = Design.from_weights([1 / len(refiners)] * len(refiners), refiners, pattern)
        return layout.matrix, layout.refiners
    return inputs.read_design({"matrix": pattern, "refiners": refiners}, _as_flag)


def _as_flag(place: str, entry: Any) -> bool:
    if isinstance(entry, Iterable) or entry not in (0, 1):
        raise MlrrError(f"In the pattern, {place} is {entry!r}; give 1 if it is free, and else 0.")
    return bool(entry)
