/* A model's numbers. The table keeps only its rows that are not zero, BLOCK of them side by side. */
typedef struct {
  const double *w, *table;
  const int *rows;
  int blocks;
} Weights;

/* sums = table kernels. `sums` has one entry to spare, for the rows that fill up the last block. */
APART void multiply(const Weights *weights, const real *restrict kernels, real *restrict sums) {
  const double *entry = weights->table;
  for (int block = 0; block < weights->blocks; block++) {
    const int *rows = weights->rows + BLOCK * block;
    real s0 = SPLAT(0.0), s1 = s0, s2 = s0, s3 = s0, s4 = s0, s5 = s0, s6 = s0, s7 = s0;
    for (int k = 0; k < N_KERNELS; k++, entry += BLOCK) {
      const real kernel = kernels[k];
      s0 += entry[0] * kernel, s1 += entry[1] * kernel, s2 += entry[2] * kernel, s3 += entry[3] * kernel;
      s4 += entry[4] * kernel, s5 += entry[5] * kernel, s6 += entry[6] * kernel, s7 += entry[7] * kernel;
    }
    sums[rows[0]] = s0, sums[rows[1]] = s1, sums[rows[2]] = s2, sums[rows[3]] = s3;
    sums[rows[4]] = s4, sums[rows[5]] = s5, sums[rows[6]] = s6, sums[rows[7]] = s7;
  }
}

static void fill(real *values, int count, double value) {
  for (int i = 0; i < count; i++) values[i] = SPLAT(value);
}
