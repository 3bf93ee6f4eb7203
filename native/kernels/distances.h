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

}  // namespace
}  // namespace isometry
