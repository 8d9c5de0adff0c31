"""Verkhovskii's theorems on arrays. They only propose; the checker accepts."""
