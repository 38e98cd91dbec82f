"""The C++ that GCC reads, precompiled, before every module."""

# How every module begins. Parsing it is half the work of compiling a small module.
_COMMON = (
    "types/float32 types/float64 types/int64 types/ndarray builtins/assert builtins/getattr "
    "builtins/max builtins/min builtins/range builtins/tuple math/sqrt numpy/square operator_/add "
    "operator_/div operator_/floordiv operator_/iadd operator_/mul operator_/sub types/str"
)
_HEADERS = "".join(
    f"#include <pythonic/{header}.hpp>\n"
    for header in (
        *("core", "python/core", "types/bool", "types/int"),
        *(f"include/{header}" for header in _COMMON.split()),
        *_COMMON.split(),
    )
)

# glibc has vector forms of these, good to 4 ulp, but declares them only under -ffast-math.
_VECTOR_MATH = """
#if defined(__x86_64__) && defined(__GLIBC__)
#define VECTOR(f) extern "C" __attribute__((simd("notinbranch"))) double f noexcept;
#if __GLIBC_PREREQ(2, 23)
VECTOR(sin(double)) VECTOR(cos(double)) VECTOR(exp(double)) VECTOR(log(double))
VECTOR(pow(double, double))
#endif
#if __GLIBC_PREREQ(2, 35)
VECTOR(tan(double)) VECTOR(asin(double)) VECTOR(acos(double)) VECTOR(atan(double))
VECTOR(sinh(double)) VECTOR(cosh(double)) VECTOR(tanh(double)) VECTOR(erf(double))
VECTOR(atan2(double, double))
#endif
#undef VECTOR
#endif
"""

PRELUDE = _HEADERS + _VECTOR_MATH
