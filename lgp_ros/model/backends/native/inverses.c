/* What this library gives Python. It is built on scalars, since a control loop asks for one row at a time. */
const int lgp_prepared_size = N_PREPARED;

void lgp_prepare(const double *constants, double *w) { prepare(constants, w); }

void lgp_inputs_for(const Weights *weights, long count, long most, const double *motions, double *inputs) {
  for (long row = 0; row < count; row++) invert(weights, motions + row * 3 * NQ, most, inputs + row * NU);
}
