# Design to β, over the ranges of a problem's grid (the default)
source: designs
