# The plants that the data allows: every convex combination of the vertices.

std_msgs/Header header
uint32 revision           # the centroid's
StateSpaceModel centroid  # the mean of the vertices, so one subscription is enough
float64 confidence        # how often it holds a linear plant of this order; 0 for "cyclic"
Vertex[] vertices
