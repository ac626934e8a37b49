"""The paper's claims, each checked and compared with the outcome on record."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import attrs

from mlrr_theory._algebra.printing import Printable, Section, plain
from mlrr_theory._algebra.symbols import Expr
from mlrr_theory._paper.claim import CHECKED, PROVED, REFUTED, Claim
from mlrr_theory._paper.claims import (
    appendix,
    complexity,
    effort,
    fixed_depth,
    practice,
    templates,
    weights,
)


@attrs.frozen(kw_only=True)
class Finding:
    """How one claim ended. A refuted one has a correction, with a status of its own."""

    name: str
    source: str
    statement: str
    formula: Expr
    status: str
    evidence: str
    correction: Expr | None
    correction_status: str | None
    correction_evidence: str | None
    as_recorded: bool


@attrs.frozen
class Catalogue(Printable):
    """What `check_paper` found.

    Attributes:
        claims: How each claim ended. It has `passed` if all of them ended as recorded.
    """

    claims: tuple[Finding, ...]

    @property
    def passed(self) -> bool:
        return all(claim.as_recorded for claim in self.claims)

    def to_dict(self) -> dict[str, Any]:
        return {**plain(self), "passed": self.passed}

    def _sections(self) -> Iterator[Section]:
        for claim in self.claims:
            items = {
                "claim": claim.statement,
                "formula": claim.formula,
                claim.status: claim.evidence,
            }
            if claim.correction is not None:
                items["correction"] = claim.correction
                items[f"then {claim.correction_status}"] = claim.correction_evidence
            flag = "" if claim.as_recorded else ": NOT AS RECORDED"
            yield f"{claim.name} ({claim.source}){flag}", items
        counts = Counter(claim.status for claim in self.claims)
        unexpected = ", ".join(claim.name for claim in self.claims if not claim.as_recorded)
        totals = {status: str(count) for status, count in counts.most_common()}
        yield "Summary", {**totals, "not as recorded": unexpected or "none"}


def all_claims() -> Iterator[Claim]:
    for topic in (weights, appendix, templates, effort, fixed_depth, complexity, practice):
        yield from topic.claims()


def check_paper() -> Catalogue:
    """Check every claim in the catalogue. It takes some seconds."""
    return check(all_claims())


def check(claims: Iterable[Claim]) -> Catalogue:
    return Catalogue(tuple(map(_finding, claims)))


def _finding(claim: Claim) -> Finding:
    verdict = claim.check(claim.formula)
    corrected = None if claim.correction is None else claim.check(claim.correction)
    final = (corrected or verdict).status
    return Finding(
        name=claim.name,
        source=claim.source,
        statement=claim.statement,
        formula=claim.formula,
        status=verdict.status,
        evidence=verdict.evidence,
        correction=claim.correction,
        correction_status=corrected.status if corrected else None,
        correction_evidence=corrected.evidence if corrected else None,
        as_recorded=final == claim.expected
        and final in (PROVED, CHECKED)
        and (corrected is None or verdict.status == REFUTED),
    )
