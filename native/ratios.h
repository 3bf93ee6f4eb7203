// One pass over a block of pairs, comparing squared distances that came from inner products and
// are therefore known only within a rounding error.
#pragma once

#include <algorithm>
#include <array>
#include <limits>

#include "jobs.h"

namespace isometry {

struct Interval {
    double low, high;
};

template <class T>
struct Products {
    const T* inner;                      // rows x columns, C order
    const double *row_norms, *column_norms;  // squared
    i64 rows, columns;
    double slack;                        // the error, as a share of the two squared norms
    double floor;                        // what underflow can add to it

    Interval squared_distance(i64 i, i64 j) const {
        const double norms = row_norms[i] + column_norms[j];
        const double estimate = norms - 2.0 * inner[i * columns + j], error = slack * norms + floor;
        return {estimate - error, estimate + error};
    }
};

// The pairs whose ratios are provably lowest and highest, as (i, j, i, j); -1 where there is none.
// With `triangle`, rows and columns are the same points and only j > i counts.
template <class A, class B>
std::array<i64, 4> find_extremes(const Products<A>& before, const Products<B>& after, bool triangle) {
    double lowest = std::numeric_limits<double>::max(), highest = -1;
    std::array<i64, 4> found{-1, -1, -1, -1};
    for (i64 i = 0; i < before.rows; ++i)
        for (i64 j = triangle ? i + 1 : 0; j < before.columns; ++j) {
            const Interval x = before.squared_distance(i, j), y = after.squared_distance(i, j);
            if (y.high < lowest * x.low && x.low > 0) lowest = y.high / x.low, found[0] = i, found[1] = j;
            if (y.low > highest * x.high && x.low > 0) highest = y.low / x.high, found[2] = i, found[3] = j;
        }
    return found;
}

struct Sieve {
    Interval known;    // ratios that might lie outside this are in doubt
    Interval allowed;  // and so are those that might lie on either side of one of these ends
    double tolerance;  // unless they are known this well
    double bins_per_unit;
    i64* histogram;    // the last bin takes all higher ratios
    i64 n_bins;
    bool* doubtful;    // rows x columns, false on entry
};

// Mark the pairs in doubt, and count the others. Returns how many of those lie outside `allowed`.
template <class A, class B>
i64 sift(const Products<A>& before, const Products<B>& after, bool triangle, const Sieve sieve) {
    const Interval known = sieve.known, allowed = sieve.allowed;
    const double last_bin = double(sieve.n_bins - 1);
    i64 n_outside = 0;
    for (i64 i = 0; i < before.rows; ++i)
        for (i64 j = triangle ? i + 1 : 0; j < before.columns; ++j) {
            const Interval x = before.squared_distance(i, j), y = after.squared_distance(i, j);
            const double inverse = 1 / (x.low * x.high), y_low = std::max(y.low, 0.0);
            const double low = y_low * x.low * inverse, high = y.high * x.high * inverse;
            const double middle = (low + high) / 2;
            const bool inside = low >= allowed.low && high <= allowed.high;
            // Written so that NaN, from overflow, leaves the pair in doubt.
            const bool settled = x.low > 0 && inverse > 0 && low >= known.low && high <= known.high &&
                                 high < std::numeric_limits<double>::infinity() &&
                                 (inside || high < allowed.low || low > allowed.high ||
                                  high - low <= sieve.tolerance);
            if (!settled) {
                sieve.doubtful[i * before.columns + j] = true;
                continue;
            }
            if (!inside) n_outside += middle < allowed.low || middle > allowed.high;
            ++sieve.histogram[i64(std::clamp(middle * sieve.bins_per_unit, 0.0, last_bin))];
        }
    return n_outside;
}

}  // namespace isometry
