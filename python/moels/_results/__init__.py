"""`Result`, the plain data behind it, and its summary, figures and report."""
