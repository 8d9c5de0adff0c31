"""Axes, cells and the rows that sum them, for grids that are never expanded."""
