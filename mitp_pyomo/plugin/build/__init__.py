"""Builds a Pyomo model from a `Problem`."""
