"""A stack machine that evaluates a function of (x, t) on blocks of points without the GIL.

A program is postfix code. Each instruction makes one pass over a block, which the compiler
vectorises, so the cost of interpreting it is shared among the block's points.
"""

from libc cimport math as libm
from libc.math cimport INFINITY, M_SQRT1_2, NAN, fabs, sqrt

from redblue._core.common.platform cimport AVX2, AVX512, avx2_void, avx512_void, simd_level
from redblue._core.common.vector_math cimport MAX_ANGLE, cos, erf, exp, log, sin, tanh

from array import array

import numpy as np

cdef enum:
    BLOCK = 256
    DEPTH = 128
    POOL = 64 * DEPTH  # the stack's size; a deep program gets shorter blocks
    TERMS = 33  # the most Chebyshev terms of a table, in either direction

cpdef enum Operation:
    CONSTANT, PARAMETER, X, T, TABLE, CALLBACK
    NEGATE, SQUARE, ABS, SQRT, EXP, LOG, SIN, COS, TANH, ERF, LOGISTIC, SIGN, HEAVISIDE
    NORMAL_STEP, LEGENDRE
    ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, MINIMUM, MAXIMUM, LESS, LESS_EQUAL, EQUAL

MAX_DEPTH = DEPTH

# An entry of the stack. What does not depend on x is worked out once, as a number.
cdef struct Operand:
    const double* values  # NULL for a number
    double number  # with values, a sign or power of two that the next pass over them applies


cdef object padded(numbers):
    """With a zero at the end. A sweep makes a program for each cell, so short ones avoid NumPy."""
    return array("d", [*numbers, 0.0]) if len(numbers) < 64 else np.append(numbers, 0.0)


cdef class Program:
    """Postfix code with its constants.

    What `callback` raises inside a kernel is kept in `failure`, so each run takes its own `copy`.
    """

    def __init__(self, instructions, constants, timed, knots=(), time_knots=(), callback=None):
        # The spare last entry gives an empty array an address.
        cdef const int[::1] steps = array("i", [*instructions, 0])
        cdef const double[::1] numbers = padded(constants)
        cdef const double[::1] in_x = padded(knots)
        cdef const double[::1] in_t = padded(time_knots)
        self.arrays = (steps, numbers, in_x, in_t)
        self.callback = callback
        self.code = Code(
            &steps[0], len(instructions) // 2, &numbers[0], timed, <void*> self,
            &in_x[0], len(knots), &in_t[0], len(time_knots),
        )

    def copy(self):
        cdef Program twin = Program.__new__(Program)
        twin.code, twin.arrays, twin.callback = self.code, self.arrays, self.callback
        twin.code.owner = <void*> twin
        return twin

    def bound(self, tuple values):
        """A copy with its parameters set. Each PARAMETER's constant is a position in `values`."""
        if not values:
            return self
        cdef Program twin = self.copy()
        cdef double[::1] numbers = array("d", bytes(self.arrays[1]))
        cdef int step, offset
        for step in range(self.code.length):
            if self.code.instructions[2 * step] == Operation.PARAMETER:
                offset = self.code.instructions[2 * step + 1]
                numbers[offset] = values[<int> self.code.constants[offset]]
        twin.arrays, twin.code.constants = (*self.arrays, numbers), &numbers[0]
        return twin

    def on_grids(self, const double[:, ::1] x, const double[:, :] t):
        """The values at each row's times and points, as [row, time, point]."""
        result = np.empty((x.shape[0], t.shape[1], x.shape[1]))
        cdef double[:, :, ::1] out = result
        cdef Py_ssize_t row, i
        with nogil:
            for row in range(x.shape[0]):
                for i in range(t.shape[1]):
                    evaluate(&self.code, &x[row, 0], x.shape[1], t[row, i], &out[row, i, 0])
        return result

    def __call__(self, const double[::1] x, double t):
        if self.callback is not None and x.shape[0]:
            return np.array(self.callback(np.asarray(x), t), float)
        result = np.empty(x.shape[0])
        cdef double[::1] out = result
        if x.shape[0]:
            with nogil:
                evaluate(&self.code, &x[0], x.shape[0], t, &out[0])
        return result

    def raise_failure(self):
        failure, self.failure = self.failure, None
        if failure is not None:
            raise failure


