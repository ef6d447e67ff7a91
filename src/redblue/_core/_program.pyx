"""A stack machine that evaluates a function of (x, t) on blocks of points without the GIL."""

from libc.math cimport M_SQRT1_2, NAN, cos, erf, exp, fabs, log, pow, sin, sqrt, tanh

import numpy as np

cdef enum:
    BLOCK = 64
    DEPTH = 128
    TERMS = 33  # the most Chebyshev terms of a table, in either direction

cpdef enum Operation:
    CONSTANT, X, T, TABLE, CALLBACK
    NEGATE, SQUARE, ABS, SQRT, EXP, LOG, SIN, COS, TANH, ERF, LOGISTIC, SIGN, HEAVISIDE
    NORMAL_STEP, LEGENDRE
    ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, MINIMUM, MAXIMUM, LESS, LESS_EQUAL, EQUAL

MAX_DEPTH = DEPTH


cdef class Program:
    """Postfix code with its constants. What `callback` raises is kept in `failure`."""

    def __init__(self, instructions, constants, timed, knots=(), time_knots=(), callback=None):
        # The spare last entry gives an empty array an address.
        cdef const int[::1] steps = np.array([*instructions, 0], dtype=np.intc)
        cdef const double[::1] numbers = np.append(constants, 0.0)
        cdef const double[::1] in_x = np.append(knots, 0.0)
        cdef const double[::1] in_t = np.append(time_knots, 0.0)
        self.arrays = (steps, numbers, in_x, in_t)
        self.callback = callback
        self.code = Code(
            &steps[0], len(instructions) // 2, &numbers[0], timed, <void*> self,
            &in_x[0], len(knots), &in_t[0], len(time_knots),
        )

    def __call__(self, const double[::1] x, double t):
        result = np.empty(x.shape[0])
        cdef double[::1] out = result
        if x.shape[0]:
            with nogil:
                evaluate(&self.code, &x[0], x.shape[0], t, &out[0])
        self.raise_failure()
        return result

    def raise_failure(self):
        failure, self.failure = self.failure, None
        if failure is not None:
            raise failure


cdef void evaluate(
    const Code* code, const double* x, Py_ssize_t count, double t, double* out
) noexcept nogil:
    cdef Py_ssize_t start = 0
    if code.instructions[0] == Operation.CALLBACK:
        call_back(code, x, count, t, out)
        return
    while start < count:
        run_block(code, x + start, <int> min(count - start, BLOCK), t, out + start)
        start += BLOCK


cdef void call_back(
    const Code* code, const double* x, Py_ssize_t count, double t, double* out
) noexcept with gil:
    cdef Program program = <Program> code.owner
    values = np.asarray(<double[:count]> out)
    if program.failure is None:
        try:
            values[:] = program.callback(np.asarray(<double[:count]> <double*> x), t)
            return
        except BaseException as error:
            program.failure = error
    values[:] = NAN


cdef inline void run_block(
    const Code* code, const double* x, int count, double t, double* out
) noexcept nogil:
    cdef double[DEPTH][BLOCK] stack
    cdef const double* constants
    cdef int step, operation, i, top = -1
    for step in range(code.length):
        operation = code.instructions[2 * step]
        constants = code.constants + code.instructions[2 * step + 1]
        if operation >= <int> Operation.ADD:
            top -= 1
            combine(operation, stack[top], stack[top + 1], count)
        elif operation >= <int> Operation.NEGATE:
            transform(operation, constants, stack[top], count)
        else:
            top += 1
            if operation == Operation.TABLE:
                look_up(constants, x, count, t, stack[top])
            elif operation == Operation.X:
                for i in range(count):
                    stack[top][i] = x[i]
            else:
                for i in range(count):
                    stack[top][i] = t if operation == Operation.T else constants[0]
    for i in range(count):
        out[i] = stack[0][i]


cdef inline double indicator(bint holds, double a, double b) noexcept nogil:
    """0 or 1, but NaN stays NaN so that it is reported."""
    return NAN if a != a or b != b else (1.0 if holds else 0.0)


cdef inline double sign(double a) noexcept nogil:
    return 1.0 if a > 0 else (-1.0 if a < 0 else a)


