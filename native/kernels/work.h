// One thread's side of a call: the rows that it claims, its scratch memory, and its types.
#pragma once

#include <cstdlib>

#include "simd.h"

namespace isometry {
namespace {

template <class Body>
INLINE void for_claimed_rows(Work& work, i64 n_rows, i64 step, Body body) {
    for (i64 first; (first = __atomic_fetch_add(&work.next_row, step, __ATOMIC_RELAXED)) < n_rows;)
        body(first, least(first + step, n_rows));
}

// Rows to claim at once: a multiple of `unit`, and long enough that threads seldom wait for the
// same fresh page of output.
inline i64 claim_size(const Work& work, i64 n_rows, i64 unit) {
    return unit * most(1, n_rows / (unit * 8 * work.n_threads));
}

// What each thread may spend on buffers that are wider than it strictly needs.
inline i64 spare_bytes(const Work& work, i64 wanted) {
    return least(wanted, (i64{32} << 20) / work.n_threads);
}

inline void report_not_finite(Work& work) {
    __atomic_store_n(&work.not_finite, true, __ATOMIC_RELAXED);
}

template <class T>
struct Scratch {
    T* const data;

    Scratch(Work& work, i64 count) : data(allocate(count * sizeof(T))) {
        if (!data) __atomic_store_n(&work.out_of_memory, true, __ATOMIC_RELAXED);
    }
    Scratch(const Scratch&) = delete;
    ~Scratch() { std::free(data); }

    static T* allocate(i64 n_bytes) {
        void* memory;
        return posix_memalign(&memory, 64, most(n_bytes, 1)) ? nullptr : static_cast<T*>(memory);
    }
};

template <class Body>
INLINE void with_float(Type type, Body body) {
    if (type == Type::float64) body(double{});
    else body(float{});
}

// Calls body with a value of the type to compute in, and one of the input's type.
template <class Body>
INLINE void with_types(Type input, Body body) {
    if (input == Type::uint8) body(float{}, u8{});
    else with_float(input, [&](auto real) { body(real, real); });
}

template <class T>
INLINE T* row_of(const Matrix& matrix, i64 row) {
    return static_cast<T*>(matrix.data) + row * matrix.row_stride;
}

// Zero for finite values; NaN and infinity both leave NaN, which later sums keep.
template <class V>
INLINE V taint(V value) {
    return value - value;
}

template <class T>
INLINE bool is_clean(Vec<T> tainted) {
    T sum = 0;
    for (int lane = 0; lane < lanes<T>; ++lane) sum += tainted[lane];
    return sum == 0;
}

}  // namespace
}  // namespace isometry
