# Sets of series. In Python, a list of them is the pair of arrays (starts, items):
# set i is items[starts[i]:starts[i + 1]].

cdef struct Set:
    Py_ssize_t size
    Py_ssize_t* items

cdef struct Sets:
    Py_ssize_t size
    Py_ssize_t* starts
    Py_ssize_t* items


cdef inline Set as_set(array) except *:
    """A pointer into the array, which the caller must keep alive."""
    cdef const Py_ssize_t[::1] items = array
    cdef Set result = Set(items.shape[0], NULL)
    if result.size > 0:
        result.items = <Py_ssize_t*> &items[0]
    return result


cdef inline Sets as_sets(pair) except *:
    return Sets(len(pair[0]) - 1, as_set(pair[0]).items, as_set(pair[1]).items)


cdef inline Set set_at(Sets sets, Py_ssize_t i) noexcept nogil:
    return Set(sets.starts[i + 1] - sets.starts[i], sets.items + sets.starts[i])


cdef inline void append(Set* to, Py_ssize_t item) noexcept nogil:
    to.items[to.size] = item
    to.size += 1


cdef inline bint contains(Set ascending, Py_ssize_t item) noexcept nogil:
    cdef Py_ssize_t middle, low = 0, high = ascending.size
    while low < high:
        middle = (low + high) // 2
        if ascending.items[middle] < item:
            low = middle + 1
        else:
            high = middle
    return low < ascending.size and ascending.items[low] == item
