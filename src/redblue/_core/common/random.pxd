from libc.stdint cimport uint64_t


# All inline: they use the instruction set of the `avx2_void` or `avx512_void` that calls them.
cdef extern from "random.h" nogil:
    enum:
        STATES "RB_STATES"  # 4
        NORMAL_BLOCK "RB_NORMAL_BLOCK"  # 128

    ctypedef struct Generator "rb_generator":
        pass

    # Each (seed, stream, part) is the address of its own sequence. A part is below 2⁶².
    void start_generator "rb_start" (Generator* g, uint64_t seed, uint64_t stream, uint64_t part)
    # These round `count` up, to a multiple of STATES and of NORMAL_BLOCK.
    void words "rb_words" (Generator* g, Py_ssize_t count, uint64_t* out)
    void normals "rb_normals" (Generator* g, Py_ssize_t count, float* out)
