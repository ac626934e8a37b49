"""The outcome of the checks."""

from collections.abc import Callable
from typing import Any

import attrs

from mlrr_core._util.errors import describe
from mlrr_core._util.reports import plain
from mlrr_core._util.typeset import printable


@attrs.frozen
class Check:
    """One check of one subject.

    Attributes:
        subject, name: What was checked, and for what.
        outcome: "passed", "failed" or "skipped".
        detail: What was measured, or why it failed.
    """

    subject: str
    name: str
    outcome: str
    detail: str

    def __str__(self) -> str:
        return printable(f"{self.subject}: {self.name} {self.outcome}. {self.detail}".strip())


@attrs.frozen
class Conformance:
    """Some checks. It is true if none failed, so that `assert check_problem(...)` is a test.

    Attributes:
        checks: Each `Check` that was made.
    """

    checks: tuple[Check, ...]

    @property
    def failures(self) -> tuple[Check, ...]:
        """The checks that failed."""
        return tuple(check for check in self.checks if check.outcome == "failed")

    @property
    def passed(self) -> bool:
        """Whether none failed."""
        return not self.failures

    def require(self) -> None:
        """Raise `AssertionError`, with every failure in full, unless all passed."""
        if not self.passed:
            raise AssertionError("\n".join(map(str, self.failures)))

    def to_dict(self) -> dict[str, Any]:
        """Return what `mlrr plugins check --json` prints."""
        return {"passed": self.passed, **plain(self)}

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        return "\n".join(map(str, self.checks))


class NotApplicableError(Exception):
    """Raised by a check that has nothing to judge."""


def attempt(subject: str, name: str, check: Callable[[], str | None]) -> Check:
    """Run a check, which returns what it measured, and fails by raising anything."""
    try:
        return Check(subject, name, "passed", check() or "")
    except NotApplicableError as reason:
        return Check(subject, name, "skipped", str(reason))
    except Exception as error:
        return Check(subject, name, "failed", describe(error))
