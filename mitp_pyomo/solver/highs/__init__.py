"""HiGHS, and the scaling and iterative refinement that make its answers accurate."""
