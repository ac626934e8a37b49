"""A list of all that can be run: meshes, given by numbers, or models, given by names."""

import math
from collections.abc import Iterable
from fractions import Fraction
from itertools import pairwise
from numbers import Integral
from typing import Any

from mlrr_core import checks
from mlrr_core._util.arrays import Resolutions
from mlrr_core._util.errors import MlrrError, show
from mlrr_core._util.spelling import Default, plain_name

Labels = tuple[Any, ...]  # resolutions as the user gave them
Costs = str | tuple[float, ...]

LIMIT, FINEST, MEASURED = "limit", "finest", "measured"
MAX_LISTED = 32  # far above any study's; choosing among them takes time like their cube

_WIDEST = 1e12  # the most that a list's numbers may span, and the largest of them
_DENOMINATOR = 1000  # numbers that are no such fractions are rounded to 12 digits


def as_resolutions(given: Iterable[Any] | None) -> Labels | None:
    if given is None:
        return None
    entries = checks.sequence("resolutions", given)
    if len(entries) > MAX_LISTED:
        raise MlrrError(f"resolutions has {len(entries):,} entries; give {MAX_LISTED} at most.")
    if all(isinstance(entry, str) for entry in entries):
        if len(set(entries)) < len(entries) or not all(map(_is_name, entries)):
            raise MlrrError(f"resolutions is {show(given)}; give each its own line of text.")
        return tuple(map(str, entries))
    if any(isinstance(entry, str) for entry in entries):
        raise MlrrError(f"resolutions is {show(given)}; give numbers alone, or names alone.")
    numbers = tuple(map(_as_size, entries))
    if any(coarse >= fine for coarse, fine in pairwise(keys_for(numbers))):
        raise MlrrError(
            f"resolutions is {show(given)}; give increasing numbers in proportion to 1/h, such as "
            "the cells along a side."
        )
    return numbers


def _is_name(text: str) -> bool:
    return bool(text.strip()) and text.isprintable()


def _as_size(entry: Any) -> float:
    number = checks.number("A resolution", entry, at_least=1 / _WIDEST, at_most=_WIDEST)
    return int(entry) if isinstance(entry, Integral) else number


def are_names(labels: Labels | None) -> bool:
    return bool(labels and isinstance(labels[0], str))


def keys_for(labels: Labels) -> Resolutions:
    """The whole numbers that stand for a list in designs, jobs and saved files.

    A name has its place, from 1. Numbers keep their ratios, so that a design's refiners tell what
    it cancels.
    """
    if are_names(labels):
        return tuple(range(1, len(labels) + 1))
    fractions = [Fraction(label).limit_denominator(_DENOMINATOR) for label in labels]
    scale = math.lcm(*(fraction.denominator for fraction in fractions))
    if scale > _DENOMINATOR or not all(map(math.isclose, fractions, labels)):
        scale = 10 ** max(11 - math.floor(math.log10(min(labels))), 0)
    return tuple(round(Fraction(label) * scale) for label in labels)


def as_costs(costs: Any) -> Costs | None:
    if costs is None or isinstance(costs, Default):  # a default is settled again by each copy
        return None
    if isinstance(costs, str) and plain_name(costs) == MEASURED:
        return MEASURED
    if isinstance(costs, str):
        raise MlrrError(f'costs is {show(costs)}; give "{MEASURED}", or a list of numbers.')
    return tuple(checks.number("A cost", cost, above=0) for cost in checks.sequence("costs", costs))


def as_target(target: Any) -> str | None:
    is_open = target is None or isinstance(target, Default)
    return None if is_open else checks.choice("target", target, (LIMIT, FINEST))


def settled_target(target: str | None, labels: Labels | None) -> str:
    if target == LIMIT and are_names(labels):
        raise MlrrError(
            f'target is "{LIMIT}", but names have no step to extrapolate; give numbers as the '
            "resolutions, or leave the target out."
        )
    if target == FINEST and labels is None:
        raise MlrrError(f'target is "{FINEST}", which needs a list; give resolutions=[...].')
    return target or Default(FINEST if are_names(labels) else LIMIT)


def settled_costs(costs: Costs | None, labels: Labels | None, rule: object) -> Costs | None:
    """`rule` is the problem's complexity."""
    has_rule = not isinstance(rule, Default)
    if isinstance(costs, tuple) and has_rule:
        raise MlrrError(f"costs is {show(list(costs))}, and complexity is given too; keep one.")
    if isinstance(costs, tuple) and len(costs) != len(labels or ()):
        raise MlrrError(
            f"costs has {len(costs)} entries, and resolutions has {len(labels or ())}; give one "
            f'cost for each resolution, or "{MEASURED}".'
        )
    if are_names(labels) and has_rule and isinstance(rule, str):
        raise MlrrError(f"complexity is {show(rule)}, which names cannot have; give costs.")
    return Default(MEASURED) if costs is None and are_names(labels) and not has_rule else costs


def labels_of(listed: Labels, keys: Iterable[int]) -> Labels:
    """Some keys as the user knows them: a list's entries, or with no list the keys themselves."""
    known = dict(zip(keys_for(listed), listed, strict=True))
    return tuple(known.get(key, key) for key in keys)
