const int lgp_point_size = N_POINT;

/* For `count` points with `each` seeds apiece: their readings, and slopes by the point and by the
   `n_wanted` weights whose numbers are `wanted`. */
void lgp_pull_back(const Weights *weights, long count, long each, long n_wanted, const int *wanted,
                   const double *points, const double *all_features, const double *seeds,
                   double *all_readings, double *all_slopes) {
  const long width = N_POINT + n_wanted;
  real point[N_POINT], features[N_FEATURES], tape[N_TAPE], seed[N_READINGS], readings[N_READINGS];
  real slopes[N_SLOPES], weight_slopes[N_WEIGHT_SLOPES];
  for (long row = 0; row < count; row += LANES) {
    const int lanes = count - row < LANES ? (int)(count - row) : LANES;
    gather(points + row * N_POINT, N_POINT, lanes, N_POINT, point);
    if (n_wanted) gather(all_features + row * N_FEATURES, N_FEATURES, lanes, N_FEATURES, features);
    read_at(weights, point, readings, tape);
    for (long k = 0; k < each; k++) {
      double *result = all_slopes + (row * each + k) * width;
      gather(seeds + (row * each + k) * N_READINGS, each * N_READINGS, lanes, N_READINGS, seed);
      pull_back(weights, tape, seed, slopes);
      if (n_wanted) by_weights(weights->w, features, slopes + N_POINT, weight_slopes);
      scatter(slopes, N_POINT, lanes, each * width, result);
      for (int lane = 0; lane < lanes; lane++)
        for (long i = 0; i < n_wanted; i++) result[lane * each * width + N_POINT + i] = weight_slopes[wanted[i]][lane];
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
