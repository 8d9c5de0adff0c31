"""Axes of time: the order of their labels, and the stock that is carried along them."""
