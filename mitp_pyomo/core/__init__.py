"""The numeric form that all the mathematics runs on: rows, column sets, plans and tolerances."""
