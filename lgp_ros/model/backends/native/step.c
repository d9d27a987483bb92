/* The implicit step. `sums` must start as zeros, and keeps those that the table leaves out. */
static void evaluate(const Weights *weights, const real *q, const real *p, const real *h, real *sums,
                     const real *drive, const real *state, real *next, real *change, real *momentum) {
  real kernels[N_KERNELS];
  step_kernels(weights->w, q, state, h, kernels);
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
  const mask all = (mask)(tolerance > 0.0);
  mask open = all, converged = (mask)(tolerance < 0.0);
  fill(state, 3 * NQ, 0.0);
  begin(weights->w, acting, velocity, drive, state);
  for (int iteration = 0; iteration < MAX_ITERATIONS && any(open); iteration++) {
    mask small = all, large = (mask)(tolerance < 0.0);
    evaluate(weights, q, p, &h, sums, drive, state, next, change, momentum);
    for (int i = 0; i < NQ; i++) {
      small &= (mask)(change[i] <= tolerance) & (mask)(change[i] >= -tolerance);
      large |= (mask)(change[i] > tolerance) | (mask)(change[i] < -tolerance);
    }
    for (int i = 0; i < 3 * NQ; i++) state[i] = CHOOSE(open, next[i], state[i]);
    converged |= open & small;
    open &= large;
  }
  for (int i = 0; i < NQ; i++) {
    velocity[i] = CHOOSE(converged, state[i], SPLAT((double)NAN));
    p[i] = state[2 * NQ + i];
  }
}
