/* A robot's learned dynamics, written by `lgp export --c`. C99: build lgp_model.c and link with -lm.

   The functions allocate nothing, keep no state and run a bounded number of iterations, so they suit a
   real-time loop and any number of threads. Do not build with -ffast-math: they test for NaN. */
#ifndef LGP_MODEL_H
#define LGP_MODEL_H

#define LGP_NX $nx /* states: positions, velocities over the last step, past inputs, hidden states */
#define LGP_NU $nu /* inputs */
#define LGP_NQ $nq /* positions */
#define LGP_DT $dt /* seconds of one step */

/* In the order of x and u, ending with a null pointer: const char *names[] = LGP_STATE_NAMES; */
#define LGP_STATE_NAMES {${states}0}
#define LGP_INPUT_NAMES {${inputs}0}

#ifdef __cplusplus
extern "C" {
#endif

/* The state one step later, with u held, in the recording's units. x_next may be x.
   Returns 0 if the step converged. Otherwise it returns 1, and the positions and velocities are NaN. */
int lgp_step(const double *x, const double *u, double *x_next);

/* The same, and its Jacobians by x (LGP_NX by LGP_NX) and by u (LGP_NX by LGP_NU), both row-major. */
int lgp_linearize(const double *x, const double *u, double *x_next, double *A, double *B);

#ifdef __cplusplus
}
#endif
#endif
