/* Random numbers in sequences that have addresses, so that no draw depends on the threads.
 *
 * The bits come from Doty-Humphrey's SFC64, as in NumPy. It needs only sums, shifts and xors, and
 * so vectorises everywhere. Its counter keeps sequences with different addresses from ever merging.
 * Normals come from the transform of Box and Muller, Ann. Math. Statist. 29, 610 (1958).
 */
#ifndef REDBLUE_RANDOM_H
#define REDBLUE_RANDOM_H

#include <stddef.h>

#include "vector_math.h"

#define RB_STATES 4
#define RB_NORMAL_BLOCK 128
#define RB_WARM_UP 24 /* rounds, after which each bit of an address has changed half the state */

#ifdef __GNUC__
typedef uint64_t rb_word __attribute__((vector_size(8 * RB_STATES), aligned(8), may_alias));
#else
typedef uint64_t rb_word;
#endif

/* Several states of SFC64, which take turns to give a word. */
typedef struct {
    uint64_t a[RB_STATES], b[RB_STATES], c[RB_STATES], counter[RB_STATES];
} rb_generator;

/* The next `count` words, rounded up to a multiple of RB_STATES. */
RB_INLINE void rb_words(rb_generator *g, ptrdiff_t count, uint64_t *out) {
    for (int i = 0; i < RB_STATES; i += sizeof(rb_word) / sizeof *out) {
#define RB_AT(array) (*(rb_word *)((array) + i))
        rb_word a = RB_AT(g->a), b = RB_AT(g->b), c = RB_AT(g->c), counter = RB_AT(g->counter);
        for (ptrdiff_t done = 0; done < count; done += RB_STATES, counter += 1) {
            rb_word word = RB_AT(out + done) = a + counter + b;
            a = b ^ b >> 11;
            b = c + (c << 3);
            c = (c << 24 | c >> 40) + word;
        }
        RB_AT(g->a) = a, RB_AT(g->b) = b, RB_AT(g->c) = c, RB_AT(g->counter) = counter;
#undef RB_AT
    }
}

RB_INLINE void rb_start(rb_generator *g, uint64_t seed, uint64_t stream, uint64_t part) {
    uint64_t unused[RB_WARM_UP * RB_STATES];
    for (int i = 0; i < RB_STATES; i++)
        g->a[i] = seed, g->b[i] = stream, g->c[i] = part * RB_STATES + i, g->counter[i] = 1;
    rb_words(g, RB_COUNT(unused), unused);
}

/* Box and Muller's transform of the words a and b, which give 39 bits to the radius, 24 to the
 * angle and one to a sign. A processor overlaps these short passes better than one long one.
 *
 * Single precision doubles the speed. Its error, about 1e-7, and the missing tail beyond 7.4
 * standard deviations would each take over 1e12 draws to notice.
 */
RB_INLINE void rb_box_muller(const uint32_t *a, const uint32_t *b, float *__restrict out) {
    static const float odd[] = {
        0.999999996f, -0.166666579f, 0.00833305017f, -0.000198090174f, 2.60510764e-06f,
    };
    static const float even[] = {
        0.999999953f, -0.499999048f, 0.0416635732f, -0.00138536295f, 2.31524167e-05f,
    };
    enum { PAIRS = RB_NORMAL_BLOCK / 2 };
    float radius[PAIRS];
    for (int i = 0; i < PAIRS; i++) {
        float fine = ((float)(int32_t)(b[i] & 255) + 0.5f) / 256;
        radius[i] = ((float)(int32_t)(a[i] >> 1) + fine) / 2147483648.0f;
    }
    for (int i = 0; i < PAIRS; i++) radius[i] = -2 * rb_float_log(radius[i]);
    for (int i = 0; i < PAIRS; i++)
        radius[i] = sqrtf(radius[i]) * (float)(1 - 2 * (int32_t)(a[i] & 1));
    for (int i = 0; i < PAIRS; i++) {
        float angle = ((float)(int32_t)(b[i] >> 8) - 8388607.5f) * (3.14159265f / 16777216);
        float square = angle * angle;
        out[i] = radius[i] * rb_float_polynomial(even, RB_COUNT(even), square);
        out[PAIRS + i] = radius[i] * angle * rb_float_polynomial(odd, RB_COUNT(odd), square);
    }
}

/* The next `count` normals, rounded up to whole blocks. */
RB_INLINE void rb_normals(rb_generator *g, ptrdiff_t count, float *out) {
    uint64_t words[RB_NORMAL_BLOCK / 2];
    uint32_t halves[2][RB_NORMAL_BLOCK / 2];
    for (ptrdiff_t done = 0; done < count; done += RB_NORMAL_BLOCK) {
        rb_words(g, RB_COUNT(words), words);
        memcpy(halves, words, sizeof words);
        rb_box_muller(halves[0], halves[1], out + done);
    }
}

#endif
