"""Ways to turn a program into easier ones, and their answers back into its own."""
