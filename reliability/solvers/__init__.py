"""External models: worker processes, the call store, and command templates."""
