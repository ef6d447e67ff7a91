"""The adaptive mesh of spectral elements: h-refinement at a fixed degree.

On a cell each field is a polynomial of degree 8, held by its values at the Gauss-Lobatto nodes. Its
two highest Legendre modes estimate the truncation error. A cell splits when they are too large or
when it is much wider than a neighbour, and two cells merge when one would do.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, isnan, pow
from libc.stdlib cimport free, realloc

from redblue._core.common.element cimport DEGREE, NODES, count_below, element
from redblue._core.hjb.problem cimport FIELDS, NOISE, RATES, Halt, error_scale

cdef enum:
    MAX_CELLS = 20000  # with the stepper's workspace, about 200 MB

cdef double MERGE_BELOW = 0.25  # of the allowed error; well under 1, or it would split again
cdef double CURVED = 0.1  # with this `curvature`, a cell's layer may spread into its neighbours
# Beside a curved cell, one that is GRADING times wider is cut. Merging stops well short of that.
cdef double GRADING = 6.0, MERGED_GRADING = 4.0


cdef Halt reserve_cells(Mesh* mesh, int count) noexcept nogil:
    cdef Cell* grown
    if count <= mesh.capacity:
        return Halt.FINISHED
    if count > MAX_CELLS:
        return Halt.EXHAUSTED
    count += count // 2
    grown = <Cell*> realloc(mesh.cells, count * sizeof(Cell))
    if grown == NULL:
        return Halt.OUT_OF_MEMORY
    mesh.cells = grown
    grown = <Cell*> realloc(mesh.spare, count * sizeof(Cell))
    if grown == NULL:
        return Halt.OUT_OF_MEMORY
    mesh.spare, mesh.capacity = grown, count
    return Halt.FINISHED


cdef void release_mesh(Mesh* mesh) noexcept nogil:
    free(mesh.cells)
    free(mesh.spare)


cdef void set_allowed_error(const Mesh* mesh, Cell* cell) noexcept nogil:
    """A thin cell may err by more, since diffusion will have spread that out by t = 0.95 T."""
    cdef const Tolerances* rule = &mesh.tolerances
    cdef double relaxed = max(1.0, rule.final_spread / max(width(cell), rule.spread))
    cdef int field
    if relaxed > 1 and rule.exponent != 1:
        relaxed = pow(relaxed, rule.exponent)
    for field in range(mesh.fields):
        cell.allowed[field] = (
            rule.tolerance * min(relaxed, rule.most_relaxation)
            * error_scale(cell.values[field][NODES // 2], rule.ranges[field])
        )
    # Where Red has nothing left to play for, which paths seldom reach, cheap noise is erratic.
    cell.allowed[NOISE] = INFINITY


cdef void set_allowed_errors(Mesh* mesh) noexcept nogil:
    cdef double lowest, highest
    cdef int field, i
    for field in range(mesh.fields):
        lowest = highest = mesh.cells[mesh.count - 1].values[field][DEGREE]
        for i in range(mesh.count):
            lowest = min(lowest, mesh.cells[i].values[field][0])
            highest = max(highest, mesh.cells[i].values[field][0])
        mesh.tolerances.ranges[field] = highest - lowest
    for i in range(mesh.count):
        set_allowed_error(mesh, &mesh.cells[i])


cdef double mode_pair(const double* values, int first) noexcept nogil:
    """Two modes together, since symmetry can hide either one."""
    cdef double one = 0.0, other = 0.0
    cdef int i
    for i in range(NODES):
        one += element.to_legendre[first][i] * (values[i] - values[0])
        other += element.to_legendre[first + 1][i] * (values[i] - values[0])
    return fabs(one) + fabs(other)


cdef void measure_modes(Cell* cell, const double* values, int fields) noexcept nogil:
    """Set how well the cell resolves `values`, an array [field][node]."""
    cdef int field
    cell.truncation = cell.curvature = 0.0
    for field in range(fields):
        cell.truncation = max(cell.truncation, mode_pair(values, DEGREE - 1) / cell.allowed[field])
        cell.curvature = max(cell.curvature, mode_pair(values, 2) / cell.allowed[field])
        values += NODES


cdef void interpolate(const Cell* cell, double offset, int fields, double* values) noexcept nogil:
    """Barycentric interpolation. An offset from the edge keeps its digits in the thinnest cell."""
    cdef double[NODES] weights
    cdef double s = 2 * offset / width(cell) - 1, total = 0.0, change
    cdef int field, i
    for i in range(NODES):
        weights[i] = element.barycentric[i] / (s - element.nodes[i] + 1e-200)
        total += weights[i]
    for field in range(fields):
        change = 0.0
        for i in range(NODES):
            change += weights[i] * (cell.values[field][i] - cell.values[field][0])
        values[field] = cell.values[field][0] + change / total


cdef inline double node_offset(const Cell* cell, int node, const Cell* origin) noexcept nogil:
    return (cell.left - origin.left) + width(cell) * (element.nodes[node] + 1) / 2


cdef void fill(
    const Mesh* mesh, Cell* cell, const Cell* first, const Cell* last
) noexcept nogil:
    """Take a new cell's values from the one or two old cells that cover it."""
    cdef double[FIELDS] values
    cdef const Cell* source
    cdef int field, i
    cell.element = -1
    for i in range(NODES):
        source = first if node_offset(cell, i, first) <= width(first) else last
        interpolate(source, node_offset(cell, i, source), mesh.fields, values)
        for field in range(mesh.fields):
            cell.values[field][i] = values[field]
    for field in range(mesh.fields):  # neighbours must agree to the last bit
        if cell.left == first.left:
            cell.values[field][0] = first.values[field][0]
        if cell.right == last.right:
            cell.values[field][DEGREE] = last.values[field][DEGREE]
    set_allowed_error(mesh, cell)
    measure_modes(cell, &cell.values[0][0], mesh.fields)


