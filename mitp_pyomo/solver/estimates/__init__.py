"""Cheap estimates of the duals and the plan. A poor one costs time, never accuracy."""
