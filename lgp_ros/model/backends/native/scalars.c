/* One rollout at a time, in plain C99 that is C++ too. */
#include <math.h>

#ifdef __cplusplus
#define restrict __restrict
#endif

typedef double real;
typedef int mask;

#define APART static
#define SPLAT(x) (x)
#define CHOOSE(where, yes, no) ((where) ? (yes) : (no))
#define any(where) (where)
#define real_sqrt sqrt
#define real_exp exp
#define real_sin sin
#define real_cos cos
