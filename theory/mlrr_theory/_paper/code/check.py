"""One check of the running code, and how it ended."""

from collections.abc import Callable

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mlrr_theory._paper.claim import CHECKED

FAILED = "FAILED"
SKIPPED = "not checked"

TOLERANCE = 1e-9


class MismatchError(Exception):
    """The code ran, and gave something that the theory rules out."""


@attrs.frozen
class CodeCheck:
    name: str
    statement: str
    status: str
    evidence: str


def attempt(name: str, statement: str, check: Callable[[], str], is_own: bool = True) -> CodeCheck:
    """Run a check that returns its scope. A third party's code may refuse the trial's input."""
    try:
        return CodeCheck(name, statement, CHECKED, check())
    except MismatchError as error:
        return CodeCheck(name, statement, FAILED, str(error))
    except Exception as error:
        evidence = f"it raised {type(error).__name__}: {error}"
        return CodeCheck(name, statement, FAILED if is_own else SKIPPED, evidence)


def require(holds: object, otherwise: str) -> None:
    if not holds:
        raise MismatchError(otherwise)


def require_close(
    what: str, found: ArrayLike, wanted: ArrayLike, size: float | None = None
) -> None:
    """Each entry must be right to the tolerance, beside `size` or else beside itself."""
    own, exact = np.array(found, float), np.array(wanted, float)
    slack = TOLERANCE * (np.abs(exact) if size is None else size)
    is_close = own.shape == exact.shape and (np.abs(own - exact) <= slack).all()
    require(is_close, f"{what}: {own.tolist()} in place of {exact.tolist()}")
