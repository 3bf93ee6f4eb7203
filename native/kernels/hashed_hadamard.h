// Signs, the Hadamard transform of 256 columns, and hashing, fused in the first-level cache.
#pragma once

#include "panels.h"

namespace isometry {
namespace {

constexpr i64 full_block = 256;

// One block's routes, unpacked with vector instructions so that using one costs only a load.
template <class T>
struct alignas(64) Routes {
    T flips[full_block], signs[full_block];
    u32 places[full_block];  // in units of 8 bytes, which an x86 address scales for free

    explicit Routes(const u32* __restrict routes) {
        for (int j = 0; j < full_block; ++j) {
            flips[j] = with_sign<T>(T(1) / 16, routes[j]);
            signs[j] = with_sign<T>(1, routes[j] >> 1);
            places[j] = (routes[j] >> 2) * (VECTOR_BYTES / 8);
        }
    }
};

// 256 = 16 x 16: two passes, each in registers. `fetch` gives 16 neighbouring columns, and
// `between` runs once in each of the 32 steps.
template <class T, class Fetch, class Between>
INLINE void hash_block(const Routes<T>& routes, Vec<T>* sums, Fetch fetch, Between between) {
    Vec<T> halfway[full_block];
    for (i64 high = 0; high < 16; ++high) {
        Vec<T> v[16];
        between(high);
        fetch(16 * high, v);
        UNROLL for (int i = 0; i < 16; ++i)
            v[i] *= routes.flips[16 * high + i];
        butterflies<16>(v);
        UNROLL for (int i = 0; i < 16; ++i)
            halfway[16 * high + i] = v[i];
    }
    for (i64 low = 0; low < 16; ++low) {
        Vec<T> v[16];
        between(16 + low);
        UNROLL for (int i = 0; i < 16; ++i)
            v[i] = halfway[16 * i + low];
        butterflies<16>(v);
        UNROLL for (int i = 0; i < 16; ++i) {
            Vec<T>& sum = *reinterpret_cast<Vec<T>*>(reinterpret_cast<u64*>(sums) +
                                                     routes.places[16 * i + low]);
            sum = add_signed<T>(sum, splat(routes.signs[16 * i + low]), v[i]);
        }
    }
}

template <int N, class V>
INLINE void strided_pass(V* x, i64 size, i64 stride) {
    for (V* start = x; start < x + size; start += N * stride)
        for (V* at = start; at < start + stride; ++at) {
            V v[N];
            UNROLL for (int i = 0; i < N; ++i)
                v[i] = at[i * stride];
            butterflies<N>(v);
            UNROLL for (int i = 0; i < N; ++i)
                at[i * stride] = v[i];
        }
}

template <class T, class IsNegative>
INLINE void flip_and_transform(Vec<T>* x, i64 size, IsNegative is_negative) {
    const T scale = T(1 / __builtin_sqrt(double(size))), flips[2] = {scale, -scale};
    for (i64 j = 0; j < size; ++j) x[j] *= flips[is_negative(j)];
    i64 stride = 1;
    for (; 16 * stride <= size; stride *= 16) strided_pass<16>(x, size, stride);
    for (; stride < size; stride *= 2) strided_pass<2>(x, size, stride);
}

// The last whole block and the columns after it, which share a second transform.
template <class T>
void hash_ragged_end(const HashedHadamardJob& job, Span columns, Vec<T>* x, Vec<T>* sums) {
    const u32* routes = job.routes + columns.first;
    const i64 n_left_over = columns.count - job.block;
    flip_and_transform<T>(x, job.block, [&](i64 j) { return routes[j] & 1; });
    if (n_left_over)
        flip_and_transform<T>(x + n_left_over, job.block,
                              [&](i64 j) { return job.last_flips[j] & 1; });
    const T signs[2] = {1, -1};
    for (i64 j = 0; j < columns.count; ++j)
        sums[routes[j] >> 2] += signs[routes[j] >> 1 & 1] * x[j];
}

// Contiguous rows go from memory straight into the first pass, while the next block is fetched.
template <class T, class In>
void hash_contiguous_group(const HashedHadamardJob& job, i64 row, i64 width, Vec<T>* sums) {
    const Group<T, In> group(job.input, row), next_group(job.input, row + lanes<T>);
    constexpr int line = 64 / sizeof(In), lines_per_row = full_block / line;
    constexpr int lines_per_step = divide_up(lines_per_row * lanes<T>, 32);
    for (i64 column = 0; column < width; column += full_block) {
        const bool wraps = column + full_block >= width;
        const In* const* coming = wraps ? next_group.rows : group.rows;
        const i64 coming_column = wraps ? 0 : column + full_block;
        hash_block(
            Routes<T>(job.routes + column), sums,
            [&](i64 j, Vec<T>* v) { group.load_16_columns(column + j, v); },
            [&](u64 step) {
                const u64 at = step * lines_per_step;
                const In* from = coming[at / lines_per_row % lanes<T>] + coming_column +
                                 at % lines_per_row * line;
                UNROLL for (int i = 0; i < lines_per_step; ++i)
                    __builtin_prefetch(from + i * line, 0, 2);
            });
    }
}

template <class T, class In>
void hash_panel(const HashedHadamardJob& job, Span rows, i64 width, Tile<T> tile, Tile<T> sums) {
    for (i64 column = 0; column < width; column += full_block) {
        load_panel<T, In>(job.input, rows, {column, full_block}, tile);
        const Routes<T> routes(job.routes + column);
        for (i64 g = 0; g * lanes<T> < rows.count; ++g) {
            const auto fetch = [&](i64 j, Vec<T>* v) {
                UNROLL for (int i = 0; i < 16; ++i)
                    v[i] = (&tile.at(g, 0))[j + i];
            };
            hash_block(routes, &sums.at(g, 0), fetch, [](u64) {});
        }
    }
}

template <class T, class In>
void hashed_hadamard_as(const HashedHadamardJob& job, Work& work) {
    const Matrix& input = job.input;
    const i64 k = job.output.columns, n_left_over = input.columns % job.block;
    const i64 n_ragged = n_left_over || job.block < full_block ? job.block + n_left_over : 0;
    const Span ragged{input.columns - n_ragged, n_ragged};
    // The odd pitch spreads the groups of one column over the cache's sets.
    const i64 tile_pitch = 2 * full_block + 2;
    const bool contiguous = has_contiguous_rows(input);
    const i64 n_groups =
        contiguous ? 1 : panel_groups<T>(work, input.rows, k + tile_pitch, 2048 / VECTOR_BYTES);
    const Scratch<Vec<T>> scratch(work, n_groups * (k + tile_pitch));
    if (!scratch.data) return;
    const Tile<T> sums{scratch.data, k, 1}, tile{scratch.data + n_groups * k, tile_pitch, 1};

    for_panels<T>(work, input.rows, n_groups, [&](Span rows) {
        __builtin_memset(sums.data, 0, n_groups * k * sizeof(Vec<T>));
        if (contiguous) hash_contiguous_group<T, In>(job, rows.first, ragged.first, sums.data);
        else hash_panel<T, In>(job, rows, ragged.first, tile, sums);
        if (ragged.count) {
            load_panel<T, In>(input, rows, ragged, tile);
            for (i64 g = 0; g * lanes<T> < rows.count; ++g)
                hash_ragged_end<T>(job, ragged, &tile.at(g, 0), &sums.at(g, 0));
        }
        store_panel<T>(sums, 1, rows, job.output, work);
    });
}

void hashed_hadamard(const HashedHadamardJob& job, Work& work) {
    with_types(job.input.type, [&](auto real, auto in) {
        hashed_hadamard_as<decltype(real), decltype(in)>(job, work);
    });
}

}  // namespace
}  // namespace isometry
