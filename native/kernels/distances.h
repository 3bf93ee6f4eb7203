// Squared distances between listed rows, by direct subtraction.
#pragma once

#include "work.h"

namespace isometry {
namespace {

// A fixed number of partial sums gives the same bits at any vector width.
template <class Sum, class Difference>
INLINE double sum_of_squares(i64 count, Difference difference) {
    constexpr int n_sums = 128 / sizeof(Sum);
    Sum sums[n_sums] = {};
    double total = 0;
    i64 j = 0;
    for (; j + n_sums <= count; j += n_sums) {
        UNROLL_BY(1) for (int i = 0; i < n_sums; ++i)
            sums[i] += difference(j + i) * difference(j + i);
    }
    for (; j < count; ++j) total += difference(j) * difference(j);
    for (int half = n_sums / 2; half; half /= 2)
        for (int i = 0; i < half; ++i) sums[i] += sums[i + half];
    return total + sums[0];
}

// Of at most one slab of columns.
template <class In>
INLINE double squared_distance(const DistancesJob& job, const In* a, i64 a_stride, const In* b,
                               i64 b_stride, i64 width) {
    const double scale = job.scale;
    if constexpr (sizeof(In) == 1) {
        std::int32_t sum = 0;
        for (i64 j = 0; j < width; ++j) {
            const std::int16_t difference = a[j * a_stride] - b[j * b_stride];
            sum += difference * difference;
        }
        return sum * scale * scale;
    } else if (job.single && sizeof(In) == 4) {
        return sum_of_squares<In>(width, [=](i64 j) { return a[j * a_stride] - b[j * b_stride]; }) *
               scale * scale;
    } else {
        return sum_of_squares<double>(
            width, [=](i64 j) { return (double(a[j * a_stride]) - b[j * b_stride]) * scale; });
    }
}

template <class In>
void add_distances(const DistancesJob& job, i64 first, i64 last, i64 column, i64 width) {
    const i64 a_stride = job.a.column_stride, b_stride = job.b.column_stride;
    for (i64 pair = first; pair < last; ++pair) {
        const In* a = row_of<In>(job.a, job.first[pair]) + column * a_stride;
        const In* b = row_of<In>(job.b, job.second[pair]) + column * b_stride;
        // The next pair's rows are seldom in cache, except in a search, which sums in float32.
        const i64 next = least(pair + 1, last - 1);
        const bool fetches = !job.single && a_stride == 1 && b_stride == 1;
        for (i64 j = 0; fetches && j < width; j += 64 / sizeof(In)) {
            __builtin_prefetch(row_of<In>(job.a, job.first[next]) + column + j);
            __builtin_prefetch(row_of<In>(job.b, job.second[next]) + column + j);
        }
        job.squares[pair] += a_stride == 1 && b_stride == 1
                                 ? squared_distance(job, a, 1, b, 1, width)
                                 : squared_distance(job, a, a_stride, b, b_stride, width);
    }
}

void distances(const DistancesJob& job, Work& work) {
    // Going over the pairs once for each slab of columns finds recurring rows still in cache.
    constexpr i64 slab = 1024;
    const i64 step = divide_up(job.n_pairs, work.n_threads), width = job.a.columns;
    for_claimed_rows(work, job.n_pairs, step, [&](i64 first, i64 last) {
        for (i64 pair = first; pair < last; ++pair) job.squares[pair] = 0;
        for (i64 column = 0; column < width; column += slab)
            with_types(job.a.type, [&](auto, auto in) {
                add_distances<decltype(in)>(job, first, last, column, least(slab, width - column));
            });
    });
}

template <class Index, class In>
double sparse_distance(const SparseDistancesJob& job, i64 pair) {
    const Index *const a_starts = static_cast<const Index*>(job.a.starts) + job.first[pair],
                       *const b_starts = static_cast<const Index*>(job.b.starts) + job.second[pair];
    const auto *a_columns = static_cast<const Index*>(job.a.indices),
               *b_columns = static_cast<const Index*>(job.b.indices);
    const auto *a = static_cast<const In*>(job.a.values), *b = static_cast<const In*>(job.b.values);
    const auto square = [&](double gap) { return (gap * job.scale) * (gap * job.scale); };
    // A branch on which row is behind would be mispredicted half the time.
    static constexpr double taken[2] = {0, 1};
    i64 i = a_starts[0], j = b_starts[0];
    double sum = 0;
    while (i < a_starts[1] && j < b_starts[1]) {
        const bool from_a = a_columns[i] <= b_columns[j], from_b = b_columns[j] <= a_columns[i];
        sum += square(a[i] * taken[from_a] - b[j] * taken[from_b]);
        i += from_a, j += from_b;
    }
    for (; i < a_starts[1]; ++i) sum += square(a[i]);
    for (; j < b_starts[1]; ++j) sum += square(b[j]);
    return sum;
}

void sparse_distances(const SparseDistancesJob& job, Work& work) {
    with_types(job.type, [&](auto, auto in) {
        using In = decltype(in);
        for_claimed_rows(work, job.n_pairs, 64, [&](i64 first, i64 last) {
            for (i64 pair = first; pair < last; ++pair)
                job.squares[pair] = job.wide_indices ? sparse_distance<i64, In>(job, pair)
                                                     : sparse_distance<std::int32_t, In>(job, pair);
        });
    });
}

}  // namespace
}  // namespace isometry
