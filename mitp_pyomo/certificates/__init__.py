"""Proofs about a problem, their checker and their wording. Nothing here solves."""
