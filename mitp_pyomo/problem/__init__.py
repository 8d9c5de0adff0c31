"""Problems as users state them, and the arrays that all the mathematics runs on."""
