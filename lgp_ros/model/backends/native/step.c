/* The implicit step. `sums` must start as zeros, and keeps those that the table leaves out. */
static void evaluate(const Weights *weights, const real *q, const real *p, const real *h, real *sums,
                     const real *drive, const real *state, real *next, real *change, real *momentum) {
  real kernels[N_KERNELS];
  if (weights->blocks) step_kernels(weights->w, q, state, h, kernels);
  multiply(weights, kernels, sums);
  iterate(weights->w, q, p, h, sums, drive, state, next, change, momentum);
}

/* The momentum `p` at the end of a known step from `q`. */
static void end_momentum(const Weights *weights, const real *q, const real *velocity, const real *acting,
                         real h, real *sums, real *p) {
  real drive[N_DRIVE + 1], state[2 * NQ], next[3 * NQ], change[NQ];
  begin(weights->w, acting, velocity, drive, state);
  evaluate(weights, q, velocity, &h, sums, drive, state, next, change, p);
}

/* Newton's method from `q` and `p`. It turns the guess `velocity` into that of the step, NaN unless it
   converges, and `p` into the momentum at the end. A lane that is done waits, so none depends on another. */
static void solve(const Weights *weights, const real *q, real *p, real *velocity, const real *acting, real h,
                  real *sums) {
  real drive[N_DRIVE + 1], state[3 * NQ], next[3 * NQ], change[NQ], momentum[NQ];
  const real tolerance = TOLERANCE / h;
  real last = SPLAT(0.0);
  mask open = (mask)(last == 0.0), converged = (mask)(last != 0.0);
  fill(state, 3 * NQ, 0.0);
  begin(weights->w, acting, velocity, drive, state);
  for (int iteration = 0; iteration < MAX_ITERATIONS && any(open); iteration++) {
    real size = SPLAT(0.0);
    evaluate(weights, q, p, &h, sums, drive, state, next, change, momentum);
    for (int i = 0; i < NQ; i++) {
      const real one = CHOOSE(change[i] < 0.0, -change[i], change[i]);
      size = CHOOSE(one < size, size, one + 0.0 * size); /* a NaN stays */
    }
    for (int i = 0; i < 3 * NQ; i++) state[i] = CHOOSE(open, next[i], state[i]);
    /* Changes shrink by a steady ratio. Where the next would be far within the tolerance, it is spared. */
    const mask settling = (mask)(size <= 300.0 * tolerance) & (mask)(size * size <= 0.1 * tolerance * last);
    converged |= open & (settling | (mask)(size <= tolerance));
    open &= ~converged & (mask)(size == size);
    last = size;
  }
  for (int i = 0; i < NQ; i++) {
    velocity[i] = CHOOSE(converged, state[i], SPLAT((double)NAN));
    p[i] = state[2 * NQ + i];
  }
}
