"""Works out what a table's lines and columns are."""
