const int lgp_point_size = N_POINT;

/* Adds one lane's slopes by the weights to `sums`, as `Terms` says. Each of the `runs` is the first weight of
   some that share their places and have successive features. */
APART void add_by_weights(const real *by_parts, int lane, long n_runs, const int *runs, long n_terms,
                          const int *places, const int *columns, long n_features, const double *features,
                          double *restrict sums) {
  for (long run = 0; run < n_runs; run++) {
    const int first = runs[run], count = runs[run + 1] - first, *place = places + first * n_terms;
    for (long term = 0; term < n_terms && place[term] >= 0; term++) {
      const double slope = by_parts[place[term]][lane], *feature = features + term * n_features + columns[first];
      if (slope != 0.0)
        for (int i = 0; i < count; i++) sums[first + i] += slope * feature[i];
    }
  }
}

/* For `count` points with `each` seeds apiece: their readings, and their slopes by the point. Those by the
   weights are added to the row of `sums` that `targets` has for the point and the seed, unless that is -1. */
void lgp_pull_back(const Weights *weights, long count, long each, long n_runs, long n_terms, long n_features,
                   long width, const double *points, const double *seeds, const int *runs, const int *places,
                   const int *columns, const double *features, const int *targets, double *sums,
                   double *all_readings, double *all_slopes) {
  real point[N_POINT], tape[N_TAPE], seed[N_READINGS], readings[N_READINGS], slopes[N_SLOPES];
  for (long row = 0; row < count; row += LANES) {
    const int lanes = count - row < LANES ? (int)(count - row) : LANES;
    gather(points + row * N_POINT, N_POINT, lanes, N_POINT, point);
    read_at(weights, point, readings, tape);
    for (long k = 0; k < each; k++) {
      gather(seeds + (row * each + k) * N_READINGS, each * N_READINGS, lanes, N_READINGS, seed);
      pull_back(weights, tape, seed, slopes);
      scatter(slopes, N_POINT, lanes, each * N_POINT, all_slopes + (row * each + k) * N_POINT);
      for (int lane = 0; n_runs && lane < lanes; lane++) {
        const long target = targets[(row + lane) * each + k];
        if (target >= 0)
          add_by_weights(slopes + N_POINT, lane, n_runs, runs, n_terms, places, columns, n_features,
                         features + (row + lane) * n_terms * n_features, sums + target * width);
      }
    }
    scatter(readings, N_READINGS, lanes, N_READINGS, all_readings + row * N_READINGS);
  }
}

/* The entries of the hidden state's Jacobian, for `count` steps from `states` under `all_signals`. */
void lgp_follow_slopes(const Weights *weights, double step, long count, const double *states,
                       const double *all_signals, double *all_entries) {
  const real h = SPLAT(step);
  real hidden[N_HIDDEN + 1], signals[N_SIGNALS], entries[N_ENTRIES + 1];
  for (long row = 0; row < count; row += LANES) {
    const int lanes = count - row < LANES ? (int)(count - row) : LANES;
    gather(states + row * N_HIDDEN, N_HIDDEN, lanes, N_HIDDEN, hidden);
    gather(all_signals + row * N_SIGNALS, N_SIGNALS, lanes, N_SIGNALS, signals);
    follow_slopes(weights->w, hidden, signals, &h, entries);
    scatter(entries, N_ENTRIES, lanes, N_ENTRIES, all_entries + row * N_ENTRIES);
  }
}
