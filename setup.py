"""Builds the kernels. If that fails, as with no C compiler, the package installs without them."""

import sys
from glob import glob

from Cython.Build import cythonize
from setuptools import Extension, setup

kernels = Extension(
    "mitp_pyomo.kernels._compiled",
    ["mitp_pyomo/kernels/_compiled.pyx"],
    include_dirs=["mitp_pyomo/kernels"],
    depends=glob("mitp_pyomo/kernels/*.h"),
    # No -march: vectors.h picks its instructions when it is loaded.
    extra_compile_args=[]
    if sys.platform == "win32"
    else ["-O3", "-g0", "-fopenmp-simd", "-fno-trapping-math", "-fno-math-errno"],
)
(extension,) = cythonize([kernels], build_dir="build")
extension.optional = True
setup(ext_modules=[extension])
