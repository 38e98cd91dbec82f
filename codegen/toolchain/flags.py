"""Every flag that kernels are compiled with. CXXFLAGS goes between TUNING and REQUIRED."""

# The first that the compiler accepts, unless CXXFLAGS names a target. POWER has only -mcpu.
NATIVE = ("-march=native", "-mcpu=native")

# Each is used if the compiler accepts it.
TUNING = (
    "-O3",
    # These let reductions and square roots vectorise. Unlike -ffast-math they keep NaN checks.
    "-fassociative-math",
    "-fno-signed-zeros",
    "-fno-trapping-math",
    "-fno-math-errno",
    # PRE moves loads and arithmetic to where they stop vectorisation.
    "-fno-tree-pre",
    # It would merge the sine and cosine of one angle into a call that has no vector form.
    "-fdisable-tree-sincos",
    "-mprefer-vector-width=512",
    # A cache line may be several vectors. Unless their loop is unrolled, it sets up every pointer.
    "--param=max-completely-peeled-insns=600",
    # With -fprefetch-loop-arrays: fetch far ahead, and for every array.
    "--param=prefetch-latency=1000",
    "--param=simultaneous-prefetches=1000",
    "--param=min-insn-to-prefetch-ratio=0",
    "--param=prefetch-min-insn-to-mem-ratio=0",
    # These passes take a quarter of the compiler's time, and gain our loops nothing.
    *("-fno-tree-slp-vectorize", "-fno-schedule-insns2", "-fno-ipa-cp-clone", "-fno-thread-jumps"),
    *("-fno-gcse", "-fno-gcse-after-reload", "-fno-rerun-cse-after-loop", "-fno-split-paths"),
    *("-fno-split-loops", "-fno-loop-interchange", "-fno-loop-unroll-and-jam"),
)

# GCC's flags for single modules. Multigrid's loops prefetch for themselves, and its rows are short
# enough to need a second, narrower vector loop for their ends.
BY_MODULE = {"kernels": ("-fprefetch-loop-arrays", "--param=vect-epilogues-nomask=0")}

REQUIRED = (
    "-std=c++17",
    "-fPIC",
    "-fvisibility=hidden",
    "-fno-finite-math-only",  # bad data must be found even if CXXFLAGS has -ffast-math
    "-DNDEBUG",  # a kernel's asserts are only hints for Pythran's range analysis
    "-DENABLE_PYTHON_MODULE",
    "-DPYTHRAN_BLAS_NONE",
    "-w",
)

# The first that builds an OpenMP program. Apple's Clang needs the second.
OPENMP = (("-fopenmp",), ("-Xpreprocessor", "-fopenmp", "-lomp"))

# The first that the compiler accepts makes it list the loops that it vectorised.
REPORT = ("-fopt-info-vec-optimized", "-Rpass=loop-vectorize")
