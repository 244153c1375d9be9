"""The ways into filter.h and bank.h, which run many series at once in vector lanes."""

import numpy as np


cdef extern from "filter.h" nogil:
    cpdef enum:
        LEVEL_STEP, DRIFT_STEP, NOISE_STEP, WHITE_NOISE, AMPLITUDE_STEP, DAMPING
        PERSISTENCE, SETTLED, USUAL, TOLERANCE, MAY_SHIFT, N_PARAMETERS
        LEVEL, DRIFT, NOISE, AMPLITUDE, LL, LD, LN, LA, DD, DN, DA, NN, NA, AA
        DEPARTURE, RECENT, EXCESS, SHIFTS, LOSS, N_STATES
        TAKEN, DISCOUNTED, SHIFTED, RETURNED, FILTER_LANES
    const double UNKNOWN_VARIANCE "UNKNOWN"

    ctypedef struct Run:
        Py_ssize_t n_rows, width, count, n_tables
        int projects
        const Py_ssize_t* cells
        const Py_ssize_t* ends
        const double* least_gains
        const double* leniency
        const double* parameters
        const double* inputs
        const double* seasons
        double* state
        Py_ssize_t output_stride
        double* expected
        double* spreads
        double* departures
        unsigned char* verdicts

    void run_filter(const Run*)


cdef extern from "bank.h" nogil:
    cpdef enum:
        BANK_LANES, HORIZONS

    ctypedef struct Bank:
        Py_ssize_t n_rows, n_members, n_squarings, first_origin, stride
        const Py_ssize_t* horizons
        const float* values
        const float* seen
        const float* slopes
        const float* sizes
        const float* limits
        const float* gains
        const float* ahead
        const float* decay
        float* losses

    void run_bank(const Bank*)


UNKNOWN = UNKNOWN_VARIANCE


def filter_rows(
    slice some,
    const double[:, ::1] parameters,
    double[:, ::1] state,
    const double[:, ::1] inputs,
    const double[:, ::1] seasons,
    const Py_ssize_t[:, ::1] cells,
    const Py_ssize_t[::1] ends,
    const double[:, ::1] least_gains,
    const double[::1] leniency,
    double[:, :, ::1] output,
    unsigned char[:, ::1] verdicts,
    bint projects,
):
    """Move at most `FILTER_LANES` columns of `state` through the rows of `inputs`.

    `output` gets the expected values, the spreads and the departures. It and `verdicts`
    have a row for each row of `inputs`, or else just one, for the last.
    """
    cdef Py_ssize_t first = some.start
    cdef Run run
    if not inputs.shape[0]:
        return
    run.n_rows, run.width = inputs.shape[0], inputs.shape[1]
    run.count, run.n_tables, run.projects = some.stop - first, cells.shape[1], projects
    if run.n_tables:
        run.cells, run.least_gains = &cells[0, 0], &least_gains[0, 0]
    run.ends, run.leniency = &ends[0], &leniency[0]
    run.parameters, run.state = &parameters[0, first], &state[0, first]
    run.inputs, run.seasons = &inputs[0, first], &seasons[0, first]
    run.output_stride = run.width * (output.shape[1] > 1)
    run.expected, run.spreads = &output[0, 0, first], &output[1, 0, first]
    run.departures, run.verdicts = &output[2, 0, first], &verdicts[0, first]
    with nogil:
        run_filter(&run)


def bank_losses(
    const float[:, :, ::1] rows,
    const float[::1] limits,
    const float[:, :, ::1] gains,
    const float[:, :, ::1] ahead,
    const float[:, ::1] decay,
    const Py_ssize_t[::1] horizons,
    Py_ssize_t n_squarings,
    Py_ssize_t first_origin,
    Py_ssize_t stride,
):
    """(members, `HORIZONS`, `BANK_LANES`) sums of absolute errors.

    `rows` is (4, T, `BANK_LANES`): the values, seen, slopes and sizes of bank.h.
    """
    losses = np.empty((gains.shape[1], HORIZONS, BANK_LANES), np.float32)
    cdef float[:, :, ::1] out = losses
    cdef Bank bank
    bank.n_rows, bank.n_members = rows.shape[1], gains.shape[1]
    bank.n_squarings, bank.first_origin, bank.stride = n_squarings, first_origin, stride
    bank.values, bank.seen = &rows[0, 0, 0], &rows[1, 0, 0]
    bank.slopes, bank.sizes = &rows[2, 0, 0], &rows[3, 0, 0]
    bank.horizons, bank.limits, bank.gains = &horizons[0], &limits[0], &gains[0, 0, 0]
    bank.ahead, bank.decay = &ahead[0, 0, 0], &decay[0, 0]
    bank.losses = &out[0, 0, 0]
    with nogil:
        run_bank(&bank)
    return losses