cdef inline void transform(
    int operation, const double* constants, double* a, int count
) noexcept nogil:
    cdef int i
    if operation == Operation.NEGATE:
        for i in range(count):
            a[i] = -a[i]
    elif operation == Operation.SQUARE:
        for i in range(count):
            a[i] = a[i] * a[i]
    elif operation == Operation.ABS:
        for i in range(count):
            a[i] = fabs(a[i])
    elif operation == Operation.SQRT:
        for i in range(count):
            a[i] = sqrt(a[i])
    elif operation == Operation.EXP:
        for i in range(count):
            a[i] = exp(a[i])
    elif operation == Operation.LOG:
        for i in range(count):
            a[i] = log(a[i])
    elif operation == Operation.SIN:
        for i in range(count):
            a[i] = sin(a[i])
    elif operation == Operation.COS:
        for i in range(count):
            a[i] = cos(a[i])
    elif operation == Operation.TANH:
        for i in range(count):
            a[i] = tanh(a[i])
    elif operation == Operation.ERF:
        for i in range(count):
            a[i] = erf(a[i])
    elif operation == Operation.LOGISTIC:
        for i in range(count):
            a[i] = 1.0 / (1.0 + exp(-a[i]))
    elif operation == Operation.SIGN:
        for i in range(count):
            a[i] = sign(a[i])
    elif operation == Operation.HEAVISIDE:
        for i in range(count):
            a[i] = 0.5 + 0.5 * sign(a[i])
    elif operation == Operation.NORMAL_STEP:
        for i in range(count):
            a[i] = erf(a[i] * M_SQRT1_2)
    else:
        legendre(constants + 1, <int> constants[0], a, count)


cdef inline void combine(int operation, double* a, const double* b, int count) noexcept nogil:
    cdef int i
    if operation == Operation.ADD:
        for i in range(count):
            a[i] += b[i]
    elif operation == Operation.SUBTRACT:
        for i in range(count):
            a[i] -= b[i]
    elif operation == Operation.MULTIPLY:
        for i in range(count):
            a[i] *= b[i]
    elif operation == Operation.DIVIDE:
        for i in range(count):
            a[i] /= b[i]
    elif operation == Operation.POWER:
        for i in range(count):
            a[i] = pow(a[i], b[i])
    elif operation == Operation.MINIMUM:
        for i in range(count):
            a[i] = a[i] if a[i] < b[i] or a[i] != a[i] else b[i]
    elif operation == Operation.MAXIMUM:
        for i in range(count):
            a[i] = a[i] if a[i] > b[i] or a[i] != a[i] else b[i]
    elif operation == Operation.LESS:
        for i in range(count):
            a[i] = indicator(a[i] < b[i], a[i], b[i])
    elif operation == Operation.LESS_EQUAL:
        for i in range(count):
            a[i] = indicator(a[i] <= b[i], a[i], b[i])
    else:
        for i in range(count):
            a[i] = indicator(a[i] == b[i], a[i], b[i])


cdef inline void legendre(const double* weights, int degree, double* s, int count) noexcept nogil:
    """Replace s by the sum of weights[k - 1] P_k(s), by Clenshaw's recurrence."""
    cdef double[BLOCK] current, later
    cdef double weight, rise, fall, term
    cdef int i, k
    for i in range(count):
        current[i] = later[i] = 0.0
    for k in range(degree, -1, -1):
        weight = weights[k - 1] if k else 0.0
        rise, fall = (2.0 * k + 1.0) / (k + 1.0), (k + 1.0) / (k + 2.0)
        for i in range(count):
            term = weight + rise * s[i] * current[i] - fall * later[i]
            later[i] = current[i]
            current[i] = term
    for i in range(count):
        s[i] = current[i]


cdef inline int piece_of(const double* edges, int pieces, double x) noexcept nogil:
    cdef int middle, low = 0
    while pieces > 1:
        middle = pieces // 2
        low += middle if edges[low + middle] <= x else 0
        pieces -= middle
    return low


cdef inline double chebyshev(
    const double* series, int terms, const double* edges, double x
) noexcept nogil:
    cdef double s = min(max((2.0 * x - edges[0] - edges[1]) / (edges[1] - edges[0]), -1.0), 1.0)
    cdef double current = 0.0, later = 0.0
    cdef int k
    for k in range(terms - 1, 0, -1):
        current, later = series[k] - later + 2.0 * s * current, current
    return series[0] - later + s * current


cdef inline void look_up(
    const double* table, const double* x, int count, double t, double* out
) noexcept nogil:
    """Evaluate a piecewise Chebyshev table, which takes the midpoint at an inner edge in x.

    It holds the shape (pieces in t, pieces in x, terms in x, terms in t), the edges in t, the
    edges in x, and the coefficients in that shape.
    """
    cdef int spans = <int> table[0], pieces = <int> table[1]
    cdef int terms = <int> table[2], time_terms = <int> table[3]
    cdef const double* time_edges = table + 4
    cdef const double* edges = time_edges + spans + 1
    cdef int span = piece_of(time_edges, spans, t), size = terms * time_terms
    cdef const double* coefficients = edges + pieces + 1 + span * pieces * size
    cdef double[TERMS] series
    cdef int i, k, piece, side, sides, loaded = -1
    for i in range(count):
        piece = piece_of(edges, pieces, x[i])
        sides = 2 if piece and x[i] == edges[piece] else 1
        out[i] = 0.0
        for side in range(piece - sides + 1, piece + 1):
            if side != loaded:
                loaded = side
                for k in range(terms):
                    series[k] = chebyshev(
                        coefficients + side * size + k * time_terms, time_terms,
                        time_edges + span, t,
                    )
            out[i] += chebyshev(series, terms, edges + side, x[i]) / sides
