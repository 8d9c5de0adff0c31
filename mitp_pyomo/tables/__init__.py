"""Users' numbers in every form, from dicts and frames to CSV files and workbooks."""
