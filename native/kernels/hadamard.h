// The full Hadamard transform of one row at a time, and the sampled map built on it.
#pragma once

#include "work.h"

namespace isometry {
namespace {

template <int Distance>
struct Partner {
    static constexpr int lane(int i) { return i ^ Distance; }
};

// Takes a in the lower lane of each pair, and b in the upper.
template <class T, int Distance>
struct LowerOrUpper {
    static constexpr int lane(int i) { return i & Distance ? lanes<T> + i : i; }
};

template <class T, int Distance = 1>
INLINE Vec<T> transform_lanes(Vec<T> v) {
    if constexpr (Distance == lanes<T>) {
        return v;
    } else {
        const Vec<T> signs = shuffle<T, LowerOrUpper<T, Distance>>(splat<T>(1), splat<T>(-1));
        const Vec<T> partner = shuffle<T, Partner<Distance>>(v, v);
        return transform_lanes<T, 2 * Distance>(add_signed<T>(partner, signs, v));
    }
}

// Join the N transformed parts of x.
template <int N, class T>
INLINE void join(T* x, i64 size) {
    const i64 part = size / N;
    for (i64 j = 0; j < part; j += lanes<T>) {
        Vec<T> v[N];
        UNROLL for (int i = 0; i < N; ++i)
            v[i] = load(x + i * part + j);
        butterflies<N>(v);
        UNROLL for (int i = 0; i < N; ++i)
            store(x + i * part + j, v[i]);
    }
}

template <class T>
void transform_short(const T* from, const T* flips, T* to, i64 size) {
    for (i64 j = 0; j < size; ++j) to[j] = flips ? from[j] * flips[j] : from[j];
    for (i64 stride = 1; stride < size; stride *= 2)
        for (i64 start = 0; start < size; start += 2 * stride)
            for (i64 j = start; j < start + stride; ++j) {
                const T a = to[j], b = to[j + stride];
                to[j] = a + b, to[j + stride] = a - b;
            }
}

// to = H (flips * from); `to` may be `from`, and `flips` null. Going depth first keeps the near
// stages in cache at any size.
template <class T>
void transform_row(const T* from, const T* flips, T* to, i64 size) {
    constexpr i64 leaf = 8 * lanes<T>;
    if (size < leaf) return transform_short(from, flips, to, size);
    const i64 n_leaves = size / leaf;
    // Few parts at the top, where the strides are long enough to crowd one cache set.
    const int n_stages = __builtin_ctzll(n_leaves),
              n_parts = n_stages ? 2 << (n_stages - 1) % 3 : 1;
    const i64 part = size / n_parts;
    for (i64 start = 0; start < size; start += part) {
        if (part > leaf) {
            transform_row(from + start, flips ? flips + start : flips, to + start, part);
            continue;
        }
        Vec<T> v[8];
        UNROLL for (int i = 0; i < 8; ++i) {
            const i64 j = start + i * lanes<T>;
            v[i] = transform_lanes<T>(flips ? load(from + j) * load(flips + j) : load(from + j));
        }
        butterflies<8>(v);
        UNROLL for (int i = 0; i < 8; ++i)
            store(to + start + i * lanes<T>, v[i]);
    }
    if (n_parts == 8) join<8>(to, size);
    if (n_parts == 4) join<4>(to, size);
    if (n_parts == 2) join<2>(to, size);
}

void transform(const TransformJob& job, Work& work) {
    const Matrix& values = job.values;
    with_float(values.type, [&](auto real) {
        using T = decltype(real);
        for_claimed_rows(
            work, values.rows, claim_size(work, values.rows, 1), [&](i64 first, i64 last) {
                for (i64 row = first; row < last; ++row)
                    for (i64 column = 0; column < values.columns; column += job.block) {
                        T* x = row_of<T>(values, row) + column;
                        transform_row<T>(x, nullptr, x, job.block);
                    }
            });
    });
}

// Map one contiguous row, through the buffers a and b. Returns whether the result is finite.
template <class T>
bool map_row(const HadamardJob& job, const T* x, T* a, T* b, T* y) {
    const i64 width = job.input.columns, block = job.block, n_left_over = width - block;
    const T* flips = static_cast<const T*>(job.flips);
    for (i64 round = 0; round < job.rounds; ++round) {
        if (round) {
            const u32* order = job.shuffles + (round - 1) * width;
            UNROLL_BY(8) for (i64 j = 0; j < width; ++j)
                b[j] = a[order[j]];
            T* const shuffled = b;
            b = a, x = a = shuffled;
        }
        transform_row(x, flips, a, block);
        flips += block;
        if (n_left_over) {
            if (x != a) __builtin_memcpy(a + block, x + block, n_left_over * sizeof(T));
            transform_row(a + n_left_over, flips, a + n_left_over, block);
            flips += block;
        }
    }
    // The two ends between them depend on every input, even those that no sample does.
    bool finite = taint(a[0]) + taint(a[width - 1]) == 0;
    for (i64 i = 0; i < job.output.columns; ++i) {
        y[i] = T(job.scale) * a[job.sample[i]];
        finite &= taint(y[i]) == 0;
    }
    return finite;
}

template <class T, class In>
void copy_rows(const Matrix& input, i64 first, i64 n_rows, T* to, i64 pitch) {
    const In* from = row_of<const In>(input, first);
    if (input.column_stride == 1) {
        for (i64 row = 0; row < n_rows; ++row)
            for (i64 j = 0; j < input.columns; ++j)
                to[row * pitch + j] = from[row * input.row_stride + j];
        return;
    }
    for (i64 j = 0; j < input.columns; ++j) {
        const In* ahead = from + least(j + 16, input.columns - 1) * input.column_stride;
        __builtin_prefetch(ahead);
        __builtin_prefetch(ahead + (n_rows - 1) * input.row_stride);
        for (i64 row = 0; row < n_rows; ++row)
            to[row * pitch + j] = from[row * input.row_stride + j * input.column_stride];
    }
}

template <class T, class In>
void hadamard_as(const HadamardJob& job, Work& work) {
    const Matrix& input = job.input;
    const bool in_place = input.column_stride == 1 && sizeof(In) == sizeof(T);
    const i64 line = 64 / sizeof(T), pitch = (divide_up(input.columns, line) | 1) * line;
    // Strided rows are copied a cache line's worth at a time.
    const i64 affordable = spare_bytes(work, i64{16} << 20) / (pitch * sizeof(T));
    const i64 batch = input.column_stride == 1 ? 1 : most(1, least(line, affordable));
    const Scratch<T> scratch(work, (in_place ? 2 : 1 + batch) * pitch);
    if (!scratch.data) return;
    T *const spare = scratch.data, *const copies = spare + pitch;

    for_claimed_rows(
        work, input.rows, claim_size(work, input.rows, batch), [&](i64 first, i64 last) {
            for (i64 row = first; row < last; ++row) {
                const i64 slot = (row - first) % batch;
                if (!in_place && slot == 0)
                    copy_rows<T, In>(input, row, least(batch, last - row), copies, pitch);
                T* const copy = copies + slot * pitch;
                const T* x = in_place ? row_of<const T>(input, row) : copy;
                if (!map_row(job, x, copy, spare, row_of<T>(job.output, row)))
                    report_not_finite(work);
            }
        });
}

void hadamard(const HadamardJob& job, Work& work) {
    with_types(job.input.type,
               [&](auto real, auto in) { hadamard_as<decltype(real), decltype(in)>(job, work); });
}

}  // namespace
}  // namespace isometry
