"""The problem file: its TOML, the tables that it names, and the doubts about them."""
