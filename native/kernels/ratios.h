// Compare squared distances before and after a reduction, each known only within bounds.
//
// Most pairs are ordinary: surely no extreme, surely allowed, and not watched. Vectors find those
// and their bins. The others are judged one by one, with tighter bounds.
#pragma once

#include "estimates.h"

namespace isometry {
namespace {

template <class Real>
class Sifter {
public:
    Sifter(const SiftJob& job, Work& work)
        : job_(job),
          before_(work, job.before),
          after_(work, job.after),
          counts_(work, n_copies * (job.n_bins + 1)) {}

    bool is_ready() const { return before_.is_ready() && after_.is_ready() && counts_.data; }

    // Every strip starts from the job's own extremes, so the threads' timing changes nothing.
    void sift(i64 column, i64 count) {
        known_ = job_.known, column_ = column;
        __builtin_memset(counts_.data, 0, n_copies * (job_.n_bins + 1) * sizeof(u32));
        before_.take_columns(column), after_.take_columns(column);
        for (int lane = 0; lane < strip_size; ++lane)
            levels_[lane] = job_.column_levels[column + least(lane, count - 1)];
        set_ordinary_range();
        const i64 n_rows = job_.triangle ? column + count - 1 : job_.before.inner.rows;
        for (i64 first = 0; first < n_rows && !has_too_many_doubts(); first += rows_at_once) {
            before_.take_rows(first), after_.take_rows(first);
            const i64 n_here = least(rows_at_once, n_rows - first);
            find_slots(first, n_here);
            const bool is_full = count == strip_size && !(job_.triangle && first + n_here > column);
            for (i64 i = 0; i < n_here; ++i) {
                const i64 first_lane = job_.triangle ? most(0, first + i + 1 - column) : 0;
                if (is_full ? count_all(i) : count_some(i, first_lane, count))
                    judge_others(first + i, i, first_lane, count);
            }
        }
        hand_in_list();
        add_to(job_.n_outside, n_outside_), n_outside_ = 0;
        for (i64 bin = 0; bin < job_.n_bins; ++bin) {
            i64 sum = 0;
            for (int copy = 0; copy < n_copies; ++copy) sum += counts_.data[bin * n_copies + copy];
            if (sum) add_to(job_.histogram + bin, sum);
        }
    }

private:
    // Neighbouring lanes count in different copies, so that they do not wait for each other.
    static constexpr int n_copies = 4, list_size = 256;
    // An extreme that is known this closely is not worth a direct subtraction.
    static constexpr double tolerance = sizeof(Real) == 8 ? 1e-9 : 0;

    const SiftJob& job_;
    StripEstimates<Real> before_, after_;
    const Scratch<u32> counts_;  // the bin after the last takes the pairs that are not ordinary
    Interval known_;
    Real ordinary_low_, ordinary_high_;
    alignas(64) Real levels_[strip_size];
    alignas(64) u32 slots_[rows_at_once][strip_size];  // of each pair, in `counts_`
    i64 column_, n_listed_ = 0, n_doubtful_ = 0, n_outside_ = 0;
    i32 pairs_[list_size][2];
    float ratios_[list_size];

    static i64 add_to(i64* total, i64 count) {
        return __atomic_fetch_add(total, count, __ATOMIC_RELAXED);
    }

    bool has_too_many_doubts() const {
        return __atomic_load_n(job_.n_doubtful, __ATOMIC_RELAXED) > job_.most_doubtful;
    }

    // Its ends are kept where their products with squared distances stay in range.
    void set_ordinary_range() {
        const double low = larger(known_.low * (1 - tolerance), job_.allowed.low);
        const double high = smaller(known_.high * (1 + tolerance), job_.allowed.high);
        const bool is_usable = low < 1e12 && high > 1e-12 && job_.unit < 1e12 && job_.unit > 1e-12;
        ordinary_low_ = is_usable ? Real(larger(low, 1e-12)) : Real(__builtin_inf());
        ordinary_high_ = Real(larger(smaller(high, 1e12), 0.0));
    }

    INLINE void find_slots(i64 first_row, i64 n_rows) {
        using V = Vec<Real>;
        using Slots = typename VectorOf<i32, 4 * lanes<Real>>::type;
        const Real last_bin = Real(job_.n_bins - 1), per_unit = Real(1 / job_.unit);
        const Real closest = Real(job_.closest), low = ordinary_low_, high = ordinary_high_;
        Slots copies;
        for (int lane = 0; lane < lanes<Real>; ++lane) copies[lane] = lane % n_copies;
        for (i64 i = 0; i < n_rows; ++i) {
            const V row_level = splat(Real(job_.row_levels[first_row + i]));
            for (int lane = 0; lane < strip_size; lane += lanes<Real>) {
                const auto x = before_.several(i, lane), y = after_.several(i, lane);
                const V ratio = y.value * per_unit / x.value;
                const V level = smaller(row_level, load(levels_ + lane));
                const auto is_ordinary = (x.low > closest) & (y.low >= low * x.high) &
                                         (y.high <= high * x.low) &
                                         (larger(ratio - 1, 1 - ratio) <= level);
                // An ordinary pair's ratio is a positive number.
                const V bin = is_ordinary ? smaller(splat(last_bin), ratio * (last_bin / 2))
                                          : splat(last_bin + 1);
                const Slots slots = __builtin_convertvector(bin, Slots) * n_copies + copies;
                *reinterpret_cast<Slots*>(slots_[i] + lane) = slots;
            }
        }
    }

