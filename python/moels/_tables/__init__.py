"""Tables of designs: exports, and the rows of any table as evaluations."""
