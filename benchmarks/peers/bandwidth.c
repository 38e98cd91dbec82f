/* Prints the bytes a second that the OpenMP threads read and write in a += s b, far out of cache. */
#include <omp.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>

int main(void) {
    const long n = 1L << 25;
    double *a = aligned_alloc(1 << 21, 16 * n), *b = a + n, best = 1e300;
    madvise(a, 16 * n, MADV_HUGEPAGE);
    for (long k = 0; k < n; k++) a[k] = b[k] = k;
    for (int pass = 0; pass < 8; pass++) {
        double began = omp_get_wtime();
#pragma omp parallel for
        for (long k = 0; k < n; k++) a[k] += 0.5 * b[k];
        double seconds = omp_get_wtime() - began;
        if (seconds < best) best = seconds;
    }
    printf("%g\n", 24.0 * n / best);
    return a[1] != 5;
}
