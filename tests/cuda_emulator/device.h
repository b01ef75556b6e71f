// Lets CUDA kernel text compile as host C++. runtime.cpp has the other side.
#include <type_traits>
#include <utility>

#define __global__
#define __device__
#define __shared__
#define __launch_bounds__(...)

struct Index {
    unsigned x;
};
extern "C" {
Index thread_index(), block_index(), block_size(), grid_size();
void barrier(int line);
double shuffle_up(unsigned mask, double value, int distance, int line);
double exp(double), expm1(double), log(double), log1p(double), sqrt(double), pow(double, double);
double sinh(double), asinh(double), tanh(double), hypot(double, double), floor(double), rint(double), fabs(double);
}
inline float exp(float x) { return __builtin_expf(x); }
template <class T>
T sinpi(T x) { return __builtin_sinl(3.14159265358979323846264338328L * x); }
template <class T>
T cospi(T x) { return __builtin_cosl(3.14159265358979323846264338328L * x); }
#define __longlong_as_double(bits) __builtin_bit_cast(double, bits)
#define threadIdx thread_index()
#define blockIdx block_index()
#define blockDim block_size()
#define gridDim grid_size()
#define __syncthreads() barrier(__LINE__)
#define __shfl_up_sync(mask, value, distance) decltype(value)(shuffle_up(mask, value, distance, __LINE__))

// NumPy's character for a parameter's type, but c and z for complex numbers, which are the only structs passed.
// For a pointer, the capital of what it points to.
template <class T>
constexpr char type_code() {
    if constexpr (std::is_pointer_v<T>) return type_code<std::remove_cv_t<std::remove_pointer_t<T>>>() - 32;
    if (std::is_class_v<T>) return sizeof(T) == 8 ? 'c' : 'z';
    if (std::is_same_v<T, float>) return 'f';
    if (std::is_same_v<T, double>) return 'd';
    if (std::is_same_v<T, bool>) return 'b';
    if (std::is_same_v<T, int>) return 'i';
    return std::is_same_v<T, long long> ? 'q' : '?';
}

template <class... T>
const char* signature(void (*)(T...)) {
    static constexpr char codes[] = {type_code<T>()..., 0};
    return codes;
}

// Each argument lies at the start of an 8-byte slot.
template <class T>
__attribute__((no_sanitize("thread"), noinline)) T argument(const long long* slot) {
    return *reinterpret_cast<const T*>(slot);
}

template <class... T, std::size_t... I>
void unpack(void (*kernel)(T...), const long long* slots, std::index_sequence<I...>) {
    kernel(argument<T>(slots + I)...);
}

template <class... T>
void call(void (*kernel)(T...), const long long* slots) {
    unpack(kernel, slots, std::index_sequence_for<T...>{});
}

#define EXPORT(kernel)                                                       \
    extern "C" const char* signature_##kernel() { return signature(kernel); } \
    extern "C" void call_##kernel(const long long* slots) { call(kernel, slots); }
