"""The correlated standard normals of a random field. `field.py` picks the way to make them."""
