"""Small loops that call the functions of the compiled path, to test those alone."""

import ctypes
import textwrap

import numpy as np

from mlrr_plugins._engine.compiled import cache, elementary, normals, quasi  # noqa: F401
from mlrr_plugins._engine.compiled.layout import padded

HEADER = """
from mlrr_plugins._engine import grid
from mlrr_plugins._engine.compiled import elementary, normals, quasi
from mlrr_plugins._engine.compiled.primitives import array_at, bits_of, float_of, library, stage
"""
STAGE = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3, ctypes.c_double, ctypes.c_double)


def source_of(body):
    body = textwrap.indent(textwrap.dedent(body), "    ")
    return f"{HEADER}\n@stage\ndef run(target, source, constants, t, h):\n{body}"


def run(body, target, source=None, constants=None, t=0.0, h=0.0):
    """Run the body of a stage on arrays of any 8-byte numbers, and return the first."""
    arrays = (x if x is None else x.ctypes.data for x in (target, source, constants))
    STAGE(cache.load(source_of(body))["run"])(*arrays, t, h)
    return target


def mapped(expression, values, constants=None):
    """An expression in x, for each of the values."""
    body = f"for i in lanes(int(t)):\n    x = source[i]\n    target[i] = {expression}"
    source = np.resize(np.asarray(values, float), padded(len(values)))
    return run(body, np.empty(len(source)), source, constants, len(source))[: len(values)]
