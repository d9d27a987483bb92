/* What the libraries on vectors give Python and need for a batch. */
const int lgp_prepared_size = N_PREPARED;

void lgp_prepare(const double *constants, double *w) {
  real prepared[N_PREPARED];
  prepare(constants, prepared);
  for (int i = 0; i < N_PREPARED; i++) w[i] = prepared[i][0];
}

/* Between `count` numbers of rows that are `stride` apart, and lanes. Spare lanes repeat the last row. */
static inline void gather(const double *rows, long stride, int lanes, int count, real *values) {
  EACH_LANE {
    const double *row = rows + stride * (lane < lanes ? lane : lanes - 1);
    for (int i = 0; i < count; i++) values[i][lane] = row[i];
  }
}

static inline void scatter(const real *values, int count, int lanes, long stride, double *rows) {
  for (int lane = 0; lane < lanes; lane++)
    for (int i = 0; i < count; i++) rows[stride * lane + i] = values[i][lane];
}
