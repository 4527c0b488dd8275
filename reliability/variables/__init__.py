"""Random variables and their dependence: the map from standard normal space, u -> x."""
