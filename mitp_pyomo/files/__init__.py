"""Problem files and their tables in; plans and other outputs out."""
