// Squared distances from inner products, and their bounds, for a few rows and a strip of columns.
#pragma once

#include "integer_products.h"

namespace isometry {
namespace {

template <class Real>
class StripEstimates {
public:
    StripEstimates(Work& work, const Estimates& given)
        : given_(given),
          strip_(work, given.rows, given.columns),
          relative_(Real(given.relative + own_error)),
          move_weight_(given.row_moves ? 2 * (1 + 1 / given.relative) : 0) {}

    bool is_ready() const { return strip_.is_ready(); }

    void take_columns(i64 first) {
        column_ = first, count_ = least(strip_size, given_.inner.columns - first);
        for (int lane = 0; lane < strip_size; ++lane) {
            const i64 column = first + least(lane, count_ - 1);
            norms_[lane] = Real(given_.column_norms[column]);
            errors_[lane] = absolute_error(given_.column_errors, given_.column_moves, column);
            steps_[lane] = given_.inner.data ? 0 : Real(given_.columns.steps[column]);
        }
        if (!given_.inner.data) strip_.take_columns(first);
    }

    // With `either_sign`, a distance is to the row or to its negative, whichever is nearer.
    template <bool either_sign = false>
    INLINE void take_rows(i64 first) {
        const auto signed_as_asked = [](auto inner) {
            return either_sign && inner < 0 ? -inner : inner;
        };
        if (!given_.inner.data) {
            __builtin_prefetch(given_.row_norms + first),
                __builtin_prefetch(given_.row_errors + first);
            __builtin_prefetch(given_.rows.steps + first);
            strip_.take_rows(first);
        }
        for (i64 i = 0; i < least(rows_at_once, given_.inner.rows - first); ++i) {
            const i64 row = first + i;
            const double norm = given_.row_norms[row];
            Real* const to = squares_[i];
            row_errors_[i] = absolute_error(given_.row_errors, given_.row_moves, row);
            if (!given_.inner.data) {
                const Real step = Real(2 * given_.rows.steps[row]);
                for (int j = 0; j < strip_size; ++j)
                    to[j] = (Real(norm) + norms_[j]) -
                            signed_as_asked(Real(strip_.products[i][j])) * steps_[j] * step;
                continue;
            }
            with_float(given_.inner.type, [&](auto type) {
                using Inner = decltype(type);
                const Inner* const inner = row_of<const Inner>(given_.inner, row) + column_;
                const double* const norms = given_.column_norms + column_;
                const i64 ahead = least(2 * rows_at_once, given_.inner.rows - 1 - row);
                for (i64 j = 0; j < count_; j += 64 / sizeof(Inner))
                    __builtin_prefetch(inner + ahead * given_.inner.row_stride + j);
                for (i64 j = 0, count = count_; j < count; ++j)
                    to[j] = Real((norm + norms[j]) - 2.0 * signed_as_asked(inner[j]));
            });
        }
    }

    template <class T>
    struct Bounded {
        T value, low, high;
    };

    INLINE Bounded<Real> one(i64 i, i64 lane) const {
        return bounded(squares_[i][lane], errors_[lane] + row_errors_[i]);
    }

    // Tighter than `one` for rounded rows, at the price of two square roots.
    INLINE Bounded<Real> tight(i64 row, i64 i, i64 lane) const {
        if (!given_.row_moves) return one(i, lane);
        const i64 column = column_ + lane;
        const Real value = squares_[i][lane];
        const double error = given_.row_errors[row] + given_.column_errors[column] + underflow;
        const double moved = given_.row_moves[row] + given_.column_moves[column];
        const double low = larger(0.0, __builtin_sqrt(larger(0.0, value - error)) - moved);
        const double high = __builtin_sqrt(larger(0.0, value + error)) + moved;
        return {value, Real(low * low * (1 - own_error)), Real(high * high * (1 + own_error))};
    }

    INLINE Bounded<Vec<Real>> several(i64 i, i64 lane) const {
        return bounded(load(squares_[i] + lane), load(errors_ + lane) + row_errors_[i]);
    }

private:
    // What the arithmetic here, and a product with a ratio after it, can add to the given bounds.
    static constexpr double own_error = 16 * (sizeof(Real) == 4 ? 0x1p-23 : 0x1p-52);
    static constexpr double underflow = sizeof(Real) == 4 ? 1e-24 : 1e-280;

    const Estimates& given_;
    StripProducts strip_;
    const Real relative_;
    const double move_weight_;
    i64 column_ = 0, count_ = 0;
    alignas(64) Real squares_[rows_at_once][strip_size] = {};
    alignas(64) Real norms_[strip_size], errors_[strip_size], steps_[strip_size];
    Real row_errors_[rows_at_once];

    // Moves of s in all change a squared distance by at most 2ds + s², which for any t is at most
    // t d² + (1 + 1/t) s². And s² is at most twice the sum of the two moves' squares.
    INLINE Real absolute_error(const double* errors, const double* moves, i64 row) const {
        const double error = moves ? errors[row] * (1 + given_.relative) +
                                         move_weight_ * moves[row] * moves[row]
                                   : errors[row];
        return Real(error * (1 + own_error) + underflow);
    }

    template <class T>
    INLINE Bounded<T> bounded(T value, T absolute) const {
        const T error = relative_ * value + absolute;
        return {value, value - error, value + error};
    }
};

INLINE bool is_double(const Estimates& estimates) {
    return estimates.inner.data && estimates.inner.type == Type::float64;
}

}  // namespace
}  // namespace isometry
