# One vertex of a PolytopeModel. Sizes, offsets, delays and the state basis are its centroid's.

float64[] a  # n x n, row-major
float64[] b  # n x m
float64[] c  # l x n
float64[] d  # l x m
