"""The paper's symbols."""

from typing import Any

import sympy

Expr = Any  # sympy ships no types

alpha, beta, epsilon, theta, chi = sympy.symbols("alpha beta epsilon theta chi", positive=True)
h, h_max, M, V_0, V_1 = sympy.symbols("h h_max M V_0 V_1", positive=True)
c_1, c_R, c_tilde = sympy.symbols("c_1 c_R c_tilde", positive=True)  # their sizes
R, i, j, k = sympy.symbols("R i j k", integer=True, positive=True)
n = sympy.IndexedBase("n", positive=True)
w = sympy.IndexedBase("w", real=True)
