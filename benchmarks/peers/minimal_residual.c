/* minimal_residual SYSTEM ITERATIONS: the course's method as a student would write it, with stored
   coefficients and two passes of the operator. Prints JSON. */
#include "system.h"
#include <math.h>
#include <time.h>

static int64_t nx, ny;
static double *centre, *west, *east, *south, *north;

#define AT(i, j) ((i) * (ny + 2) + (j))
#define EACH_NODE \
    for (int64_t i = 1; i <= nx; i++) \
        for (int64_t k = AT(i, 1); k <= AT(i, ny); k++)

static double *zeros(void) { return calloc((nx + 2) * (ny + 2), 8); }

static inline double apply(const double *v, int64_t k) {
    return centre[k] * v[k] - west[k] * v[k - ny - 2] - east[k] * v[k + ny + 2]
           - south[k] * v[k - 1] - north[k] * v[k + 1];
}

int main(int argc, char **argv) {
    System s = read_system(argv[1]);
    int iterations = atoi(argv[2]);
    nx = s.nx, ny = s.ny;
    centre = zeros(), west = zeros(), east = zeros(), south = zeros(), north = zeros();
    double *restrict B = zeros(), *restrict V = zeros(), *restrict w = zeros(), *restrict r = zeros();
    int64_t n = 0;
    EACH_NODE {
        V[k] = s.volume[n];
        B[k] = s.load[n] / V[k];
        centre[k] = s.diagonal[n] / V[k];
        west[k] = s.west[n] / V[k];
        south[k] = s.south[n] / V[k];
        east[k] = i < nx ? s.west[n + ny] / V[k] : 0;
        north[k] = n + 1 < nx * ny ? s.south[n + 1] / V[k] : 0;
        n++;
    }

    struct timespec began, ended;
    clock_gettime(CLOCK_MONOTONIC, &began);
    for (int iteration = 0; iteration < iterations; iteration++) {
        double overlap = 0, stretch = 0;
        EACH_NODE r[k] = apply(w, k) - B[k];
        EACH_NODE {
            double product = apply(r, k);
            overlap += V[k] * product * r[k];
            stretch += V[k] * product * product;
        }
        double tau = overlap / stretch;
        EACH_NODE w[k] -= tau * r[k];
    }
    clock_gettime(CLOCK_MONOTONIC, &ended);

    double left = 0, all = 0;
    EACH_NODE {
        left += pow(V[k] * (apply(w, k) - B[k]), 2);
        all += pow(V[k] * B[k], 2);
    }
    printf("{\"seconds\": %g, \"iterations\": %d, \"residual\": %g}\n",
           ended.tv_sec - began.tv_sec + 1e-9 * (ended.tv_nsec - began.tv_nsec), iterations,
           sqrt(left / all));
}
