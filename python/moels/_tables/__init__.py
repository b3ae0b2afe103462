"""Tables of designs: CSV files and data frames, written and read."""
