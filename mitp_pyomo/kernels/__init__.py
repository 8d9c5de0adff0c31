"""Compiled inner loops. Without them the answers are the same, and take longer.

Kernels only propose: the checker uses none. Each does a bounded amount of work without the GIL and
then returns, so that its caller can look at the clock. A .py file beside a .pxi file is the way to
call that kernel, and holds its NumPy form if it has one.
"""

import logging
import os
from functools import cache
from typing import TYPE_CHECKING

from mitp_pyomo.core.matrix import Matrix

if TYPE_CHECKING:
    import mitp_pyomo.kernels._compiled as compiled
else:
    try:
        from mitp_pyomo.kernels import _compiled as compiled
    except ImportError:
        compiled = None

__all__ = ["as_compiled", "available", "compiled"]


def available() -> bool:
    """Whether the kernels are built, and not turned off by MITP_KERNELS=off."""
    if os.environ.get("MITP_KERNELS") == "off":
        return False
    return compiled is not None or _say_missing()


def as_compiled(matrix: Matrix, row_count: int) -> "compiled.Sparse":
    return compiled.Sparse(matrix.starts, matrix.rows, matrix.weights, row_count)


@cache
def _say_missing() -> bool:
    logging.getLogger("mitp_pyomo").warning(
        "mitp_pyomo was installed without its compiled kernels, so large problems take longer. "
        "To build them, install a C compiler and then install mitp_pyomo again."
    )
    return False
