"""Solves a problem large enough to use the kernels, and checks that they are there."""

import sys

import numpy as np

import mitp_pyomo as mitp
from mitp_pyomo.kernels import available

margins = [mitp.Margin(axis, axis, equals=1) for axis in "ab"]
cost = np.subtract.outer(np.arange(200), np.arange(200) + 0.5) ** 2
result = mitp.solve(mitp.Problem({"a": 200, "b": 200}, margins, cost))
assert result.objective == 200 * 0.5**2, result.objective
assert available() == ("--without-kernels" not in sys.argv)
