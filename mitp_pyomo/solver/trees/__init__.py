"""Searches that write down a proof of an integer optimum: Benders, and branch and bound on LPs."""
