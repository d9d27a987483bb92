/* The last step and this one, each as a point: its middle position, its velocity and what acts in it. */
typedef struct {
  double last[N_POINT], present[N_POINT], x_next[LGP_NX];
} Steps;

static int step_once(const double *x, const double *u, Steps *steps) {
  double q[NQ], before[NQ], p[NQ], sums[N_SUMS + 1], *last = steps->last, *present = steps->present;
  int failed = 0;
  fill(sums, N_SUMS, 0.0);
  enter(PREPARED, x, u, q, last + NQ, last + 2 * NQ, present + 2 * NQ);
  for (int i = 0; i < NQ; i++) {
    before[i] = q[i] - LGP_DT * last[NQ + i];
    present[NQ + i] = last[NQ + i];
  }
  end_momentum(&WEIGHTS, before, last + NQ, last + 2 * NQ, LGP_DT, sums, p);
  solve(&WEIGHTS, q, p, present + NQ, present + 2 * NQ, LGP_DT, sums);
  /* A filter's limits can hide an input that is no number. */
  for (int i = 0; i < LGP_NX; i++) failed |= !isfinite(x[i]);
  for (int i = 0; i < LGP_NU; i++) failed |= !isfinite(u[i]);
  for (int i = 0; i < NQ; i++) failed |= !isfinite(present[NQ + i]);
  if (failed) fill(present + NQ, NQ, NAN);
  for (int i = 0; i < NQ; i++) {
    last[i] = q[i] - LGP_DT / 2 * last[NQ + i];
    present[i] = q[i] + LGP_DT / 2 * present[NQ + i];
  }
  leave(PREPARED, x, u, present + NQ, steps->x_next);
  return failed;
}

/* Of `momentum + share push` by the point, row by row. */
static void momentum_slopes(const double *point, double share, double *rows) {
  double tape[N_TAPE], seed[N_READINGS], readings[N_READINGS], slopes[N_SLOPES];
  read_at(&WEIGHTS, point, readings, tape);
  for (int row = 0; row < NQ; row++) {
    fill(seed, N_READINGS, 0.0);
    seed[row] = 1.0, seed[NQ + row] = share;
    pull_back(&WEIGHTS, tape, seed, slopes);
    for (int i = 0; i < N_POINT; i++) rows[row * N_POINT + i] = slopes[i];
  }
}

int lgp_step(const double *x, const double *u, double *x_next) {
  Steps steps;
  const int failed = step_once(x, u, &steps);
  for (int i = 0; i < LGP_NX; i++) x_next[i] = steps.x_next[i];
  return failed;
}

int lgp_linearize(const double *x, const double *u, double *x_next, double *A, double *B) {
  Steps steps;
  double slopes[2 * NQ * N_POINT];
  const int failed = step_once(x, u, &steps);
  momentum_slopes(steps.last, LGP_DT / 2, slopes);
  momentum_slopes(steps.present, -LGP_DT / 2, slopes + NQ * N_POINT);
  jacobians(PREPARED, x, u, steps.present + NQ, slopes, A, B);
  for (int i = 0; i < LGP_NX; i++) x_next[i] = steps.x_next[i];
  return failed;
}

int lgp_inputs_for(const double *q, const double *v, const double *a, double *u) {
  double motion[3 * NQ], found[NU + 1];
  standardised(PREPARED, q, v, a, motion);
  const double lacking = invert(&WEIGHTS, motion, INVERSE_ITERATIONS, found);
  in_units(PREPARED, found, u);
  return !isfinite(lacking);
}
