# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
"""All the kernels as one module, which builds several times sooner than one for each."""

import numpy as np

from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int8_t, int32_t, int64_t, uint64_t
from libc.stdlib cimport qsort

include "sparse.pxi"
include "pdhg.pxi"
include "sinkhorn.pxi"
include "cholesky.pxi"
include "ordering.pxi"
include "central_path.pxi"
include "network_simplex.pxi"
include "shortest_paths.pxi"
include "pricing.pxi"
include "ejection_chains.pxi"
