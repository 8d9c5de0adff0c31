"""The theorems as Pyomo transformations, and the changes that they make to a model."""
