"""Real simulators as black boxes. Each module states one job; simulators.py lists them."""
