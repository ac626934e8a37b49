"""For the authors of measures. Register one with the hook `mlrr_measures`, or pass it as is."""

from mlrr_core._measures.base import Estimate, Measure, Reading, Transform
from mlrr_core._measures.mapped import Piece
from mlrr_core._measures.pilot import CostError, Pilot

__all__ = ["CostError", "Estimate", "Measure", "Piece", "Pilot", "Reading", "Transform"]