    // These two count a row's ordinary pairs, and tell whether it may have others.
    INLINE bool count_all(i64 i) {
        u32 *const counts = counts_.data, *const others = counts + job_.n_bins * n_copies;
        UNROLL for (int lane = 0; lane < strip_size; ++lane)
            ++counts[slots_[i][lane]];
        const bool has_others = others[0] | others[1] | others[2] | others[3];
        if (has_others) others[0] = others[1] = others[2] = others[3] = 0;
        return has_others;
    }

    bool count_some(i64 i, i64 first_lane, i64 last_lane) {
        for (i64 lane = first_lane; lane < last_lane; ++lane) ++counts_.data[slots_[i][lane]];
        return true;
    }

    void judge_others(i64 row, i64 i, i64 first_lane, i64 last_lane) {
        const Vec<float> last_slot = splat(float(job_.n_bins * n_copies - 1));
        u64 left = 0;
        UNROLL for (int lane = 0; lane < strip_size; lane += lanes<float>) {
            const auto slots = (Vec<i32>)load(slots_[i] + lane);
            left |= lanes_below<float>(last_slot, __builtin_convertvector(slots, Vec<float>))
                    << lane;
        }
        for (; left; left &= left - 1)
            if (const int lane = __builtin_ctzll(left); first_lane <= lane && lane < last_lane)
                judge(row, i, lane);
    }

    void judge(i64 row, i64 i, i64 lane) {
        const auto x = before_.tight(row, i, lane), y = after_.tight(row, i, lane);
        const float in_doubt = __builtin_nanf("");
        if (!(x.low > job_.closest)) return list(row, lane, in_doubt);
        const double low = larger(double(y.low), 0.0) / x.high, high = double(y.high) / x.low;
        if (!(low >= known_.low * (1 - tolerance) && high <= known_.high * (1 + tolerance))) {
            // This pair will be measured, and its ratio is then at least as extreme as these.
            known_ = {smaller(known_.low, high), larger(known_.high, low)};
            set_ordinary_range();
            return list(row, lane, in_doubt);
        }
        const bool is_outside = (high < job_.allowed.low) | (low > job_.allowed.high);
        const bool is_inside = (low >= job_.allowed.low) & (high <= job_.allowed.high);
        // The verdict comes from the extremes, so the tolerance must not hide the first failure.
        const bool has_failed = (known_.low < job_.allowed.low) | (known_.high > job_.allowed.high);
        if (!(is_inside | (is_outside & has_failed))) return list(row, lane, in_doubt);
        if (is_outside) {
            ++n_outside_;
            raise(job_.rows_outside + row), raise(job_.columns_outside + column_ + lane);
        }
        const double ratio = larger(0.0, smaller(1e30, double(y.value) / x.value / job_.unit));
        ++counts_.data[i64(smaller(ratio, 2.0) * (job_.n_bins - 1) / 2) * n_copies];
        if (larger(ratio - 1, 1 - ratio) > smaller(levels_[lane], Real(job_.row_levels[row])))
            list(row, lane, float(ratio));
    }

    static void raise(bool* flag) {
        if (!__atomic_load_n(flag, __ATOMIC_RELAXED))
            __atomic_store_n(flag, true, __ATOMIC_RELAXED);
    }

    void list(i64 row, i64 lane, float ratio) {
        pairs_[n_listed_][0] = i32(row), pairs_[n_listed_][1] = i32(column_ + lane);
        ratios_[n_listed_++] = ratio;
        n_doubtful_ += ratio != ratio;
        if (n_listed_ == list_size) hand_in_list();
    }

    void hand_in_list() {
        const i64 place = add_to(job_.n_listed, n_listed_);
        if (n_listed_ && place + n_listed_ <= job_.capacity) {
            __builtin_memcpy(job_.pairs + 2 * place, pairs_, n_listed_ * sizeof pairs_[0]);
            __builtin_memcpy(job_.ratios + place, ratios_, n_listed_ * sizeof(float));
        }
        add_to(job_.n_doubtful, n_doubtful_);
        n_listed_ = n_doubtful_ = 0;
    }
};

void sift_pairs(const SiftJob& job, Work& work) {
    const bool in_double = is_double(job.before) && is_double(job.after);
    with_float(in_double ? Type::float64 : Type::float32, [&](auto real) {
        Sifter<decltype(real)> sifter(job, work);
        if (!sifter.is_ready()) return;
        for_claimed_strips(work, job.before.inner.columns,
                           [&](i64 column, i64 count) { sifter.sift(column, count); });
    });
}

}  // namespace
}  // namespace isometry
