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
  real sums[N_SUMS + 1], q[NQ], before[NQ], p[NQ], velocity[NQ], u[NU + 1], acting[N_ACTING + 1];
  real states[2][N_HIDDEN + 1], earlier[NQ], gain[NQ];
  fill(sums, N_SUMS, 0.0);
  for (long row = first; row < last; row += LANES) {
    const int lanes = last - row < LANES ? (int)(last - row) : LANES;
    double *path = paths + row * path_size;
    gather(path, path_size, lanes, NQ, before);
    gather(path + NQ, path_size, lanes, NQ, q);
    gather(hidden + row * N_HIDDEN, N_HIDDEN, lanes, N_HIDDEN, states[0]);
    gather(inputs + row * inputs_size, inputs_size, lanes, NU, u);
    for (int i = 0; i < NQ; i++) earlier[i] = velocity[i] = (q[i] - before[i]) / h;
    fill(gain, NQ, 0.0);
    act(weights->w, states[0], u, acting);
    end_momentum(weights, before, velocity, acting, h, sums, p);
    for (long k = 1; k <= steps; k++) {
      gather(inputs + row * inputs_size + k * NU, inputs_size, lanes, NU, u);
      advance(weights->w, states[~k & 1], q, u, &h, states[k & 1]);
      act(weights->w, states[k & 1], u, acting);
      look_ahead(velocity, earlier, gain);
      solve(weights, q, p, velocity, acting, h, sums);
      for (int i = 0; i < NQ; i++) q[i] += h * velocity[i];
      scatter(q, NQ, lanes, path_size, path + (k + 1) * NQ);
    }
  }
}

/* `copies` of a memory, each with its own constants, along one path `(steps, NQ)`. `inputs` and `states` have
   a row for each step and copy. The states of the steps that are `given` stay as they are. */
void lgp_follow(const Weights *weights, double step, long steps, long copies, const double *all_constants,
                const char *given, const double *path, const double *inputs, const double *forces, double *states) {
  const real h = SPLAT(step);
  real constants[N_CONSTANTS + 1], q[NQ], unexplained[NQ], u[NU + 1], hidden[2][N_HIDDEN + 1];
  for (long copy = 0; copy < copies; copy += LANES) {
    const int lanes = copies - copy < LANES ? (int)(copies - copy) : LANES;
    gather(all_constants + copy * N_CONSTANTS, N_CONSTANTS, lanes, N_CONSTANTS, constants);
    for (long k = 0; k < steps; k++) {
      double *state = states + (k * copies + copy) * N_HIDDEN;
      if (given[k] || !k) {
        gather(state, N_HIDDEN, lanes, N_HIDDEN, hidden[k & 1]);
        continue;
      }
      for (int i = 0; i < NQ; i++) q[i] = SPLAT(path[k * NQ + i]), unexplained[i] = SPLAT(forces[k * NQ + i]);
      gather(inputs + (k * copies + copy) * NU, NU, lanes, NU, u);
      advance_copy(weights->w, constants, hidden[~k & 1], q, u, &h, unexplained, hidden[k & 1]);
      scatter(hidden[k & 1], N_HIDDEN, lanes, N_HIDDEN, state);
    }
  }
}
