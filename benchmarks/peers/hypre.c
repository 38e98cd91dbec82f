/* hypre SYSTEM CONFIGURATION TOL: solve with one of hypre's Struct solvers or with BoomerAMG, and
   print JSON. The clock covers the solver's set-up and the solve, but not filling the matrix. */
#include "system.h"
#include <HYPRE.h>
#include <HYPRE_parcsr_ls.h>
#include <HYPRE_struct_ls.h>
#include <math.h>
#include <mpi.h>
#include <string.h>

#define WORLD MPI_COMM_WORLD
enum { MOST_ITERATIONS = 300 };

/* This rank's slab of a system: the entries from `first` up to `last`. */
typedef struct {
    int64_t nodes, first, last, strides[3];
    double *links[3];
} Slab;

typedef struct {
    double seconds;
    HYPRE_Int iterations;
} Cost;

static double now(void) {
    MPI_Barrier(WORLD);
    return MPI_Wtime();
}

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

static Cost solve_on_grid(System s, Slab slab, const char *name, double tol, double *solution) {
    /* hypre's first index is the fast one, so its axes are ours in reverse. */
    HYPRE_Int low[3] = {0}, high[3] = {(s.axes == 3 ? s.nz : s.ny) - 1, s.ny - 1};
    low[s.axes - 1] = slab.first / slab.strides[0];
    high[s.axes - 1] = slab.last / slab.strides[0] - 1;
    HYPRE_StructGrid grid;
    HYPRE_StructGridCreate(WORLD, s.axes, &grid);
    HYPRE_StructGridSetExtents(grid, low, high);
    HYPRE_StructGridAssemble(grid);

    HYPRE_StructStencil stencil;
    HYPRE_StructStencilCreate(s.axes, s.axes + 1, &stencil);
    for (int entry = 0; entry <= s.axes; entry++) {
        HYPRE_Int offset[3] = {0};
        if (entry) offset[s.axes - entry] = -1;
        HYPRE_StructStencilSetElement(stencil, entry, offset);
    }
    HYPRE_StructMatrix K;
    HYPRE_StructMatrixCreate(WORLD, grid, stencil, &K);
    HYPRE_StructMatrixSetSymmetric(K, 1);
    HYPRE_StructMatrixInitialize(K);
    double *values = malloc(8 * (slab.last - slab.first));
    for (HYPRE_Int entry = 0; entry <= s.axes; entry++) {
        for (int64_t k = slab.first; k < slab.last; k++)
            values[k - slab.first] = entry ? -slab.links[entry - 1][k] : s.diagonal[k];
        HYPRE_StructMatrixSetBoxValues(K, low, high, 1, &entry, values);
    }
    HYPRE_StructMatrixAssemble(K);

    double *contents[] = {s.load, solution};
    HYPRE_StructVector vectors[2];
    for (int k = 0; k < 2; k++) {
        HYPRE_StructVectorCreate(WORLD, grid, &vectors[k]);
        HYPRE_StructVectorInitialize(vectors[k]);
        HYPRE_StructVectorSetBoxValues(vectors[k], low, high, contents[k] + slab.first);
        HYPRE_StructVectorAssemble(vectors[k]);
    }

    double began = now();
    Cost cost = {.iterations = solve(name, tol, K, vectors[0], vectors[1])};
    cost.seconds = now() - began;
    HYPRE_StructVectorGetBoxValues(vectors[1], low, high, solution + slab.first);
    return cost;
}

/* The nonzero entries in row k of the matrix, the diagonal first. Gives how many there are. */
static int row_of(System s, Slab slab, int64_t k, int64_t *columns, double *values) {
    int count = 1;
    columns[0] = k, values[0] = s.diagonal[k];
    for (int axis = 0; axis < s.axes; axis++) {
        int64_t stride = slab.strides[axis];
        double *links = slab.links[axis];
        if (links[k]) columns[count] = k - stride, values[count++] = -links[k];
        if (k + stride < slab.nodes && links[k + stride])
            columns[count] = k + stride, values[count++] = -links[k + stride];
    }
    return count;
}

