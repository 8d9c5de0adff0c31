"""From a program to a checked answer. `driver.py` is the place to start reading."""
