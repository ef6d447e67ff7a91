cdef enum:
    DEGREE = 8
    NODES = 9


cdef struct Element:
    double nodes[NODES]  # Gauss-Lobatto points of [-1, 1]
    double weights[NODES]
    double barycentric[NODES]
    # These act on values at the nodes.
    double derivative[NODES][NODES]
    double to_legendre[NODES][NODES]
    double to_powers[NODES][NODES]


cdef Element element