def extremes(const double[:, :] values):
    """Each row's least and largest value, or NaN. On so few, NumPy is far slower."""
    cdef Py_ssize_t row, i
    cdef double low, high, value
    cdef bint missing
    found = []
    for row in range(values.shape[0]):
        low, high, missing = INFINITY, -INFINITY, False
        for i in range(values.shape[1]):
            value = values[row, i]
            low, high, missing = min(low, value), max(high, value), missing | (value != value)
        if missing:
            low = high = NAN
        found.append((low, high))
    return found


cdef void evaluate(
    const Code* code, const double* x, Py_ssize_t count, double t, double* out
) noexcept nogil:
    if code.instructions[0] == Operation.CALLBACK:
        call_back(code, x, count, t, out)
    elif simd_level() == AVX512:
        run_avx512(code, x, count, t, out)
    elif simd_level() == AVX2:
        run_avx2(code, x, count, t, out)
    else:
        run(code, x, count, t, out)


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


cdef avx2_void run_avx2(
    const Code* code, const double* x, Py_ssize_t count, double t, double* out
) noexcept nogil:
    run(code, x, count, t, out)


cdef avx512_void run_avx512(
    const Code* code, const double* x, Py_ssize_t count, double t, double* out
) noexcept nogil:
    run(code, x, count, t, out)


cdef inline void run(
    const Code* code, const double* x, Py_ssize_t count, double t, double* out
) noexcept nogil:
    cdef double[POOL + 8] memory
    cdef double* pool = <double*> ((<size_t> &memory[0] + 63) & ~(<size_t> 63))
    # A program of n steps holds at most (n + 1) / 2 entries.
    cdef int width = BLOCK if code.length < 2 * POOL // BLOCK else POOL // DEPTH
    cdef Py_ssize_t start = 0
    while start < count:
        run_block(code, x + start, <int> min(count - start, width), t, pool, width, out + start)
        start += width


cdef inline void run_block(
    const Code* code, const double* x, int count, double t, double* pool, int width, double* out
) noexcept nogil:
    cdef Operand[DEPTH] stack
    cdef Operand* a
    cdef const double* constants
    cdef double* target
    cdef int step, operation, top = -1
    for step in range(code.length):
        operation = code.instructions[2 * step]
        constants = code.constants + code.instructions[2 * step + 1]
        top += (operation < <int> Operation.NEGATE) - (operation >= <int> Operation.ADD)
        a = &stack[top]
        target = out if step == code.length - 1 else pool + top * width
        if operation == Operation.X:
            a.values, a.number = x, 1.0
        elif operation in (Operation.CONSTANT, Operation.PARAMETER, Operation.T):
            a.values = NULL
            a.number = t if operation == Operation.T else constants[0]
        elif operation == Operation.TABLE:
            look_up(constants, x, count, t, pool + top * width)
            a.values, a.number = pool + top * width, 1.0
        elif a.values == NULL and (operation < <int> Operation.ADD or a[1].values == NULL):
            if operation >= <int> Operation.ADD:
                combine(operation, a[0], a[1], 1, &a.number)
            else:
                transform(operation, constants, &a.number, 1.0, 1, &a.number)
        elif not rescale(operation, a):
            if operation >= <int> Operation.ADD:
                combine(operation, a[0], a[1], count, target)
            else:
                transform(operation, constants, a.values, a.number, count, target)
            a.values, a.number = target, 1.0
    if stack[0].values != out or stack[0].number != 1:
        spell_out(stack[0], count, out)


cdef inline bint rescale(int operation, Operand* a) noexcept nogil:
    """Do without a pass, if the operation only scales the values and cannot round them."""
    cdef double size
    if operation == Operation.NEGATE:
        a.number = -a.number
        return True
    if operation != Operation.MULTIPLY and operation != Operation.DIVIDE:
        return False
    size = fabs(a[1].number)
    if a[1].values != NULL or fabs(a.number) != 1 or not (size == 2 or size == 4 or size == 0.5):
        return False
    a.number *= a[1].number if operation == Operation.MULTIPLY else 1.0 / a[1].number
    return True


cdef inline const double* spell_out(Operand operand, int count, double* out) noexcept nogil:
    cdef int i
    if operand.values == NULL:
        for i in range(count):
            out[i] = operand.number
    else:
        for i in range(count):
            out[i] = operand.number * operand.values[i]
    return out


