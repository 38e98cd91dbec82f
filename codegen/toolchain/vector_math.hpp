// glibc has vector forms of these functions, good to 4 ulp and with the same special values, but
// it declares them only under -ffast-math. Elsewhere the calls stay scalar.

#include <cmath>

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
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
