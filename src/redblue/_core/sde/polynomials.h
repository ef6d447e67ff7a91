/* Both players' slopes at many points, each on its own piece of the policy.
 *
 * `pieces` is [piece][8 powers of s][player], of which the lowest 2 * `pairs` powers are used. The
 * even and odd parts of two polynomials in s are four polynomials in s², which are taken together.
 */
#ifndef REDBLUE_POLYNOMIALS_H
#define REDBLUE_POLYNOMIALS_H

#include <stddef.h>

#include "vector_math.h"

RB_INLINE void rb_slopes(
    const float *pieces, const int *piece, const float *s, int pairs, int count,
    float *__restrict red, float *__restrict blue
) {
    for (int i = 0; i < count; i++) {
        const float *c = pieces + 16 * (size_t)piece[i];
        float parts[4];
        memcpy(parts, c + 4 * (pairs - 1), sizeof parts);
        for (int k = pairs - 2; k >= 0; k--)
            for (int j = 0; j < 4; j++) parts[j] = parts[j] * (s[i] * s[i]) + c[4 * k + j];
        red[i] = parts[0] + parts[2] * s[i], blue[i] = parts[1] + parts[3] * s[i];
    }
}

/* The same for eight points. It is quicker only where a vector holds eight floats. */
RB_INLINE void rb_eight_slopes(
    const float *pieces, const int *piece, const float *s, int pairs, float *__restrict red,
    float *__restrict blue
) {
#if defined(__clang__) || __GNUC__ >= 12
    typedef float four __attribute__((vector_size(16), aligned(4), may_alias));
    typedef float eight __attribute__((vector_size(32), aligned(4), may_alias));
/* Within each half, two elements of a and then two of b: the quickest kind of shuffle. */
#define RB_PICK(a, b, i, j, k, l) \
    __builtin_shufflevector(a, b, i, j, k + 8, l + 8, i + 4, j + 4, k + 12, l + 12)
    /* Points i and i + 4 share parts[i]. */
    eight at = *(const eight *)s, square = at * at, parts[4];
    eight squares[4] = {
        RB_PICK(square, square, 0, 0, 0, 0), RB_PICK(square, square, 1, 1, 1, 1),
        RB_PICK(square, square, 2, 2, 2, 2), RB_PICK(square, square, 3, 3, 3, 3),
    };
    RB_UNROLL
    for (int i = 0; i < 4; i++) {
        const four *a = (const four *)pieces + 4 * (size_t)piece[i];
        const four *b = (const four *)pieces + 4 * (size_t)piece[i + 4];
        RB_UNROLL
        for (int k = pairs - 1; k >= 0; k--) {
            eight c = __builtin_shufflevector(a[k], b[k], 0, 1, 2, 3, 4, 5, 6, 7);
            if (k < pairs - 1) c += parts[i] * squares[i];
            parts[i] = c;
        }
    }
    /* Each of these holds Red's and Blue's slope at two points in each half. */
    eight first = RB_PICK(parts[0], parts[1], 0, 1, 0, 1) +
                  RB_PICK(parts[0], parts[1], 2, 3, 2, 3) * RB_PICK(at, at, 0, 0, 1, 1);
    eight second = RB_PICK(parts[2], parts[3], 0, 1, 0, 1) +
                   RB_PICK(parts[2], parts[3], 2, 3, 2, 3) * RB_PICK(at, at, 2, 2, 3, 3);
    *(eight *)red = RB_PICK(first, second, 0, 2, 0, 2);
    *(eight *)blue = RB_PICK(first, second, 1, 3, 1, 3);
#undef RB_PICK
#else
    rb_slopes(pieces, piece, s, pairs, 8, red, blue);
#endif
}

#endif