cdef inline double indicator(bint holds, double a, double b) noexcept nogil:
    """0 or 1, but NaN stays NaN so that it is reported."""
    return a if a != a else (b if b != b else (1.0 if holds else 0.0))


cdef inline double sign(double a) noexcept nogil:
    return 1.0 if a > 0 else (-1.0 if a < 0 else a)


cdef inline void transform(
    int operation, const double* constants, const double* a, double scale, int count, double* out
) noexcept nogil:
    cdef int i
    if operation == Operation.NEGATE:
        for i in range(count):
            out[i] = -scale * a[i]
    elif operation == Operation.SQUARE:
        for i in range(count):
            out[i] = (scale * a[i]) * (scale * a[i])
    elif operation == Operation.ABS:
        for i in range(count):
            out[i] = fabs(scale * a[i])
    elif operation == Operation.SQRT:
        for i in range(count):
            out[i] = sqrt(scale * a[i])
    elif operation == Operation.EXP:
        for i in range(count):
            out[i] = exp(scale * a[i])
    elif operation == Operation.LOG:
        for i in range(count):
            out[i] = log(scale * a[i])
    elif operation == Operation.TANH:
        for i in range(count):
            out[i] = tanh(scale * a[i])
    elif operation == Operation.ERF or operation == Operation.NORMAL_STEP:
        for i in range(count):
            out[i] = erf(scale * a[i] * (1.0 if operation == Operation.ERF else M_SQRT1_2))
    elif operation == Operation.LOGISTIC:
        for i in range(count):
            out[i] = 1.0 / (1.0 + exp(-scale * a[i]))
    elif operation == Operation.SIGN:
        for i in range(count):
            out[i] = sign(scale * a[i])
    elif operation == Operation.HEAVISIDE:
        for i in range(count):
            out[i] = 0.5 + 0.5 * sign(scale * a[i])
    elif operation == Operation.LEGENDRE:
        a = spell_out(Operand(a, scale), count, out)
        legendre(constants + 1, <int> constants[0], a, count, out)
    else:
        wave(operation == Operation.SIN, spell_out(Operand(a, scale), count, out), count, out)


cdef inline void wave(bint odd, const double* a, int count, double* out) noexcept nogil:
    cdef Py_ssize_t large = 0
    cdef int i
    for i in range(count):
        large += 1 if fabs(a[i]) > MAX_ANGLE else 0
    if large:
        for i in range(count):
            if fabs(a[i]) > MAX_ANGLE:
                out[i] = libm.sin(a[i]) if odd else libm.cos(a[i])
            else:
                out[i] = sin(a[i]) if odd else cos(a[i])
    elif odd:
        for i in range(count):
            out[i] = sin(a[i])
    else:
        for i in range(count):
            out[i] = cos(a[i])


cdef inline void combine(
    int operation, Operand left, Operand right, int count, double* out
) noexcept nogil:
    cdef double[2][BLOCK] repeated
    cdef const double* a = left.values
    cdef const double* b = right.values
    cdef int i
    if operation == Operation.SUBTRACT:
        operation, right.number = Operation.ADD, -right.number
    if a != NULL and b == NULL and with_number(operation, left, right.number, count, out):
        return
    if a == NULL and b != NULL and (operation == Operation.ADD or operation == Operation.MULTIPLY):
        with_number(operation, right, left.number, count, out)
        return
    if a == NULL or left.number != 1:
        a = spell_out(left, count, repeated[0])
    if b == NULL or (right.number != 1 and operation != Operation.ADD):
        b, right.number = spell_out(right, count, repeated[1]), 1.0
    if operation == Operation.ADD:
        for i in range(count):
            out[i] = a[i] + right.number * b[i]
    elif operation == Operation.MULTIPLY:
        for i in range(count):
            out[i] = a[i] * b[i]
    elif operation == Operation.DIVIDE:
        for i in range(count):
            out[i] = a[i] / b[i]
    elif operation == Operation.POWER:
        for i in range(count):
            out[i] = libm.pow(a[i], b[i])
    elif operation == Operation.MINIMUM:
        for i in range(count):
            out[i] = a[i] if (a[i] < b[i]) | (a[i] != a[i]) else b[i]
    elif operation == Operation.MAXIMUM:
        for i in range(count):
            out[i] = a[i] if (a[i] > b[i]) | (a[i] != a[i]) else b[i]
    elif operation == Operation.LESS:
        for i in range(count):
            out[i] = indicator(a[i] < b[i], a[i], b[i])
    elif operation == Operation.LESS_EQUAL:
        for i in range(count):
            out[i] = indicator(a[i] <= b[i], a[i], b[i])
    else:
        for i in range(count):
            out[i] = indicator(a[i] == b[i], a[i], b[i])


