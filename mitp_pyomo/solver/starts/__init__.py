"""Estimates of the optimal duals and plan, which only choose where a method starts."""
