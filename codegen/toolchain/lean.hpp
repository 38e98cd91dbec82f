// Stands in for Pythran's library, pythonic, in modules that only loop over arrays' elements.
// There an array can be a pointer and a shape, which g++ compiles several times as quickly as
// pythonic's counted references and expression templates. Anything more, such as a slice or
// arithmetic on whole rows, must fail to compile here: the module then gets pythonic.

#define NPY_NO_DEPRECATED_API NPY_1_7_API_VERSION
#include <Python.h>
#include <numpy/arrayobject.h>
#include <omp.h>

#include <array>
#include <new>
#include <tuple>

// Pythran infers types by combining all that a variable holds. Storing in an array changes nothing.
struct usage {};
template <class> using container = usage;
template <class> using indexable = usage;
template <class, class> using indexable_container = usage;
template <class A, class B> struct __both { using type = decltype(A() + B()); };
template <class A> struct __both<A, A> { using type = A; };
template <class A> struct __both<A, usage> { using type = A; };
template <class A, class... B> struct __combined : std::decay<A> {};
template <class A, class B, class... C> struct __combined<A, B, C...>
    : __combined<typename __both<std::decay_t<A>, std::decay_t<B>>::type, C...> {};

#define FUNCTOR(name, arguments, value) \
  namespace functor { struct name { \
    template <class A = long, class B = long> auto operator() arguments const { return value; } \
  }; }
#define CAST(name, type) FUNCTOR(name, (A a), static_cast<type>(a))

