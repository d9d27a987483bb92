/* A `real` holds one number for each of LANES rollouts. gcc and clang turn it into the vector instructions
   of whatever processor they compile for. Few C libraries have vector functions, so these are our own. */
#include <math.h>
#include <string.h>

#if defined(__AVX512F__)
#define LANES 8
#elif defined(__AVX__)
#define LANES 4
#else
#define LANES 2
#endif

typedef double real __attribute__((vector_size(8 * LANES)));
typedef long long mask __attribute__((vector_size(8 * LANES)));
typedef unsigned long long bits __attribute__((vector_size(8 * LANES)));

#define APART static __attribute__((noinline, unused))
#define SPLAT(x) ((x) - (real){0})
#define CHOOSE(where, yes, no) ((real)(((mask)(where) & (mask)(yes)) | (~(mask)(where) & (mask)(no))))
#define EACH_LANE for (int lane = 0; lane < LANES; lane++)
/* Added to a number, this rounds it and leaves that integer in the lowest bits. */
#define ROUNDER 6755399441055744.0

static inline int any(mask where) {
  long long found = 0;
  EACH_LANE found |= where[lane];
  return found != 0;
}

APART real real_sqrt(real x) {
  real root;
  EACH_LANE root[lane] = __builtin_sqrt(x[lane]);
  return root;
}

/* 2^k exp(r) with |r| <= ln(2) / 2, by Taylor's series. */
APART real real_exp(real x) {
  const real rounded = x * 1.4426950408889634 + ROUNDER, k = rounded - ROUNDER;
  const real r = x - k * 6.93147180369123816490e-01 - k * 1.90821492927058770002e-10;
  const real r2 = r * r, r4 = r2 * r2;
  const real low = (1.0 / 2 + r * (1.0 / 6)) + r2 * (1.0 / 24 + r * (1.0 / 120));
  const real middle = (1.0 / 720 + r * (1.0 / 5040)) + r2 * (1.0 / 40320 + r * (1.0 / 362880));
  const real high = (1.0 / 3628800 + r * (1.0 / 39916800)) + r2 * (1.0 / 479001600 + r * (1.0 / 6227020800));
  const real power = (real)(((bits)rounded + 1023) << 52);
  const real result = (1.0 + (r + r2 * (low + r4 * (middle + r4 * high)))) * power;
  return CHOOSE(x > 709.0, SPLAT(INFINITY), CHOOSE(x < -708.0, SPLAT(0.0), result));
}

/* sin(x + quarters pi / 2), from the series of sine and cosine on |r| <= pi / 4. */
static inline real turned_sine(real x, int quarters) {
  const real rounded = x * 0.6366197723675814 + ROUNDER, k = rounded - ROUNDER;
  const real r = x - k * 1.57079632673412561417 - k * 6.07710050650619224932e-11, s = r * r, s2 = s * s;
  const real odd = (-1.0 / 6 + s * (1.0 / 120)) + s2 * ((-1.0 / 5040 + s * (1.0 / 362880))
    + s2 * ((-1.0 / 39916800 + s * (1.0 / 6227020800)) + s2 * (-1.0 / 1307674368000)));
  const real even = (1.0 / 24 - s * (1.0 / 720)) + s2 * ((1.0 / 40320 - s * (1.0 / 3628800))
    + s2 * ((1.0 / 479001600 - s * (1.0 / 87178291200)) + s2 * (1.0 / 20922789888000)));
  const bits quadrant = (bits)rounded + (unsigned long long)quarters;
  const real size = CHOOSE(-(quadrant & 1), 1.0 + s * (s * even - 0.5), r + r * s * odd);
  return (real)((bits)size ^ ((quadrant & 2) << 62));
}

/* Beyond a million radians, that reduction loses digits. */
#define WAVE(name, quarters)                                          \
  APART real real_##name(real x) {                                    \
    real result = turned_sine(x, quarters);                           \
    if (any((mask)(x * x > 1e12)))                                    \
      EACH_LANE if (fabs(x[lane]) > 1e6) result[lane] = name(x[lane]); \
    return result;                                                    \
  }
WAVE(sin, 0)
WAVE(cos, 1)
