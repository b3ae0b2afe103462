"""Getting designs evaluated: in this process, in workers that can be killed, or on an executor."""
