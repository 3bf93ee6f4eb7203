// Squared distances between listed rows, by direct subtraction in double precision.
#pragma once

#include "work.h"

namespace isometry {
namespace {

template <class In>
INLINE double squared_distance(const In* a, i64 a_stride, const In* b, i64 b_stride, i64 width, double scale) {
    // A fixed number of partial sums gives the same bits at any vector width.
    constexpr int n_sums = 16;
    double sums[n_sums] = {}, total = 0;
    const auto square = [&](i64 j) {
        const double difference = (double(a[j * a_stride]) - double(b[j * b_stride])) * scale;
        return difference * difference;
    };
    i64 j = 0;
    for (; j + n_sums <= width; j += n_sums) {
        _Pragma("GCC unroll 1") for (int i = 0; i < n_sums; ++i) sums[i] += square(j + i);
    }
    for (; j < width; ++j) total += square(j);
    for (double sum : sums) total += sum;
    return total;
}

template <class In>
void add_distances(const DistancesJob& job, i64 first, i64 last, i64 column, i64 width) {
    const i64 a_stride = job.a.column_stride, b_stride = job.b.column_stride;
    for (i64 pair = first; pair < last; ++pair) {
        const In* a = row_of<In>(job.a, job.first[pair]) + column * a_stride;
        const In* b = row_of<In>(job.b, job.second[pair]) + column * b_stride;
        job.squares[pair] += a_stride == 1 && b_stride == 1
                                 ? squared_distance(a, 1, b, 1, width, job.scale)
                                 : squared_distance(a, a_stride, b, b_stride, width, job.scale);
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
