/* A controller in C on an exported model of the simulated double pendulum. It holds a goal by LQR, with the
   gain improved by one Riccati step in each cycle, and prints the model's own closed loop.

   lgp export pendulum.lgp --c model
   cc -std=c99 -O2 -Imodel examples/feedback.c model/lgp_model.c -lm -o feedback && ./feedback */
#include <stdio.h>

#include "lgp_model.h"

#if LGP_NQ != 2 || LGP_NU != 2
#error "This example is for two joints with a motor each."
#endif

enum { NX = LGP_NX, NZ = NX + 1 + LGP_NU }; /* z holds the state, a one for the affine terms, and the input */
static const double GOAL[LGP_NQ] = {0.25, -0.3};

static void add_square(double cost[NZ][NZ], double weight, int i, int j, double factor) {
  cost[i][i] += weight, cost[j][j] += weight * factor * factor; /* weight (z_i + factor z_j)^2 */
  cost[i][j] += weight * factor, cost[j][i] += weight * factor;
}

/* Takes the cost to go one step further back, and sets u to the best input at x. */
static int improve(double to_go[NZ][NZ], const double *x, double *u) {
  double next[NX], A[NX * NX], B[NX * LGP_NU], F[NX + 1][NZ] = {{0}}, cost[NZ][NZ] = {{0}}, z[NZ];
  if (lgp_linearize(x, u, next, A, B)) return 1;
  for (int j = 0; j < NZ; j++) z[j] = j < NX ? x[j] : j == NX ? 1 : u[j - NX - 1];
  F[NX][NX] = 1;
  for (int i = 0; i < NX; i++) {
    F[i][NX] = next[i];
    for (int j = 0; j < NZ; j++)
      if (j != NX) F[i][j] = j < NX ? A[i * NX + j] : B[i * LGP_NU + j - NX - 1], F[i][NX] -= F[i][j] * z[j];
  }
  for (int i = 0; i < LGP_NQ; i++) {
    add_square(cost, 1.0, i, NX, -GOAL[i]);
    add_square(cost, 0.02, LGP_NQ + i, NX, 0);
    add_square(cost, 1e-4, NX + 1 + i, NX, -u[i]);
  }
  for (int i = 0; i < NZ; i++)
    for (int j = 0; j < NZ; j++)
      for (int k = 0; k <= NX; k++)
        for (int l = 0; l <= NX; l++) cost[i][j] += F[k][i] * to_go[k][l] * F[l][j];
  for (int k = NZ - 1; k > NX; k--) /* minimise over each input in turn */
    for (int i = 0; i < k; i++)
      for (int j = 0; j < k; j++) cost[i][j] -= cost[i][k] * cost[k][j] / cost[k][k];
  for (int k = NX + 1; k < NZ; k++) {
    z[k] = 0;
    for (int j = 0; j < k; j++) z[k] -= cost[k][j] * z[j] / cost[k][k];
    u[k - NX - 1] = z[k];
  }
  for (int i = 0; i <= NX; i++)
    for (int j = 0; j <= NX; j++) to_go[i][j] = (cost[i][j] + cost[j][i]) / 2;
  return 0;
}

int main(void) {
  const char *states[] = LGP_STATE_NAMES, *inputs[] = LGP_INPUT_NAMES;
  double x[NX] = {0}, u[LGP_NU] = {0}, to_go[NZ][NZ] = {{0}};
  printf("time %s %s %s %s\n", states[0], states[1], inputs[0], inputs[1]);
  for (double time = 0; time < 4; time += LGP_DT) {
    if (improve(to_go, x, u) || lgp_step(x, u, x)) return fprintf(stderr, "A step did not converge.\n"), 1;
    printf("%.3f %.4f %.4f %.3f %.3f\n", time + LGP_DT, x[0], x[1], u[0], u[1]);
  }
  return 0;
}
