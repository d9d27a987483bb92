/* The readings at a point, which is a position, a velocity and what acts; and the tape for `pull_back`. */
static void read_at(const Weights *weights, const real *point, real *readings, real *tape) {
  real kernels[N_KERNELS], sums[N_SUMS + 1];
  fill(sums, N_SUMS, 0.0);
  if (weights->blocks) point_kernels(weights->w, point, kernels);
  multiply(weights, kernels, sums);
  forward(weights->w, point, sums, readings, tape);
}

/* The gradient of `seed . readings`: by the point, the sums, and then any weights. */
static void pull_back(const Weights *weights, const real *tape, const real *seed, real *slopes) {
  real by_kernels[N_KERNELS], by_q[NQ];
  const double *entry = weights->table;
  pull(weights->w, tape, seed, slopes);
  if (!weights->blocks) return;
  fill(by_kernels, N_KERNELS, 0.0);
  for (int block = 0; block < weights->blocks; block++) {
    real by[BLOCK];
    for (int i = 0; i < BLOCK; i++) {
      const int row = weights->rows[BLOCK * block + i];
      by[i] = row < N_SUMS ? slopes[N_POINT + row] : SPLAT(0.0);
    }
    for (int k = 0; k < N_KERNELS; k++, entry += BLOCK)
      by_kernels[k] += (entry[0] * by[0] + entry[1] * by[1] + entry[2] * by[2] + entry[3] * by[3])
                     + (entry[4] * by[4] + entry[5] * by[5] + entry[6] * by[6] + entry[7] * by[7]);
  }
  pull_kernels(weights->w, tape, by_kernels, by_q);
  for (int i = 0; i < NQ; i++) slopes[i] += by_q[i];
}