cdef inline double grading_width(const Mesh* mesh, int index) noexcept nogil:
    """The width to which the neighbours of a cell must keep near.

    A much wider one would hold the shared node still, and no mode of either would show it.
    """
    if 0 <= index < mesh.count and mesh.cells[index].curvature > CURVED:
        return width(&mesh.cells[index])
    return INFINITY


cdef double moving_knot(const Mesh* mesh, double left, double right) noexcept nogil:
    """One of those between two points, or NaN. One that all but touches an end is not counted."""
    cdef double near = 1e-9 * (right - left)
    cdef const Knots* knots
    cdef Py_ssize_t first, after
    cdef int rate
    for rate in range(RATES):
        knots = &mesh.moving[rate]
        if knots.count:
            first = count_below(knots.x, knots.count, left + near)
            first += first < knots.count and knots.x[first] <= left
            after = count_below(knots.x, knots.count, right - near)
            if first < after:
                return knots.x[(first + after) // 2]
    return NAN


cdef double split_point(const Mesh* mesh, int index) noexcept nogil:
    """Where to cut a cell; its left edge if it needs no cut or cannot take one."""
    cdef const Cell* cell = &mesh.cells[index]
    cdef double before = grading_width(mesh, index - 1), after = grading_width(mesh, index + 1)
    if width(cell) < 16 * DBL_EPSILON * max(-cell.left, cell.right) + 1e-100:
        return cell.left
    cdef double knot = moving_knot(mesh, cell.left, cell.right)
    if not isnan(knot):
        return knot
    if width(cell) > GRADING * min(before, after):
        if before < after:
            return cell.left + GRADING / 2 * before
        return cell.right - GRADING / 2 * after
    if cell.truncation > 1 or width(cell) > mesh.widest:
        return (cell.left + cell.right) / 2
    return cell.left


cdef Halt split_cells(Mesh* mesh) noexcept nogil:
    """Cut in two the cells that need it. If any do, the mesh's version changes."""
    cdef int field, i, count = 0, cuts = 0
    cdef double cut
    cdef Cell* old
    cdef Cell* new
    for i in range(mesh.count):
        cuts += split_point(mesh, i) != mesh.cells[i].left
    cdef Halt halt = reserve_cells(mesh, mesh.count + cuts)
    if halt or not cuts:
        return halt
    for i in range(mesh.count):
        old, new, cut = &mesh.cells[i], &mesh.spare[count], split_point(mesh, i)
        new[0] = old[0]
        count += 1
        if cut != old.left:
            new[0].right = cut
            new[1].left, new[1].right, new[1].pinned = cut, old.right, False
            fill(mesh, &new[0], old, old)
            fill(mesh, &new[1], old, old)
            for field in range(mesh.fields):
                new[1].values[field][0] = new[0].values[field][DEGREE]
            count += 1
    mesh.cells, mesh.spare, mesh.count = mesh.spare, mesh.cells, count
    mesh.version += 1
    return Halt.FINISHED


cdef Halt split_at_knots(Mesh* mesh) noexcept nogil:
    """Split until every moving knot is an edge."""
    cdef Halt halt = Halt.FINISHED
    cdef long version = -1
    cdef int i = 0
    while not halt and i < mesh.count and version != mesh.version:
        if isnan(moving_knot(mesh, mesh.cells[i].left, mesh.cells[i].right)):
            i += 1
        else:
            version = mesh.version
            halt = split_cells(mesh)
    return halt


cdef bint reproduces(const Cell* merged, const Cell* old, int fields) noexcept nogil:
    cdef double[FIELDS] values
    cdef int field, i
    for i in range(0, NODES, 2):
        interpolate(merged, node_offset(old, i, merged), fields, values)
        for field in range(fields):
            if fabs(values[field] - old.values[field][i]) > MERGE_BELOW * merged.allowed[field]:
                return False
    return True


cdef bint try_merge(const Mesh* mesh, int index, int before, Cell* merged) noexcept nogil:
    """Join a cell and the next if one resolves both. The modes grow at least like width⁶."""
    cdef const Cell* first = &mesh.cells[index]
    cdef const Cell* last = first + 1
    cdef const Cell* wider = first if width(first) > width(last) else last
    cdef double span = last.right - first.left, growth = span / width(wider)
    if (
        last.pinned or span > mesh.widest or max(first.truncation, last.truncation) > MERGE_BELOW
        or wider.truncation * (growth * growth * growth) ** 2 > MERGE_BELOW
        or span > MERGED_GRADING * min(grading_width(mesh, before), grading_width(mesh, index + 2))
        or not isnan(moving_knot(mesh, first.left, last.right))
    ):
        return False
    merged.left, merged.right, merged.pinned = first.left, last.right, first.pinned
    fill(mesh, merged, first, last)
    return (
        merged.truncation < MERGE_BELOW
        and reproduces(merged, first, mesh.fields) and reproduces(merged, last, mesh.fields)
    )


cdef void merge_cells(Mesh* mesh) noexcept nogil:
    cdef int index = 0, count = 0
    cdef Cell merged
    while index < mesh.count:
        if index + 1 < mesh.count and try_merge(mesh, index, count - 1, &merged):
            mesh.cells[count] = merged
            mesh.version += 1
            index += 1
        elif count != index:
            mesh.cells[count] = mesh.cells[index]
        index += 1
        count += 1
    mesh.count = count


cdef void values_at(const Mesh* mesh, double x, double* values) noexcept nogil:
    cdef int i = 0
    while i + 1 < mesh.count and mesh.cells[i].right < x:
        i += 1
    interpolate(&mesh.cells[i], x - mesh.cells[i].left, mesh.fields, values)


cdef double steepness(const Mesh* mesh, double* where) noexcept nogil:
    """About the largest slope of either value."""
    cdef const Cell* cell
    cdef double slope, steepest = 0.0
    cdef int index, player, i
    for index in range(mesh.count):
        cell = &mesh.cells[index]
        for player in range(2):
            for i in range(0, DEGREE, 2):
                slope = 2 * fabs(cell.values[player][i + 2] - cell.values[player][i])
                if slope > steepest * width(cell) * (element.nodes[i + 2] - element.nodes[i]):
                    steepest = slope / width(cell) / (element.nodes[i + 2] - element.nodes[i])
                    where[0] = cell.left
    return steepest
