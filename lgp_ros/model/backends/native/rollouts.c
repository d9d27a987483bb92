/* Turns the last step's `velocity` into a guess at the next. That spares Newton an iteration. It is left alone
   unless the motion is smooth, so that a hard step starts where it does in JAX, and has the same verdict. */
static void look_ahead(real *velocity, real *earlier, real *gain) {
  for (int i = 0; i < NQ; i++) {
    const real now = velocity[i] - earlier[i], jerk = now - gain[i];
    earlier[i] = velocity[i];
    gain[i] = now;
    velocity[i] += CHOOSE(4.0 * jerk * jerk < now * now, now, SPLAT(0.0));
  }
}

/* The rollouts from `first` up to `last`. `paths` (B, steps + 2, NQ) holds the first two positions of each,
   `hidden` is (B, N_HIDDEN), and `inputs` (B, steps + 1, NU) begins with the step between those two. */
void lgp_simulate(const Weights *weights, double step, long first, long last, long steps, const double *hidden,
                  const double *inputs, double *paths) {
  const long path_size = (steps + 2) * NQ, inputs_size = (steps + 1) * NU;
  const real h = SPLAT(step);
  real sums[N_SUMS + 1], q[NQ], before[NQ], p[NQ], velocity[NQ], earlier[NQ], gain[NQ];
  real acting[2][N_ACTING + 1]; /* an input and a hidden state, of this step and the last in turns */
  fill(sums, N_SUMS, 0.0);
  for (long row = first; row < last; row += LANES) {
    const int lanes = last - row < LANES ? (int)(last - row) : LANES;
    double *path = paths + row * path_size;
    gather(path, path_size, lanes, NQ, before);
    gather(path + NQ, path_size, lanes, NQ, q);
    gather(hidden + row * N_HIDDEN, N_HIDDEN, lanes, N_HIDDEN, acting[0] + NU);
    gather(inputs + row * inputs_size, inputs_size, lanes, NU, acting[0]);
    for (int i = 0; i < NQ; i++) earlier[i] = velocity[i] = (q[i] - before[i]) / h;
    fill(gain, NQ, 0.0);
    end_momentum(weights, before, velocity, acting[0], h, sums, p);
    for (long k = 1; k <= steps; k++) {
      real *now = acting[k & 1];
      gather(inputs + row * inputs_size + k * NU, inputs_size, lanes, NU, now);
      advance(weights->w, acting[~k & 1] + NU, q, now, &h, now + NU);
      look_ahead(velocity, earlier, gain);
      solve(weights, q, p, velocity, now, h, sums);
      for (int i = 0; i < NQ; i++) q[i] += h * velocity[i];
      scatter(q, NQ, lanes, path_size, path + (k + 1) * NQ);
    }
  }
}

/* The hidden `states` (steps, N_HIDDEN) under `all_signals`. Those that are `given` stay, and so each starts a
   stretch of its own. Every lane takes one such stretch after another. */
void lgp_follow(const Weights *weights, double step, long steps, const char *given, const double *all_signals,
                double *states) {
  const real h = SPLAT(step);
  real signals[N_SIGNALS], hidden[N_HIDDEN + 1], next[N_HIDDEN + 1];
  long at[LANES] = {0}, unclaimed = 1;
  fill(signals, N_SIGNALS, 0.0);
  fill(hidden, N_HIDDEN, 0.0);
  for (int busy = 1; busy;) {
    busy = 0;
    EACH_LANE {
      if (!at[lane] || ++at[lane] == steps || given[at[lane]]) {
        while (unclaimed < steps && (given[unclaimed] || !(unclaimed == 1 || given[unclaimed - 1]))) unclaimed++;
        at[lane] = unclaimed < steps ? unclaimed++ : 0;
        for (int i = 0; at[lane] && i < N_HIDDEN; i++) hidden[i][lane] = states[(at[lane] - 1) * N_HIDDEN + i];
      }
      for (int i = 0; i < N_SIGNALS; i++) signals[i][lane] = all_signals[at[lane] * N_SIGNALS + i];
      busy |= at[lane] != 0;
    }
    follow(weights->w, hidden, signals, &h, next);
    memcpy(hidden, next, sizeof hidden);
    EACH_LANE for (int i = 0; at[lane] && i < N_HIDDEN; i++) states[at[lane] * N_HIDDEN + i] = next[i][lane];
  }
}
