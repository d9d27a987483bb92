/* A robot's learned dynamics, written by `lgp export --c`. Build lgp_model.c as C99 or C++, with -lm.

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

/* The inputs u for the positions q, velocities v and accelerations a, with any memory settled. With v and a
   at zero they hold the robot still. Returns 0; or 1, with u as NaN, if the motion is not finite. */
int lgp_inputs_for(const double *q, const double *v, const double *a, double *u);

#ifdef __cplusplus
}
#endif
#endif