cdef inline bint with_number(
    int operation, Operand a, double b, int count, double* out
) noexcept nogil:
    """Take a short cut for a number on the right, if there is one."""
    cdef int i, power
    if operation == Operation.ADD:
        for i in range(count):
            out[i] = a.number * a.values[i] + b
    elif operation == Operation.MULTIPLY:
        for i in range(count):
            out[i] = (a.number * b) * a.values[i]
    elif operation == Operation.POWER and 0 <= b < 8 and b == <int> b:
        power = <int> b
        for i in range(count):
            out[i] = small_power(a.number * a.values[i], power)
    else:
        return False
    return True


cdef inline double small_power(double a, int power) noexcept nogil:
    cdef double square = a * a
    return (
        (a if power & 1 else 1.0)
        * (square if power & 2 else 1.0)
        * (square * square if power & 4 else 1.0)
    )


cdef inline void legendre(
    const double* weights, int degree, const double* s, int count, double* out
) noexcept nogil:
    """The sum of weights[k - 1] P_k(s), by Clenshaw's recurrence."""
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
        out[i] = current[i]


cdef inline int piece_of(const double* edges, int pieces, double x) noexcept nogil:
    cdef int middle, low = 0
    while pieces > 1:
        middle = pieces // 2
        low += middle if edges[low + middle] <= x else 0
        pieces -= middle
    return low


cdef inline double position(const double* edges, double x) noexcept nogil:
    """x mapped from its piece onto [-1, 1]."""
    cdef double s = (2.0 * x - edges[0] - edges[1]) / (edges[1] - edges[0])
    return -1.0 if s < -1.0 else (1.0 if s > 1.0 else s)


cdef inline void chebyshev(const double* series, int terms, double* s, int count) noexcept nogil:
    """Replace s by the series' sum there, by Clenshaw's recurrence."""
    cdef double[BLOCK] current, later
    cdef double term
    cdef int i, k
    for i in range(count):
        current[i] = later[i] = 0.0
    for k in range(terms - 1, 0, -1):
        for i in range(count):
            term = series[k] - later[i] + 2.0 * s[i] * current[i]
            later[i] = current[i]
            current[i] = term
    for i in range(count):
        s[i] = series[0] - later[i] + s[i] * current[i]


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
    cdef double[TERMS] series, in_time
    cdef double[BLOCK] s
    cdef int[2 * BLOCK] point, piece  # what is still to do; a point on an edge is there twice
    cdef int[BLOCK + 1] chosen
    cdef double moment = position(time_edges + span, t), total
    cdef int i, j, k, taken, kept, current, waiting = count
    in_time[0], in_time[1] = 1.0, moment
    for k in range(2, time_terms):
        in_time[k] = 2.0 * moment * in_time[k - 1] - in_time[k - 2]
    for i in range(count):
        point[i], piece[i], out[i] = i, piece_of(edges, pieces, x[i]), 0.0
        if x[i] == edges[piece[i]] and piece[i]:
            point[waiting], piece[waiting] = i, piece[i] - 1
            waiting += 1
    # The points of one piece share its series, so they are gathered and summed together.
    while waiting:
        current, taken, kept = piece[0], 0, 0
        for i in range(waiting):
            j, k = point[i], piece[i]
            chosen[taken], point[kept], piece[kept] = j, j, k
            taken += k == current
            kept += k != current
        waiting = kept
        for k in range(terms):
            total = 0.0
            for j in range(time_terms):
                total += coefficients[current * size + k * time_terms + j] * in_time[j]
            series[k] = total
        for i in range(taken):
            s[i] = position(edges + current, x[chosen[i]])
        chebyshev(series, terms, s, taken)
        for i in range(taken):
            j = chosen[i]
            if (x[j] == edges[current] and current) or (
                x[j] == edges[current + 1] and current + 1 < pieces
            ):
                s[i] /= 2.0
            out[j] += s[i]
