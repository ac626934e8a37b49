"""For the authors of measures. Register one with the hook `mlrr_measures`, or pass it as is."""

from mlrr_core._measures.base import Measure, Reading, Transform
from mlrr_core._measures.pilot import Pilot
from mlrr_core._results.result import Estimate
from mlrr_core._sampling.samples import Piece
from mlrr_core._util.errors import CostError

__all__ = ["CostError", "Estimate", "Measure", "Piece", "Pilot", "Reading", "Transform"]
