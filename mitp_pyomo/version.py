"""The version, in a module of its own so that any layer can name it."""

__version__ = "1.1.0"
