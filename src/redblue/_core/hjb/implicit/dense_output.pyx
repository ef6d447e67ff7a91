"""Keeping the implicit scheme's steps, as space-time elements of a surface.

Each cell of a step gives one element, with the Rosenbrock method's quartic interpolant in time. A
thin front needs thousands of steps, over which the cells away from it hardly change. So once a
surface is large, a cell's last element is lengthened for as long as one quartic still fits it.
"""

from libc.math cimport fabs

from redblue._core.common.element cimport NODES
from redblue._core.hjb.error_estimate cimport CHECKS, check_time
from redblue._core.hjb.implicit.mesh cimport Cell, Mesh
from redblue._core.hjb.implicit.stepper cimport StepResult
from redblue._core.hjb.problem cimport Halt, Problem
from redblue._core.hjb.surface cimport (
    ELEMENT_SIZE, LARGE, TERMS, Buffer, Cursor, SpaceTimeElement, Surface, append_element,
    append_record, element_of, element_values, has_room, release_surface, seek, stored_element,
)

cdef double MOST_MISFIT = 0.1  # of a cell's allowed error, summed over all fits of its element


cdef void step_element(
    const Cell* cell, const StepResult* result, double begin, double end, SpaceTimeElement* out
) noexcept nogil:
    cdef int player, term, i
    out.left, out.right, out.begin, out.end = cell.left, cell.right, begin, end
    for player in range(2):
        for i in range(NODES):
            out.terms[0][player][i] = cell.values[player][i]
            out.terms[1][player][i] = result.values[player][i]
            for term in range(2, TERMS):
                out.terms[term][player][i] = result.dense_output[term - 2][player][i]


cdef void join(
    const SpaceTimeElement* first, const SpaceTimeElement* last, SpaceTimeElement* joined
) noexcept nogil:
    """The quartic through the values of two successive elements at five even times."""
    cdef double[3][2][NODES] at
    cdef double start, rise, early, middle, late, tau
    cdef int quarter, player, i
    joined[0] = first[0]
    joined.end = last.end
    for quarter in range(3):
        tau = first.begin + (quarter + 1) * (last.end - first.begin) / 4
        element_values(first if tau < first.end else last, tau, at[quarter])
    for player in range(2):
        for i in range(NODES):
            start, joined.terms[1][player][i] = first.terms[0][player][i], last.terms[1][player][i]
            rise = last.terms[1][player][i] - start
            # The departures from a straight line, over s (1 - s), lie on a parabola in s.
            early = (at[0][player][i] - start - 0.25 * rise) * 16 / 3
            middle = (at[1][player][i] - start - 0.5 * rise) * 4
            late = (at[2][player][i] - start - 0.75 * rise) * 16 / 3
            joined.terms[2][player][i] = 3 * early - 3 * middle + late
            joined.terms[3][player][i] = -10 * early + 16 * middle - 6 * late
            joined.terms[4][player][i] = 8 * early - 16 * middle + 8 * late


cdef double misfit(
    const SpaceTimeElement* joined, const SpaceTimeElement* part, const Cell* cell
) noexcept nogil:
    """Their largest difference at three times, in the cell's allowed errors."""
    cdef double[2][NODES] fitted, values
    cdef double tau, scale, worst = 0.0
    cdef int time, player, i
    for time in range(3):
        tau = part.begin + (0.1 + 0.4 * time) * (part.end - part.begin)
        element_values(joined, tau, fitted)
        element_values(part, tau, values)
        for player in range(2):
            scale = 1 / cell.allowed[player]
            for i in range(NODES):
                worst = max(worst, scale * fabs(fitted[player][i] - values[player][i]))
    return worst


cdef bint lengthen(SpaceTimeElement* kept, const SpaceTimeElement* step, Cell* cell) noexcept nogil:
    """Make a cell's last element cover this step too, if it can."""
    cdef SpaceTimeElement joined
    if kept.end != step.begin:
        return False
    join(kept, step, &joined)
    cell.misfit = max(cell.misfit + misfit(&joined, kept, cell), misfit(&joined, step, cell))
    if cell.misfit <= MOST_MISFIT:
        kept[0] = joined
    return cell.misfit <= MOST_MISFIT


cdef Halt keep_step(
    Surface* surface, Mesh* mesh, const StepResult* results, double begin, double end
) noexcept nogil:
    # A fixed grid has no tolerance, and keeps its steps as they are.
    cdef bint may_lengthen = surface.elements.size > LARGE and mesh.tolerances.tolerance > 0
    cdef SpaceTimeElement step
    cdef Cell* cell
    cdef int index
    if not has_room(surface, (1 + ELEMENT_SIZE) * mesh.count):
        return Halt.EXHAUSTED
    cdef double* record = append_record(surface, end, mesh.count)
    if record == NULL:
        return Halt.OUT_OF_MEMORY
    for index in range(mesh.count):
        cell = &mesh.cells[index]
        step_element(cell, &results[index], begin, end, &step)
        if not (
            may_lengthen and cell.element >= 0
            and lengthen(stored_element(surface, cell.element), &step, cell)
        ):
            cell.element, cell.misfit = append_element(surface, &step), 0.0
            if cell.element < 0:
                return Halt.OUT_OF_MEMORY
        record[index] = cell.element
    return Halt.FINISHED


cdef bint is_checked(const Problem* problem, double begin, double end) noexcept nogil:
    """Whether this step has one of the times at which runs are compared."""
    cdef int check = CHECKS - 1
    while check and check_time(problem, check) <= begin:
        check -= 1
    return check_time(problem, check) <= end


cdef Halt keep_checks_only(const Problem* problem, Surface* surface) noexcept nogil:
    """Drop the steps that a comparison does not read."""
    cdef Surface whole = surface[0]
    cdef Halt halt = Halt.FINISHED
    cdef Cursor cursor
    cdef double* record
    cdef Py_ssize_t check, cell, number
    surface.times = surface.starts = surface.values = surface.elements = Buffer(NULL, 0, 0)
    for check in range(CHECKS - 1, -1, -1):
        seek(&cursor, &whole, check_time(problem, check))
        record = append_record(surface, cursor.tau, cursor.cells)
        for cell in range(cursor.cells):
            number = append_element(surface, element_of(&cursor, cell))
            if record == NULL or number < 0:
                halt = Halt.OUT_OF_MEMORY
            else:
                record[cell] = number
    release_surface(&whole)
    return halt
