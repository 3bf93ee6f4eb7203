// Passes over a block of pairs, comparing squared distances that came from inner products and are
// therefore known only within a rounding error. The inner loops have no branches, so that the
// compiler vectorises them.
#pragma once

#include "work.h"

namespace isometry {
namespace {

constexpr i64 pairs_at_once = 256;

template <class T>
struct ProductsRow {
    const T* inner;
    const double* column_norms;
    double norm, slack, floor;

    ProductsRow(const Products& products, i64 row)
        : inner(row_of<const T>(products.inner, row)),
          column_norms(products.column_norms),
          norm(products.row_norms[row]),
          slack(products.slack),
          floor(products.floor) {}

    INLINE Interval squared_distance(i64 column) const {
        const double norms = norm + column_norms[column];
        const double estimate = norms - 2.0 * inner[column], error = slack * norms + floor;
        return {estimate - error, estimate + error};
    }
};

// Calls body(row, first column, count, before, after) for short runs of the pairs in some rows.
template <class Body>
INLINE void for_runs(const PairBlock& block, i64 first_row, i64 last_row, Body body) {
    const i64 n_columns = block.before.inner.columns;
    with_float(block.before.inner.type, [&](auto a) {
        with_float(block.after.inner.type, [&](auto b) {
            for (i64 row = first_row; row < last_row; ++row) {
                const ProductsRow<decltype(a)> before(block.before, row);
                const ProductsRow<decltype(b)> after(block.after, row);
                for (i64 first = block.triangle ? row + 1 : 0; first < n_columns;
                     first += pairs_at_once)
                    body(row, first, least(pairs_at_once, n_columns - first), before, after);
            }
        });
    });
}

// For one thread only, so that ties fall the same way every time.
void extreme_pairs(const ExtremesJob& job, Work&) {
    double lowest = __DBL_MAX__, highest = -1;
    for_runs(job.block, 0, job.block.before.inner.rows,
             [&](i64 row, i64 first, i64 count, auto before, auto after) {
                 i64 n_records = 0;
                 for (i64 j = first; j < first + count; ++j) {
                     const Interval x = before.squared_distance(j), y = after.squared_distance(j);
                     n_records += (y.high < lowest * x.low) | (y.low > highest * x.high);
                 }
                 for (i64 j = first; n_records && j < first + count; ++j) {
                     const Interval x = before.squared_distance(j), y = after.squared_distance(j);
                     if (!(x.low > 0)) continue;
                     if (y.high < lowest * x.low)
                         lowest = y.high / x.low, job.pairs[0] = row, job.pairs[1] = j;
                     if (y.low > highest * x.high)
                         highest = y.low / x.high, job.pairs[2] = row, job.pairs[3] = j;
                 }
             });
}

void sift_pairs(const SiftJob& job, Work& work) {
    // The bin after the last takes the pairs in doubt.
    const Scratch<i64> counts(work, job.n_bins + 1);
    if (!counts.data) return;
    __builtin_memset(counts.data, 0, (job.n_bins + 1) * sizeof(i64));
    const Interval known = job.known, allowed = job.allowed;
    const double tolerance = job.tolerance, bins_per_unit = job.bins_per_unit,
                 in_doubt = double(job.n_bins);
    const Matrix& inner = job.block.before.inner;
    i64 n_outside = 0;

    const auto sift = [&](i64 row, i64 first, i64 count, auto before, auto after) {
        double bins[pairs_at_once];
        i64 n_found = 0;
        for (i64 j = 0; j < count; ++j) {
            const Interval x = before.squared_distance(first + j),
                           y = after.squared_distance(first + j);
            const double low = (y.low < 0 ? 0 : y.low) / x.high, high = y.high / x.low;
            const double middle = (low + high) / 2, place = middle * bins_per_unit;
            const bool is_clear = ((low >= allowed.low) & (high <= allowed.high)) |
                                  (high < allowed.low) | (low > allowed.high) |
                                  (high - low <= tolerance);
            const bool settled = (x.low > 0) & (low >= known.low) & (high <= known.high) & is_clear;
            n_found += settled & ((middle < allowed.low) | (middle > allowed.high));
            const double bin = place < in_doubt - 1 ? place : in_doubt - 1;
            bins[j] = settled ? (bin > 0 ? bin : 0) : in_doubt;
        }
        n_outside += n_found;
        const i64 n_doubtful = counts.data[job.n_bins];
        for (i64 j = 0; j < count; ++j) ++counts.data[i64(bins[j])];
        if (counts.data[job.n_bins] > n_doubtful)
            for (i64 j = 0; j < count; ++j)
                job.doubtful[row * inner.columns + first + j] = bins[j] == in_doubt;
    };
    for_claimed_rows(work, inner.rows, 32,
                     [&](i64 first, i64 last) { for_runs(job.block, first, last, sift); });

    __atomic_fetch_add(job.n_outside, n_outside, __ATOMIC_RELAXED);
    for (i64 bin = 0; bin < job.n_bins; ++bin)
        __atomic_fetch_add(job.histogram + bin, counts.data[bin], __ATOMIC_RELAXED);
}

}  // namespace
}  // namespace isometry
