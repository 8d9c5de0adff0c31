"""The `mitp` solver of both of Pyomo's solver factories."""
