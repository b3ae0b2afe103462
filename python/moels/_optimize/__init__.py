"""`Optimizer` and `minimize`, with earlier results and resuming."""
