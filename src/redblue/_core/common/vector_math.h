/* Elementary functions without branches or calls, so that loops over them are vectorised.
 *
 * Each is within 4 ulp and treats infinities, NaN, overflow and subnormals as libm does.
 * The polynomials interpolate at Chebyshev points (mpmath.chebyfit), lowest power first.
 */
#ifndef REDBLUE_VECTOR_MATH_H
#define REDBLUE_VECTOR_MATH_H

#include <math.h>
#include <stdint.h>
#include <string.h>

#if defined(__GNUC__)
#define RB_INLINE static inline __attribute__((always_inline))
#define RB_UNROLL _Pragma("GCC unroll 20")
#else
#define RB_INLINE static __forceinline
#define RB_UNROLL
#endif

#define RB_COUNT(array) ((int)(sizeof(array) / sizeof *(array)))
#define RB_MAX_ANGLE 1e6 /* beyond it, rb_sin and rb_cos lose accuracy */

/* Adding this rounds to a whole number, and leaves that number in the low bits. */
#define RB_ROUNDER 6755399441055744.0
#define RB_LN2_HIGH 0.6931471803691238
#define RB_LN2_LOW 1.9082149292705877e-10

RB_INLINE uint64_t rb_bits(double x) {
    uint64_t bits;
    memcpy(&bits, &x, sizeof bits);
    return bits;
}

RB_INLINE double rb_double(uint64_t bits) {
    double x;
    memcpy(&x, &bits, sizeof x);
    return x;
}

/* Horner's rule in x squared, twice: two short chains finish sooner than one long one. */
RB_INLINE double rb_polynomial(const double *c, int count, double x) {
    double square = x * x, high = c[count - 1], low = c[count - 2];
    RB_UNROLL
    for (int k = count - 3; k >= 0; k -= 2) {
        high = high * square + c[k];
        if (k) low = low * square + c[k - 1];
    }
    return count % 2 ? high + x * low : low + x * high;
}

/* 2^k, given k + RB_ROUNDER. */
RB_INLINE double rb_power_of_two(double rounded) {
    return rb_double((rb_bits(rounded) + 1023) << 52);
}

/* exp(x) / 2^k - 1, for the whole number k nearest to x / log 2. */
RB_INLINE double rb_reduced_expm1(double x, double k) {
    static const double c[] = {
        0.5, 0.1666666666666667, 0.04166666666666667, 0.008333333333326136, 0.0013888888888883748,
        0.00019841269874820627, 2.4801587325547743e-05, 2.7557255400206422e-06,
        2.75572736431103e-07, 2.5105217004720745e-08, 2.0914686968086876e-09,
    };
    double r = (x - k * RB_LN2_HIGH) - k * RB_LN2_LOW;
    return r + r * r * rb_polynomial(c, RB_COUNT(c), r);
}

RB_INLINE double rb_exp(double x) {
    x = x < -746.0 ? -746.0 : x;
    x = x > 710.0 ? 710.0 : x;
    double rounded = x * 1.4426950408889634 + RB_ROUNDER, k = rounded - RB_ROUNDER;
    /* 2^k may be out of range when the result is not, so it is applied in halves. */
    double half = 0.5 * k + RB_ROUNDER, rest = rounded - (half - RB_ROUNDER);
    return (1.0 + rb_reduced_expm1(x, k)) * rb_power_of_two(half) * rb_power_of_two(rest);
}

/* exp(x) - 1 for x <= 0. */
RB_INLINE double rb_expm1_negative(double x) {
    x = x < -40.0 ? -40.0 : x;
    double rounded = x * 1.4426950408889634 + RB_ROUNDER, scale = rb_power_of_two(rounded);
    return scale * rb_reduced_expm1(x, rounded - RB_ROUNDER) + (scale - 1.0);
}

RB_INLINE double rb_log(double x) {
    static const double c[] = {
        0.666666666666667, 0.3999999999989945, 0.28571428626001427, 0.22222211130560726,
        0.18182889433757515, 0.15331711346672997, 0.14616576421644387,
    };
    const uint64_t root_half = 0x3fe6a09e667f3bcd, one = 0x3ff0000000000000;
    const double two_52 = 4503599627370496.0;
    /* x = 2^k (1 + f), with 1 + f between the roots of 1/2 and 2. */
    uint64_t bits = rb_bits(x * (x < 1e-300 ? two_52 : 1.0)) + (one - root_half);
    double k = rb_double(bits >> 52 | rb_bits(two_52)) - (two_52 + (x < 1e-300 ? 1075 : 1023));
    double f = rb_double((bits & 0x000fffffffffffff) + root_half) - 1.0;
    double s = f / (2.0 + f), tail = s * s * rb_polynomial(c, RB_COUNT(c), s * s);
    double result = k * RB_LN2_HIGH + (f - (s * (f - tail) - k * RB_LN2_LOW));
    result = x < INFINITY ? result : x;
    result = x == 0.0 ? -INFINITY : result;
    return x < 0.0 ? NAN : result;
}

