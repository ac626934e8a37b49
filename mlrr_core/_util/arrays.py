"""The types of arrays and of resolutions that are used throughout the core."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Resolutions = tuple[int, ...]
