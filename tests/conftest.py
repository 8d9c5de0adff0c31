import pytest

from mitp_pyomo import kernels


def pytest_configure(config):
    config.addinivalue_line("markers", "kernels: needs the compiled kernels")


def pytest_runtest_setup(item):
    if item.get_closest_marker("kernels") and not kernels.available():
        pytest.skip("the kernels are not built, or are turned off")
