"""A concrete frame with masonry infills that has lost columns. Units: m, kN, kPa."""
