const int lgp_sizes[] = {N_POINT, N_READINGS, N_SLOPES};

/* For `count` points with `each` seeds apiece: readings (count, N_READINGS), slopes (count, each, N_SLOPES). */
void lgp_pull_back(const Weights *weights, long count, long each, const double *points, const double *seeds,
                   double *all_readings, double *all_slopes) {
  real point[N_POINT], sums[N_SUMS + 1], seed[N_READINGS], readings[N_READINGS], slopes[N_SLOPES];
  for (long row = 0; row < count; row += LANES) {
    const int lanes = count - row < LANES ? (int)(count - row) : LANES;
    gather(points + row * N_POINT, N_POINT, lanes, N_POINT, point);
    sums_at(weights, point, sums);
    for (long k = 0; k < each; k++) {
      gather(seeds + (row * each + k) * N_READINGS, each * N_READINGS, lanes, N_READINGS, seed);
      pull_back(weights, point, sums, seed, readings, slopes);
      scatter(slopes, N_SLOPES, lanes, each * N_SLOPES, all_slopes + (row * each + k) * N_SLOPES);
    }
    scatter(readings, N_READINGS, lanes, N_READINGS, all_readings + row * N_READINGS);
  }
}
