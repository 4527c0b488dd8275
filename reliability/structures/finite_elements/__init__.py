"""A structure as the user states it, and as a model of a problem. `fem` has the mechanics."""
