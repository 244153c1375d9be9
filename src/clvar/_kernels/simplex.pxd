# Projection onto the simplex {x ≥ 0, Σ x = total}.


cdef inline void project(
    Py_ssize_t n, double* x, const double* give, double total
) noexcept nogil:
    """Replace x with the nearest point of the simplex in the norm Σ x_i² / give_i.

    That point is max(x − shift · give, 0). Michelot's method finds the shift: solve
    for it on the coordinates still positive, and repeat until none drops out.
    """
    cdef Py_ssize_t i, kept = n, kept_before = n + 1
    cdef double mass = 0.0, slack = 0.0, shift = 0.0
    cdef bint keep
    for i in range(n):
        mass += x[i]
        slack += give[i]
    while 0 < kept < kept_before:
        shift = (mass - total) / slack
        kept_before, kept, mass, slack = kept, 0, 0.0, 0.0
        for i in range(n):
            keep = x[i] > shift * give[i]
            kept += keep
            mass += keep * x[i]
            slack += keep * give[i]
    mass = 0.0
    for i in range(n):
        x[i] = max(x[i] - shift * give[i], 0.0)
        mass += x[i]
    # Cancellation leaves the sum slightly off, and a vertex has to be exact.
    if mass > 0.0 and mass != total:
        for i in range(n):
            x[i] = x[i] / mass * total
