/* The five-point system that benchmarks/system.py writes. Node (i, j) is entry i * ny + j. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

typedef struct {
    int64_t nx, ny;
    double *diagonal, *west, *south, *load, *volume; /* links are positive, and 0 at the rim */
} System;

static System read_system(const char *path) {
    System s;
    double **arrays[] = {&s.diagonal, &s.west, &s.south, &s.load, &s.volume};
    FILE *file = fopen(path, "rb");
    int whole = file && fread(&s.nx, 8, 1, file) == 1 && fread(&s.ny, 8, 1, file) == 1;
    for (int k = 0; whole && k < 5; k++) {
        size_t n = s.nx * s.ny;
        *arrays[k] = malloc(8 * n);
        whole = *arrays[k] && fread(*arrays[k], 8, n, file) == n;
    }
    if (!whole) {
        fprintf(stderr, "cannot read %s\n", path);
        exit(1);
    }
    fclose(file);
    return s;
}