namespace { namespace pythonic {
template <class T> using assignable = std::decay<T>;
template <class T> using assignable_noescape = std::decay<T>;
template <class T> using returnable = std::decay<T>;
template <class T> using lazy = std::decay<T>;
template <class... T> void pythran_assert(T...) {}

namespace types {
struct none_type {};
namespace attr { struct SHAPE {}; struct SIZE {}; }
template <class T> T as_const(T &&value) { return static_cast<T &&>(value); }
// Numbers go by value, so that no store can change them. Copying arrays would stall the CPU.
template <class A> using passed = std::conditional_t<std::is_class_v<A>, const A &, A>;
template <class F, class... A> auto call(F f, const A &...a) {
  return f.template operator()<passed<A>...>(a...);
}

template <class A, class... B> auto make_tuple(A a, B... b) {
  if constexpr ((std::is_same_v<A, B> && ...)) return std::array<A, 1 + sizeof...(B)>{a, b...};
  else return std::tuple<A, B...>{a, b...};
}
template <class... A> using make_tuple_t = decltype(types::make_tuple(std::declval<A>()...));

template <class... T> using pshape = std::array<long, sizeof...(T)>;
inline long wrap(long i, long size) { return i < 0 ? i + size : i; }
template <class T, class Shape> struct ndarray {
  T *data;
  Shape shape;
  using iterator = T *;  // only a vector has `begin` and `end`
  ndarray &operator=(const ndarray &) & = default;  // refuses a[i] = row
  decltype(auto) fast(long i) const {
    if constexpr (std::tuple_size_v<Shape> == 1) return data[i];
    else if constexpr (std::tuple_size_v<Shape> == 2)
      return ndarray<T, pshape<long>>{data + i * shape[1], {shape[1]}};
    else return ndarray<T, pshape<long, long>>{data + i * shape[1] * shape[2], {shape[1], shape[2]}};
  }
  T &fast(Shape at) const {  // refuses fewer indices than axes
    if constexpr (std::tuple_size_v<Shape> == 2) return data[at[0] * shape[1] + at[1]];
    else return fast(at[0]).fast({at[1], at[2]});
  }
  decltype(auto) operator[](long i) const { return fast(wrap(i, shape[0])); }
  T &operator[](Shape at) const {
    if constexpr (std::tuple_size_v<Shape> == 2)
      return data[wrap(at[0], shape[0]) * shape[1] + wrap(at[1], shape[1])];
    else return (*this)[at[0]][{at[1], at[2]}];
  }
  static_assert(std::tuple_size_v<Shape> <= 3);
};
template <class T> T *begin(const ndarray<T, pshape<long>> &a) { return a.data; }
template <class T> T *end(const ndarray<T, pshape<long>> &a) { return a.data + a.shape[0]; }
// What np.empty((m, n)) makes. It has no copies and no rows, so nothing can outlive its memory.
struct scratch {
  ndarray<double, pshape<long, long>> owned;
  scratch(pshape<long, long> shape) : owned{new double[shape[0] * shape[1]], shape} {}
  scratch(const scratch &) = delete;
  ~scratch() { delete[] owned.data; }
  double &fast(pshape<long, long> at) const { return owned.fast(at); }
  double &operator[](pshape<long, long> at) const { return owned[at]; }
};
}  // namespace types

namespace operator_ {
#define BINARY(name, op) template <class A, class B> auto name(A a, B b) { return a op b; }
BINARY(add, +) BINARY(sub, -) BINARY(mul, *) BINARY(and_, &) BINARY(or_, |) BINARY(xor_, ^)
BINARY(lt, <) BINARY(le, <=) BINARY(gt, >) BINARY(ge, >=) BINARY(eq, ==) BINARY(ne, !=)
BINARY(lshift, <<) BINARY(rshift, >>)
template <class A> auto neg(A a) { return -a; }
template <class A> A invert(A a) { static_assert(!std::is_same_v<A, bool>); return ~a; }
template <class A> bool not_(A a) { return !a; }
inline double div(double a, double b) { return a / b; }
template <class A, class B> void idiv(A &a, B b) { a = div(a, b); }
// C++ rounds a quotient towards zero, and Python downwards.
template <class A, class B> bool rounds_up(A a, B b) { return a % b && (a % b ^ b) < 0; }
template <class A, class B> auto mod(A a, B b) { return a % b + (rounds_up(a, b) ? b : 0); }
FUNCTOR(floordiv, (A a, B b), a / b - rounds_up(a, b))
}  // namespace operator_

namespace builtins {
constexpr types::none_type None;
template <class A> auto getattr(types::attr::SHAPE, A a) { return a.shape; }
template <class A> long getattr(types::attr::SIZE, A a) {
  return std::apply([](auto... sizes) { return (sizes * ...); }, a.shape);
}
CAST(bool_, bool) CAST(int_, long) CAST(float_, double)
FUNCTOR(len, (A a), a.shape[0])
FUNCTOR(abs, (A a), std::abs(a))
namespace functor {
template <bool largest> struct extreme {
  template <class A, class B, class... C> auto operator()(A a, B b, C... c) const {
    typename __combined<A, B>::type best = (largest ? a < b : b < a) ? b : a;
    if constexpr (sizeof...(C)) return (*this)(best, c...);
    else return best;
  }
};
using max = extreme<true>;
using min = extreme<false>;
struct range {
  struct iterator : std::iterator_traits<long *> {
    long at, step;
    long operator*() const { return at; }
    void operator++() { at += step; }
    bool operator!=(iterator end) const { return step > 0 ? at < end.at : at > end.at; }
  };
  long start, stop, step;
  range operator()(long stop) const { return {0, stop, 1}; }
  range operator()(long start, long stop, long step = 1) const { return {start, stop, step}; }
  iterator begin() const { return {{}, start, step}; }
  iterator end() const { return {{}, stop, step}; }
};
}  // namespace functor
namespace pythran {
template <class A, class B> auto and_(A a, B b) { auto first = a(); return first ? b() : first; }
template <class A, class B> auto or_(A a, B b) { auto first = a(); return first ? first : b(); }
}
}  // namespace builtins

namespace numpy {
CAST(float32, float) CAST(float64, double)
FUNCTOR(square, (A a), a * a) FUNCTOR(empty, (A a), types::scratch(a))
}

namespace math {
#define ONE(f) FUNCTOR(f, (A a), std::f(a))
#define TWO(f) FUNCTOR(f, (A a, B b), std::f(a, b))
ONE(sin) ONE(cos) ONE(tan) ONE(asin) ONE(acos) ONE(atan) ONE(sinh) ONE(cosh) ONE(tanh) ONE(erf)
ONE(exp) ONE(log) ONE(sqrt) ONE(isnan) ONE(isinf) TWO(atan2) TWO(pow) TWO(copysign)
FUNCTOR(floor, (A a), long(std::floor(a))) FUNCTOR(ceil, (A a), long(std::ceil(a)))
}

template <class F> PyObject *handle_python_exception(F f) {
  try { return f(); } catch (const std::bad_alloc &) { return PyErr_NoMemory(); }
}
namespace python {
inline PyObject *raise_invalid_argument(const char *name, const char *forms, PyObject *, PyObject *) {
  return PyErr_Format(PyExc_TypeError, "invalid arguments for %s, which takes:%s", name, forms);
}
}

// Python's objects as arguments: `fits` says whether `read` may be called.
inline bool fits(PyObject *o, bool *) { return PyBool_Check(o) || PyArray_IsScalar(o, Bool); }
inline bool fits(PyObject *o, long *) { return PyLong_CheckExact(o) || PyArray_IsScalar(o, Long); }
inline bool fits(PyObject *o, double *) { return PyFloat_Check(o); }
inline void read(PyObject *o, bool &value) { value = PyObject_IsTrue(o); }
inline void read(PyObject *o, long &value) { value = PyLong_AsLong(o); }
inline void read(PyObject *o, double &value) { value = PyFloat_AS_DOUBLE(o); }
constexpr int dtype(bool *) { return NPY_BOOL; }
constexpr int dtype(unsigned char *) { return NPY_UINT8; }
constexpr int dtype(int *) { return NPY_INT; }
constexpr int dtype(long *) { return NPY_LONG; }
constexpr int dtype(float *) { return NPY_FLOAT; }
constexpr int dtype(double *) { return NPY_DOUBLE; }
template <class T, size_t N> bool fits(PyObject *o, types::ndarray<T, std::array<long, N>> *) {
  auto *array = (PyArrayObject *)o;
  return PyArray_Check(o) && PyArray_TYPE(array) == dtype((T *)0) && PyArray_NDIM(array) == N &&
         PyArray_IS_C_CONTIGUOUS(array);
}
template <class T, size_t N> void read(PyObject *o, types::ndarray<T, std::array<long, N>> &value) {
  value.data = (T *)PyArray_DATA((PyArrayObject *)o);
  for (size_t n = 0; n < N; n++) value.shape[n] = PyArray_DIM((PyArrayObject *)o, n);
}
}}  // namespace pythonic

