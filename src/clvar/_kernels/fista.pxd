# FISTA with backtracking (Beck and Teboulle, 2009) for
#
#     minimise xᵀAx − 2bᵀx  over a product of simplices.
#
# Steps are scaled by A's diagonal, since a fading block has almost no curvature.
# Momentum restarts whenever it would raise the objective, so the objective never rises.

from libc.math cimport sqrt
from libc.string cimport memcpy

from clvar._kernels.dense cimport add_multiple
from clvar._kernels.simplex cimport project

ctypedef int (*Product)(const void* matrix, const double* x, double* y) except -1 nogil

cdef enum:
    FISTA_VECTORS = 7  # of scratch, each one longer than x
    FISTA_MAX_STEPS = 2000

cdef struct Quadratic:
    Py_ssize_t size
    Product multiply  # y = Ax; it may use x[size], which is zero, and y[size]
    const void* matrix
    const double* diagonal
    const double* linear  # b
    Py_ssize_t n_simplices
    const Py_ssize_t* bounds  # simplex j is x[bounds[j]:bounds[j + 1]]
    double total  # what each simplex sums to

cdef struct Dense:
    Py_ssize_t size
    const double* values


cdef inline int multiply_dense(
    const void* matrix, const double* x, double* y
) except -1 nogil:
    """The `Product` of a symmetric `Dense`. Most of x is zero on a simplex."""
    cdef Py_ssize_t i, n = (<const Dense*> matrix).size
    for i in range(n):
        y[i] = 0.0
    for i in range(n):
        if x[i] != 0.0:
            add_multiple(n, x[i], (<const Dense*> matrix).values + i * n, y)
    return 0


cdef inline void invert_diagonal(const Quadratic* f, double* give) noexcept nogil:
    """How far each coordinate moves per unit of gradient; finite where A is flat."""
    cdef Py_ssize_t i, j
    cdef double largest
    for j in range(f.n_simplices):
        largest = 0.0
        for i in range(f.bounds[j], f.bounds[j + 1]):
            largest = max(largest, f.diagonal[i])
        for i in range(f.bounds[j], f.bounds[j + 1]):
            give[i] = 1 / max(f.diagonal[i], 1e-4 * largest) if largest > 1e-200 else 0


cdef inline int minimise(
    const Quadratic* f, double* solution, double tolerance, double* scratch
) except -1 nogil:
    """Improve a feasible solution until a step gains no more than the tolerance."""
    cdef Py_ssize_t i, j, first, n = f.size
    cdef double* give = scratch
    cdef double* x = scratch + (n + 1)
    cdef double* ax = scratch + 2 * (n + 1)
    cdef double* y = scratch + 3 * (n + 1)
    cdef double* ay = scratch + 4 * (n + 1)
    cdef double* z = scratch + 5 * (n + 1)
    cdef double* az = scratch + 6 * (n + 1)
    cdef double step = 1.0, t = 1.0, t_next, momentum = 0.0
    cdef double move, length, curvature, rise
    cdef int n_steps = 0

    invert_diagonal(f, give)
    memcpy(x, solution, n * sizeof(double))
    x[n] = z[n] = 0.0
    f.multiply(f.matrix, x, ax)
    memcpy(z, x, n * sizeof(double))
    memcpy(az, ax, n * sizeof(double))

    while n_steps < FISTA_MAX_STEPS:
        # z is the iterate before x. Ay follows by linearity, saving a product.
        for i in range(n):
            y[i] = x[i] + momentum * (x[i] - z[i])
            ay[i] = ax[i] + momentum * (ax[i] - az[i])
        while True:
            n_steps += 1
            for i in range(n):
                z[i] = y[i] + step * give[i] * (f.linear[i] - ay[i])
            for j in range(f.n_simplices):
                first = f.bounds[j]
                if give[first] > 0.0:
                    project(f.bounds[j + 1] - first, z + first, give + first, f.total)
            f.multiply(f.matrix, z, az)
            length = curvature = rise = 0.0
            for i in range(n):
                move = z[i] - y[i]
                if move != 0.0:
                    length += move * move / give[i]
                    curvature += move * (az[i] - ay[i])
                rise += (z[i] - x[i]) * (az[i] + ax[i] - 2 * f.linear[i])
            if step * curvature <= length or n_steps >= FISTA_MAX_STEPS:
                break
            step *= 0.5

        if rise < 0.0:
            x, z, ax, az = z, x, az, ax
            if length <= step * tolerance:
                break
            t_next = 0.5 + sqrt(0.25 + t * t)
            momentum, t = (t - 1) / t_next, t_next
        elif momentum > 0.0:
            momentum, t = 0.0, 1.0
        else:
            break
    memcpy(solution, x, n * sizeof(double))
    return 0
