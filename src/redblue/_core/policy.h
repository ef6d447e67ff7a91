/* Both players' controls on one piece of the domain, laid out for vector arithmetic. */
#ifndef REDBLUE_POLICY_H
#define REDBLUE_POLICY_H

#include "vector_math.h"

typedef struct {
    double powers[8][2]; /* [power of s][player], with s = (x - centre) * scale */
    double centre, scale, right, spare;
} rb_piece;

/* The even and odd parts of two polynomials are four polynomials in s², evaluated as one. */
RB_INLINE void rb_controls(const rb_piece *piece, double x, double *__restrict out) {
    double s = (x - piece->centre) * piece->scale, square = s * s;
#ifdef __GNUC__
    typedef double four __attribute__((vector_size(32), aligned(8), may_alias));
    typedef double two __attribute__((vector_size(16), aligned(8), may_alias));
    const four *c = (const four *)piece->powers;
    four sum = ((c[3] * square + c[2]) * square + c[1]) * square + c[0];
    *(two *)out = (two){sum[2], sum[3]} * s + (two){sum[0], sum[1]};
#else
    for (int player = 0; player < 2; player++) {
        double sum = 0.0;
        for (int k = 6; k >= 0; k -= 2)
            sum = sum * square + piece->powers[k + 1][player] * s + piece->powers[k][player];
        out[player] = sum;
    }
#endif
}

#endif