/* CG with BoomerAMG. It is spared the nodes that only fill the rectangle. */
static Cost solve_on_graph(System s, Slab slab, int aggressive, double tol, double *solution) {
    int64_t columns[7];
    double values[7];
    HYPRE_BigInt *numbers = calloc(slab.nodes + 1, sizeof *numbers), numbered[7];
    for (int64_t k = 0; k < slab.nodes; k++)
        numbers[k + 1] = numbers[k] + (row_of(s, slab, k, columns, values) > 1 || s.load[k]);
    HYPRE_BigInt low = numbers[slab.first], high = numbers[slab.last] - 1;

    HYPRE_IJMatrix matrix;
    HYPRE_IJMatrixCreate(WORLD, low, high, low, high, &matrix);
    HYPRE_IJMatrixSetObjectType(matrix, HYPRE_PARCSR);
    HYPRE_IJMatrixInitialize(matrix);
    HYPRE_IJVector vectors[2];
    for (int k = 0; k < 2; k++) {
        HYPRE_IJVectorCreate(WORLD, low, high, &vectors[k]);
        HYPRE_IJVectorSetObjectType(vectors[k], HYPRE_PARCSR);
        HYPRE_IJVectorInitialize(vectors[k]);
    }
    for (int64_t k = slab.first; k < slab.last; k++) {
        if (numbers[k + 1] == numbers[k]) continue;
        HYPRE_Int count = row_of(s, slab, k, columns, values);
        for (int entry = 0; entry < count; entry++) numbered[entry] = numbers[columns[entry]];
        HYPRE_IJMatrixSetValues(matrix, 1, &count, numbers + k, numbered, values);
        HYPRE_IJVectorSetValues(vectors[0], 1, numbers + k, s.load + k);
    }
    HYPRE_ParCSRMatrix K;
    HYPRE_ParVector b, w;
    HYPRE_IJMatrixAssemble(matrix);
    HYPRE_IJMatrixGetObject(matrix, (void **)&K);
    for (int k = 0; k < 2; k++) {
        HYPRE_IJVectorAssemble(vectors[k]);
        HYPRE_IJVectorGetObject(vectors[k], (void **)(k ? &w : &b));
    }

    double began = now();
    Cost cost;
    HYPRE_Solver solver, inner;
    HYPRE_BoomerAMGCreate(&inner);
    HYPRE_BoomerAMGSetTol(inner, 0);
    HYPRE_BoomerAMGSetMaxIter(inner, 1);
    HYPRE_BoomerAMGSetAggNumLevels(inner, aggressive);
    HYPRE_ParCSRPCGCreate(WORLD, &solver);
    HYPRE_ParCSRPCGSetTol(solver, tol);
    HYPRE_ParCSRPCGSetTwoNorm(solver, 1);
    HYPRE_ParCSRPCGSetMaxIter(solver, MOST_ITERATIONS);
    HYPRE_ParCSRPCGSetPrecond(solver, HYPRE_BoomerAMGSolve, HYPRE_BoomerAMGSetup, inner);
    HYPRE_ParCSRPCGSetup(solver, K, b, w);
    HYPRE_ParCSRPCGSolve(solver, K, b, w);
    HYPRE_ParCSRPCGGetNumIterations(solver, &cost.iterations);
    cost.seconds = now() - began;
    for (int64_t k = slab.first; k < slab.last; k++)
        if (numbers[k + 1] > numbers[k])
            HYPRE_IJVectorGetValues(vectors[1], 1, numbers + k, solution + k);
    return cost;
}

static double true_residual(System s, Slab slab, const double *w) {
    int64_t columns[7];
    double values[7], left = 0, all = 0;
    for (int64_t k = 0; k < slab.nodes; k++) {
        double r = s.load[k];
        for (int entry = 0, count = row_of(s, slab, k, columns, values); entry < count; entry++)
            r -= values[entry] * w[columns[entry]];
        left += r * r;
        all += s.load[k] * s.load[k];
    }
    return sqrt(left / all);
}

int main(int argc, char **argv) {
    int rank, ranks, aggressive;
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(WORLD, &rank);
    MPI_Comm_size(WORLD, &ranks);
    HYPRE_Init();
    System s = read_system(argv[1]);
    int64_t layer = s.ny * s.nz;
    Slab slab = {s.nx * layer, s.nx * rank / ranks * layer, s.nx * (rank + 1) / ranks * layer,
                 {layer, s.nz, 1}, {s.west, s.south, s.front}};
    double tol = atof(argv[3]), *solution = calloc(slab.nodes, 8);
    Cost cost = sscanf(argv[2], "pcg-boomeramg-%d", &aggressive)
                    ? solve_on_graph(s, slab, aggressive, tol, solution)
                    : solve_on_grid(s, slab, argv[2], tol, solution);
    MPI_Allreduce(MPI_IN_PLACE, solution, slab.nodes, MPI_DOUBLE, MPI_SUM, WORLD);
    double residual = true_residual(s, slab, solution);
    if (rank == 0)
        printf("{\"seconds\": %g, \"iterations\": %d, \"residual\": %g}\n", cost.seconds,
               cost.iterations, isfinite(residual) ? residual : 1e300);
    MPI_Finalize();
}
