"""For plugins that read or print what users wrote. Text is parsed here, and never run."""

from mlrr_core._design.loading import read_design
from mlrr_core._problem.bias_terms import BiasTerm, parse_bias_terms
from mlrr_core._registry.meanings import ProblemFile
from mlrr_core._registry.registry import registered
from mlrr_core._util.expressions import Expression, parse_expression
from mlrr_core._util.latex import latex_text
from mlrr_core._util.read_files import read_table
from mlrr_core._util.strict_json import plain as json_values
from mlrr_core._util.two_way_tables import TwoWayTable
from mlrr_core._util.typeset import printable

__all__ = [
    "BiasTerm",
    "Expression",
    "ProblemFile",
    "TwoWayTable",
    "json_values",
    "latex_text",
    "parse_bias_terms",
    "parse_expression",
    "printable",
    "read_design",
    "read_table",
    "registered",
]
