"""Builds the kernels. If that fails, as with no C compiler, the package installs without them."""

import sys
import sysconfig
from glob import glob

from Cython.Build import cythonize
from setuptools import Extension, setup

# One wheel serves Python 3.11 and later. Free-threaded Python has no such stable ABI.
is_stable = not sysconfig.get_config_var("Py_GIL_DISABLED")
kernels = Extension(
    "mitp_pyomo.kernels._compiled",
    ["mitp_pyomo/kernels/_compiled.pyx"],
    include_dirs=["mitp_pyomo/kernels"],
    depends=glob("mitp_pyomo/kernels/*.h"),
    py_limited_api=is_stable,
    define_macros=[("Py_LIMITED_API", "0x030B0000")] if is_stable else [],
    # No -march: vectors.h picks its instructions when it is loaded.
    extra_compile_args=[]
    if sys.platform == "win32"
    else ["-O3", "-g0", "-fopenmp-simd", "-fno-trapping-math", "-fno-math-errno"],
)
(extension,) = cythonize([kernels], build_dir="build")
extension.optional = True
wheel = {"py_limited_api": "cp311"} if is_stable else {}
setup(ext_modules=[extension], options={"bdist_wheel": wheel})
