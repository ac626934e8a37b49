"""The paper's claims, each compared with the outcome on record, and the checks of the code."""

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
from mlrr_theory._paper.code.check import FAILED, SKIPPED, CodeCheck
from mlrr_theory._paper.code.running import check_code

_EVERY, _BOUNDED = "proved for every R", "proved up to a bound"


@attrs.frozen(kw_only=True)
class Finding:
    """How one claim ended. A refuted one has a correction, with a status of its own.

    `bounded` says that the proof, of the claim or its correction, stops at some depth or order.
    """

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
    bounded: bool = False


@attrs.frozen
class Catalogue(Printable):
    """What `check_paper` found.

    Attributes:
        claims: How each claim ended.
        code: How each check of the running code ended. It has `passed` if none of them failed, and
            every claim ended as recorded.
    """

    claims: tuple[Finding, ...]
    code: tuple[CodeCheck, ...] = ()

    @property
    def passed(self) -> bool:
        """Whether every claim ended as recorded, and no check of the code failed."""
        is_sound = all(check.status != FAILED for check in self.code)
        return is_sound and all(claim.as_recorded for claim in self.claims)

    @property
    def summary(self) -> dict[str, dict[str, int]]:
        """How many of the claims, their corrections and the checks of the code ended each way."""
        corrected = [claim for claim in self.claims if claim.correction_status]
        return {
            "claims": _counts(
                (_outcome(claim.status, claim) for claim in self.claims),
                (_EVERY, _BOUNDED, CHECKED, REFUTED),
            ),
            "corrections": _counts(
                (_outcome(claim.correction_status, claim) for claim in corrected),
                (_EVERY, _BOUNDED, CHECKED),
            ),
            "code": _counts((check.status for check in self.code), (CHECKED, SKIPPED, FAILED)),
        }

    def to_dict(self) -> dict[str, Any]:
        return {**plain(self), "summary": self.summary, "passed": self.passed}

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
        for check in self.code:
            yield (
                f"The running code: {check.name}",
                {"claim": check.statement, check.status: check.evidence},
            )
        unexpected = ", ".join(claim.name for claim in self.claims if not claim.as_recorded)
        failed = ", ".join(check.name for check in self.code if check.status == FAILED)
        claims, corrections, code = (
            {outcome: str(count) for outcome, count in counts.items()}
            for counts in self.summary.values()
        )
        yield "Summary", {**claims, "not as recorded": unexpected or "none"}
        yield "Summary of the corrections", corrections
        yield "Summary of the running code", {**code, FAILED: failed or "none"}


def _outcome(status: str | None, claim: Finding) -> str:
    return (_BOUNDED if claim.bounded else _EVERY) if status == PROVED else str(status)


def _counts(outcomes: Iterable[str], usual: Iterable[str]) -> dict[str, int]:
    return dict.fromkeys(usual, 0) | Counter(outcomes)


def all_claims() -> Iterator[Claim]:
    for topic in (weights, appendix, templates, effort, fixed_depth, complexity, practice):
        yield from topic.claims()


def check_paper() -> Catalogue:
    """Return a `Catalogue`: each claim of the paper, checked, and the running code held to them.

    The code's weights, estimators, templates, planners and error bar are run on small cases, and
    compared with the proved formulas. Each registered scheme is held to its declared rates. A third
    party's part that refuses every case is listed as not checked. It takes about 20 seconds.
    """
    return Catalogue(tuple(map(_finding, all_claims())), tuple(check_code()))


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
        bounded=(corrected or verdict).bounded,
    )