template <class T> [[gnu::noinline]] bool is_convertible(PyObject *o) {
  return pythonic::fits(o, (T *)0);
}
template <class T> [[gnu::noinline]] T from_python(PyObject *o) {
  T value;
  pythonic::read(o, value);
  return value;
}
inline PyObject *to_python(pythonic::types::none_type) { Py_RETURN_NONE; }
inline PyObject *to_python(bool value) { return PyBool_FromLong(value); }
inline PyObject *to_python(long value) { return PyLong_FromLong(value); }
inline PyObject *to_python(double value) { return PyFloat_FromDouble(value); }
template <class T, size_t = std::tuple_size<T>::value> PyObject *to_python(T tuple) {
  return std::apply([](auto... item) {
    const char format[] = {'(', ((void)item, 'N')..., ')', 0};
    return Py_BuildValue(format, to_python(item)...);
  }, tuple);
}

// Pythran reads a[0] as it would a tuple.
namespace std {
template <size_t I, class T, class S> decltype(auto) get(pythonic::types::ndarray<T, S> a) {
  return a.fast(I);
}
template <size_t I, class T, class S> struct tuple_element<I, pythonic::types::ndarray<T, S>>
    : decay<decltype(pythonic::types::ndarray<T, S>().fast(0))> {};
}
