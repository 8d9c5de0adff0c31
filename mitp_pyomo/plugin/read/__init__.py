"""Reads a Pyomo model into the numeric form, and recognises the arrays in it."""
