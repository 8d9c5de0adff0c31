"""Benchmarks. Run each as `python -m benchmarks.NAME` from the checkout. All data are made up."""
