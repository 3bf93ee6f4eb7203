// The least and the greatest value of each row, in one pass.
#pragma once

#include "../pair_jobs.h"
#include "work.h"

namespace isometry {
namespace {

template <class Real>
void extremes_as(const ExtremesJob& job, Work& work) {
    constexpr int n_vectors = 4, step = n_vectors * lanes<Real>;
    const i64 width = job.input.columns;
    const auto measure = [&](i64 i) {
        const Real* const row = row_of<const Real>(job.input, i);
        Vec<Real> lows[n_vectors] = {}, highs[n_vectors] = {}, taints[n_vectors] = {};
        const auto take = [&](int v, Vec<Real> value) {
            lows[v] = smaller(lows[v], value), highs[v] = larger(highs[v], value);
            taints[v] += taint(value);
        };
        i64 j = 0;
        for (; j + step <= width; j += step) {
            UNROLL for (int v = 0; v < n_vectors; ++v) take(v, load(row + j + v * lanes<Real>));
        }
        for (; j < width; ++j) take(0, splat(row[j]));
        Real low = 0, high = 0, tainted = 0;
        for (int v = 0; v < n_vectors; ++v)
            for (int lane = 0; lane < lanes<Real>; ++lane) {
                low = smaller<Real>(low, lows[v][lane]), high = larger<Real>(high, highs[v][lane]);
                tainted += taints[v][lane];
            }
        job.ends[2 * i] = low + tainted, job.ends[2 * i + 1] = high + tainted;
    };
    for_claimed_rows(work, job.input.rows, 16, [&](i64 first, i64 last) {
        for (i64 i = first; i < last; ++i) measure(i);
    });
}

void extremes(const ExtremesJob& job, Work& work) {
    with_float(job.input.type, [&](auto real) { extremes_as<decltype(real)>(job, work); });
}

}  // namespace
}  // namespace isometry
