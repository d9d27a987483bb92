/* The inputs `u` for a `motion`, which is a position, a velocity and an acceleration: Gauss-Newton from the
   inputs' centre, with shorter steps after one that did no good. Returns the squared force that is lacking. */
static double invert(const Weights *weights, const double *motion, long most, double *u) {
  double kernels[N_KERNELS], sums[N_SUMS + 1], known[N_KNOWN + 1], reach = 1.0;
  double now[1 + NU], then[1 + NU], tried[1 + NU]; /* the first two: that square, and the next step */
  fill(sums, N_SUMS, 0.0);
  motion_kernels(weights->w, motion, kernels);
  multiply(weights, kernels, sums);
  motion_forces(weights->w, motion, sums, known);
  fill(u, NU, 0.0);
  correct(weights->w, known, u, now);
  for (long iteration = 0; iteration < most; iteration++) {
    double size = 0.0;
    for (int i = 0; i < NU; i++) size = CHOOSE(now[1 + i] * now[1 + i] > size, now[1 + i] * now[1 + i], size);
    size = sqrt(size);
    const double share = reach * CHOOSE(size > STRIDE, STRIDE / size, 1.0);
    if (!(share * size >= SETTLED)) break;
    for (int i = 0; i < NU; i++) tried[i] = u[i] + share * now[1 + i];
    correct(weights->w, known, tried, then);
    if (then[0] < now[0]) {
      for (int i = 0; i < NU; i++) u[i] = tried[i];
      for (int i = 0; i <= NU; i++) now[i] = then[i];
      reach = CHOOSE(reach < 0.5, 2.0 * reach, 1.0);
    } else {
      reach /= 4.0;
    }
  }
  if (!isfinite(now[0])) fill(u, NU, NAN);
  return now[0];
}
