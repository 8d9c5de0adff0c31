"""Programs with whole numbers: heuristics for a first plan, and branch and bound."""
