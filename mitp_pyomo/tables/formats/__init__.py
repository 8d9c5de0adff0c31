"""Reads and writes the formats that tables come in: CSV, workbooks and data frames."""
