"""Problems as users state them, in Python or in a problem file."""
