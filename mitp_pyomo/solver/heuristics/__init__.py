"""Good whole-number plans before branch and bound. They change its time, never its optimum."""
