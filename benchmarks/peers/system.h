/* The system that benchmarks/system.py writes. Node (i, j, l) is entry (i * ny + j) * nz + l.
   A plane's file has neither nz nor `front`. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

typedef struct {
    int axes;
    int64_t nx, ny, nz;
    double *diagonal, *west, *south, *front, *load, *volume; /* links are >= 0, and 0 at the rim */
} System;

static System read_system(const char *path) {
    System s = {.axes = 2, .nz = 1};
    double **arrays[] = {&s.diagonal, &s.west, &s.south, &s.front, &s.load, &s.volume};
    FILE *file = fopen(path, "rb");
    int whole = file && fread(&s.nx, 8, 1, file) == 1 && fread(&s.ny, 8, 1, file) == 1;
    if (whole) {
        fseek(file, 0, SEEK_END);
        s.axes += ftell(file) > 8 * (2 + 5 * s.nx * s.ny);
        fseek(file, 16, SEEK_SET);
        whole = s.axes == 2 || fread(&s.nz, 8, 1, file) == 1;
    }
    for (int k = 0; whole && k < 6; k++) {
        if (s.axes == 2 && arrays[k] == &s.front) continue;
        size_t n = s.nx * s.ny * s.nz;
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