/* sin(x + quarters * pi / 2). */
RB_INLINE double rb_turned_sin(double x, uint64_t quarters) {
    static const double odd[] = {
        -0.16666666666666666, 0.008333333333330946, -0.000198412698367542, 2.7557316100283695e-06,
        -2.5051131372218632e-08, 1.5918095236696272e-10,
    };
    static const double even[] = {
        0.041666666666666664, -0.0013888888888887395, 2.480158729876295e-05, -2.755731727031051e-07,
        2.087614597263508e-09, -1.1382611119025631e-11,
    };
    double rounded = x * 0.6366197723675814 + RB_ROUNDER, k = rounded - RB_ROUNDER;
    /* pi / 2 in parts so short that their products with k are exact. */
    double r = (x - k * 1.5707963267341256) - k * 6.077100506303966e-11;
    r = (r - k * 2.0222662487111665e-21) - k * 8.478427660348229e-32;
    double w = r * r, sine = r + r * w * rb_polynomial(odd, RB_COUNT(odd), w);
    double cosine = 1.0 + w * (w * rb_polynomial(even, RB_COUNT(even), w) - 0.5);
    uint64_t quadrant = rb_bits(rounded) + quarters, swap = 0 - (quadrant & 1);
    return rb_double(((rb_bits(sine) & ~swap) | (rb_bits(cosine) & swap)) ^ (quadrant & 2) << 62);
}

RB_INLINE double rb_sin(double x) { return x == 0.0 ? x : rb_turned_sin(x, 0); }

RB_INLINE double rb_cos(double x) { return rb_turned_sin(x, 1); }

RB_INLINE double rb_tanh(double x) {
    double e = rb_expm1_negative(-2.0 * fabs(x));
    return copysign(e / (2.0 + e), x);
}

/* erfc(a) = exp(-a (a + q)), where q is a polynomial in a / (a + 3). It is fitted by least
 * squares, weighted by its effect on the relative error of erf. */
RB_INLINE double rb_erf(double x) {
    static const double c[] = {
        1.1283791670955126, -1.0901406828972773, -0.1651872531758236, 0.24329810701511864,
        0.11837064216729008, -0.14473657290632572, -0.16880995427067103, 0.031714438535165215,
        0.15679863957855192, 0.04771237516998944, -0.14762415496805856, -0.041307303342476266,
        -0.1791857867808471, 0.6217927957092387, -0.5461677233278069, 0.15208438345509556,
    };
    double a = fabs(x) > 6.0 ? 6.0 : fabs(x);
    double q = rb_polynomial(c, RB_COUNT(c), a / (a + 3.0));
    return copysign(rb_expm1_negative(-a * (a + q)), x);
}

/* The rest are in single precision, for random draws. Their relative errors are below 3e-7. */

RB_INLINE float rb_float_polynomial(const float *c, int count, float x) {
    float sum = c[count - 1];
    RB_UNROLL
    for (int k = count - 2; k >= 0; k--) sum = sum * x + c[k];
    return sum;
}

/* For x from 1e-37 on. With x = 2^k (1 + f), the polynomial fits log(1 + f) / f for 1 + f between
 * the roots of 1/2 and 2. It is taken in halves, as two short chains finish sooner. */
RB_INLINE float rb_float_log(float x) {
    static const float even[] = {
        0.999999975f, 0.333341933f, 0.199559334f, 0.149774013f, 0.085333131f,
    };
    static const float odd[] = {-0.499999964f, -0.250013522f, -0.165779929f, -0.142692582f};
    const int32_t root_half = 0x3f3504f3, one = 0x3f800000;
    int32_t bits;
    memcpy(&bits, &x, sizeof bits);
    bits += one - root_half;
    float k = (float)((bits >> 23) - 127);
    bits = (bits & 0x007fffff) + root_half;
    memcpy(&x, &bits, sizeof x);
    float f = x - 1.0f, square = f * f;
    return 0.693147181f * k + f * rb_float_polynomial(even, RB_COUNT(even), square) +
           square * rb_float_polynomial(odd, RB_COUNT(odd), square);
}

/* log(1 + x) for x in (-1, 0]. The last term restores what the sum rounded away. */
RB_INLINE float rb_float_log1p(float x) {
    float sum = 1.0f + x;
    return rb_float_log(sum) + (x - (sum - 1.0f));
}

/* exp(x) - 1, by Taylor's series after a reduction. It is not finite from x = 88.4 on. */
RB_INLINE float rb_float_expm1(float x) {
    static const float c[] = {1.f / 2, 1.f / 6, 1.f / 24, 1.f / 120, 1.f / 720, 1.f / 5040};
    const float rounder = 12582912.0f;
    x = x < -20.0f ? -20.0f : x;
    x = x > 89.0f ? 89.0f : x;
    float scale = x * 1.44269504f + rounder, k = scale - rounder;
    float r = (x - k * 0.693359375f) + k * 2.12194440e-4f;
    uint32_t bits;
    memcpy(&bits, &scale, sizeof bits);
    bits = (bits + 127) << 23;
    memcpy(&scale, &bits, sizeof scale);
    return scale * (r + r * r * rb_float_polynomial(c, RB_COUNT(c), r)) + (scale - 1.0f);
}

#endif
