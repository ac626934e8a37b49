"""For plugins that read what users wrote. Text is parsed here, and never run."""

from mlrr_core._expressions import Expression, parse_expression
from mlrr_core._loading import read_design

__all__ = ["Expression", "parse_expression", "read_design"]
