"""The keywords of `Problem`, as a helper takes them."""

import inspect
from collections.abc import Mapping
from typing import Any

import attrs

from mlrr_core import Problem, checks


def with_structure(problem: Problem, structure: Mapping[str, Any]) -> Problem:
    """Return the problem with these keywords in place of its own."""
    known = [name for name in inspect.signature(Problem).parameters if name[0] != "_"]
    for name in structure:
        checks.choice("keyword", name, known[1:])  # the helper makes the sampler
    return attrs.evolve(problem, **structure)
