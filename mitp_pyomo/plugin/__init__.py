"""The edge where Pyomo objects are made and read. Nothing outside it imports Pyomo."""
