/* Loops that gain from wide vectors. Where the toolchain can choose at load time, each is built
   twice, so that one binary uses AVX2 and FMA where they exist and still runs on any x86-64. */

#include <math.h>
#include <stddef.h>

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12
#define WIDE __attribute__((target_clones("arch=x86-64-v3", "default")))
#else
#define WIDE
#endif

WIDE static double dot(const double *a, const double *b, ptrdiff_t count) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (ptrdiff_t k = 0; k < count; k++) sum += a[k] * b[k];
    return sum;
}

/* y += factor·x */
WIDE static void add_multiple(double *y, double factor, const double *x, ptrdiff_t count) {
#pragma omp simd
    for (ptrdiff_t k = 0; k < count; k++) y[k] += factor * x[k];
}

/* out[i][j] -= a[i]·b[j], for 4 rows of a and 3 of b: twelve sums fill the vector registers. */
WIDE static void subtract_dots(
    double *out, const double *a, const double *b, ptrdiff_t stride, ptrdiff_t count
) {
    const double *a1 = a + stride, *a2 = a1 + stride, *a3 = a2 + stride;
    const double *b1 = b + stride, *b2 = b1 + stride;
    double p0 = 0, p1 = 0, p2 = 0, q0 = 0, q1 = 0, q2 = 0;
    double r0 = 0, r1 = 0, r2 = 0, s0 = 0, s1 = 0, s2 = 0;
#pragma omp simd reduction(+ : p0, p1, p2, q0, q1, q2, r0, r1, r2, s0, s1, s2)
    for (ptrdiff_t k = 0; k < count; k++) {
        p0 += a[k] * b[k], p1 += a[k] * b1[k], p2 += a[k] * b2[k];
        q0 += a1[k] * b[k], q1 += a1[k] * b1[k], q2 += a1[k] * b2[k];
        r0 += a2[k] * b[k], r1 += a2[k] * b1[k], r2 += a2[k] * b2[k];
        s0 += a3[k] * b[k], s1 += a3[k] * b1[k], s2 += a3[k] * b2[k];
    }
    out[0] -= p0, out[1] -= p1, out[2] -= p2, out += stride;
    out[0] -= q0, out[1] -= q1, out[2] -= q2, out += stride;
    out[0] -= r0, out[1] -= r1, out[2] -= r2, out += stride;
    out[0] -= s0, out[1] -= s1, out[2] -= s2;
}

/* out = shift + a + b, where out may be a */
WIDE static void sum_into(
    double *out, double shift, const double *a, const double *b, ptrdiff_t count
) {
#pragma omp simd
    for (ptrdiff_t k = 0; k < count; k++) out[k] = shift + a[k] + b[k];
}

WIDE static double least_of(const double *values, ptrdiff_t count) {
    double least = INFINITY, other = INFINITY;
    ptrdiff_t half = count / 2; /* two minima at once, as each step waits for the one before */
#pragma omp simd reduction(min : least, other)
    for (ptrdiff_t k = 0; k < count - half; k++) {
        least = values[k] < least ? values[k] : least;
        other = values[k + half] < other ? values[k + half] : other;
    }
    return other < least ? other : least;
}
