# Stand-ins for libm's functions, within 4 ulp, that let the loop around them be vectorised.
cdef extern from "vector_math.h" nogil:
    const double MAX_ANGLE "RB_MAX_ANGLE"
    const double ROUNDER "RB_ROUNDER"  # adding it and taking it away rounds to a whole number

    double exp "rb_exp" (double x)
    double log "rb_log" (double x)
    double sin "rb_sin" (double x)  # for |x| <= MAX_ANGLE
    double cos "rb_cos" (double x)  # for |x| <= MAX_ANGLE
    double tanh "rb_tanh" (double x)
    double erf "rb_erf" (double x)

    # In single precision, within 3e-7.
    float float_log1p "rb_float_log1p" (float x)  # for x in (-1, 0]
    float float_expm1 "rb_float_expm1" (float x)
