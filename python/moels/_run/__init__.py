"""The wrapper of the core's run, and the events that it emits."""
