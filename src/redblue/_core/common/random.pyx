"""The kernels' random numbers (see `random.h`) as arrays."""

from libc.stdint cimport uint64_t

from redblue._core.common.platform cimport AVX2, AVX512, avx2_void, avx512_void, simd_level

import numpy as np


cdef avx2_void normals_avx2(Generator* generator, Py_ssize_t count, float* out) noexcept nogil:
    normals(generator, count, out)


cdef avx512_void normals_avx512(Generator* generator, Py_ssize_t count, float* out) noexcept nogil:
    normals(generator, count, out)


def standard_normal(uint64_t seed, uint64_t stream, uint64_t part, Py_ssize_t count):
    """The first `count` normals of a sequence, with the instruction set in use."""
    result = np.empty(count + NORMAL_BLOCK, np.float32)
    cdef float[::1] out = result
    cdef Generator generator
    with nogil:
        start_generator(&generator, seed, stream, part)
        if simd_level() == AVX512:
            normals_avx512(&generator, count, &out[0])
        elif simd_level() == AVX2:
            normals_avx2(&generator, count, &out[0])
        else:
            normals(&generator, count, &out[0])
    return result[:count].astype(float)


def bits(uint64_t seed, uint64_t stream, uint64_t part, Py_ssize_t count):
    """The first `count` words of a sequence."""
    result = np.empty(count + STATES, np.uint64)
    cdef uint64_t[::1] out = result
    cdef Generator generator
    start_generator(&generator, seed, stream, part)
    words(&generator, count, &out[0])
    return result[:count]
