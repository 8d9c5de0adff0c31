"""The ways to optimise. Each proposes an answer, and none is trusted."""
