"""The check of a proof about whole numbers, which is a tree of branches. `check.py` comes first."""
