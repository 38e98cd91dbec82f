/* hypre SYSTEM CONFIGURATION TOL: solve with one of hypre's Struct solvers, and print JSON.
   The clock covers the solver's set-up and the solve, but not filling the matrix. */
#include "system.h"
#include <HYPRE_struct_ls.h>
#include <math.h>
#include <mpi.h>
#include <string.h>

#define WORLD MPI_COMM_WORLD
enum { MOST_ITERATIONS = 300 };

static HYPRE_StructSolver pfmg(int relax, int rap, double tol, int cycles) {
    HYPRE_StructSolver solver;
    HYPRE_StructPFMGCreate(WORLD, &solver);
    HYPRE_StructPFMGSetRelaxType(solver, relax);
    HYPRE_StructPFMGSetRAPType(solver, rap);
    HYPRE_StructPFMGSetTol(solver, tol);
    HYPRE_StructPFMGSetMaxIter(solver, cycles);
    HYPRE_StructPFMGSetZeroGuess(solver);
    return solver;
}

static int solve(const char *name, double tol, HYPRE_StructMatrix K, HYPRE_StructVector b,
                 HYPRE_StructVector w) {
    HYPRE_StructSolver solver, inner;
    HYPRE_Int iterations;
    if (!strcmp(name, "pfmg-3-1")) {
        solver = pfmg(3, 1, tol, MOST_ITERATIONS);
        HYPRE_StructPFMGSetup(solver, K, b, w);
        HYPRE_StructPFMGSolve(solver, K, b, w);
        HYPRE_StructPFMGGetNumIterations(solver, &iterations);
        return iterations;
    }
    HYPRE_StructPCGCreate(WORLD, &solver);
    HYPRE_StructPCGSetTol(solver, tol);
    HYPRE_StructPCGSetTwoNorm(solver, 1);
    HYPRE_StructPCGSetMaxIter(solver, MOST_ITERATIONS);
    if (!strcmp(name, "pcg-smg")) {
        HYPRE_StructSMGCreate(WORLD, &inner);
        HYPRE_StructSMGSetTol(inner, 0);
        HYPRE_StructSMGSetMaxIter(inner, 1);
        HYPRE_StructSMGSetZeroGuess(inner);
        HYPRE_StructPCGSetPrecond(solver, HYPRE_StructSMGSolve, HYPRE_StructSMGSetup, inner);
    } else {
        inner = strcmp(name, "pcg-pfmg-1-0") ? pfmg(2, 1, 0, 1) : pfmg(1, 0, 0, 1);
        HYPRE_StructPCGSetPrecond(solver, HYPRE_StructPFMGSolve, HYPRE_StructPFMGSetup, inner);
    }
    HYPRE_StructPCGSetup(solver, K, b, w);
    HYPRE_StructPCGSolve(solver, K, b, w);
    HYPRE_StructPCGGetNumIterations(solver, &iterations);
    return iterations;
}

static double true_residual(System s, const double *w) {
    double left = 0, all = 0;
    for (int64_t n = s.nx * s.ny, k = 0; k < n; k++) {
        double r = s.load[k] - s.diagonal[k] * w[k];
        if (k >= s.ny) r += s.west[k] * w[k - s.ny];
        if (k + s.ny < n) r += s.west[k + s.ny] * w[k + s.ny];
        if (k >= 1) r += s.south[k] * w[k - 1];
        if (k + 1 < n) r += s.south[k + 1] * w[k + 1];
        left += r * r;
        all += s.load[k] * s.load[k];
    }
    return sqrt(left / all);
}

int main(int argc, char **argv) {
    int rank, ranks;
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(WORLD, &rank);
    MPI_Comm_size(WORLD, &ranks);
    HYPRE_Init();
    System s = read_system(argv[1]);

    /* hypre's first index is the fast one, so it is our j. Each rank takes a strip of rows. */
    HYPRE_Int low[] = {0, s.nx * rank / ranks}, high[] = {s.ny - 1, s.nx * (rank + 1) / ranks - 1};
    int64_t first = low[1] * s.ny, count = (high[1] - low[1] + 1) * s.ny;
    HYPRE_StructGrid grid;
    HYPRE_StructGridCreate(WORLD, 2, &grid);
    HYPRE_StructGridSetExtents(grid, low, high);
    HYPRE_StructGridAssemble(grid);

    HYPRE_Int offsets[3][2] = {{0, 0}, {0, -1}, {-1, 0}};
    HYPRE_StructStencil stencil;
    HYPRE_StructStencilCreate(2, 3, &stencil);
    for (int entry = 0; entry < 3; entry++)
        HYPRE_StructStencilSetElement(stencil, entry, offsets[entry]);
    HYPRE_StructMatrix K;
    HYPRE_StructMatrixCreate(WORLD, grid, stencil, &K);
    HYPRE_StructMatrixSetSymmetric(K, 1);
    HYPRE_StructMatrixInitialize(K);
    double *columns[] = {s.diagonal, s.west, s.south}, *values = malloc(8 * count);
    for (HYPRE_Int entry = 0; entry < 3; entry++) {
        for (int64_t k = 0; k < count; k++) values[k] = (entry ? -1 : 1) * columns[entry][first + k];
        HYPRE_StructMatrixSetBoxValues(K, low, high, 1, &entry, values);
    }
    HYPRE_StructMatrixAssemble(K);

    double *solution = calloc(s.nx * s.ny, 8), *contents[] = {s.load, solution};
    HYPRE_StructVector vectors[2];
    for (int k = 0; k < 2; k++) {
        HYPRE_StructVectorCreate(WORLD, grid, &vectors[k]);
        HYPRE_StructVectorInitialize(vectors[k]);
        HYPRE_StructVectorSetBoxValues(vectors[k], low, high, contents[k] + first);
        HYPRE_StructVectorAssemble(vectors[k]);
    }

    MPI_Barrier(WORLD);
    double began = MPI_Wtime();
    int iterations = solve(argv[2], atof(argv[3]), K, vectors[0], vectors[1]);
    MPI_Barrier(WORLD);
    double seconds = MPI_Wtime() - began;

    HYPRE_StructVectorGetBoxValues(vectors[1], low, high, solution + first);
    MPI_Allreduce(MPI_IN_PLACE, solution, s.nx * s.ny, MPI_DOUBLE, MPI_SUM, WORLD);
    double residual = true_residual(s, solution);
    if (rank == 0)
        printf("{\"seconds\": %g, \"iterations\": %d, \"residual\": %g}\n", seconds, iterations,
               isfinite(residual) ? residual : 1e300);
    MPI_Finalize();
}
