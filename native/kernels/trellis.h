// Trellis-coded quantisation, with one row in each vector lane.
//
// A coordinate with b bits has 2 << b levels, dealt in turn to four subsets. Its lowest bit extends
// a path, the path's last seven bits name the subset, and its other bits choose within the subset.
#pragma once

#include "../code_jobs.h"
#include "panels.h"

namespace isometry {
namespace {

constexpr int n_states = 64;
constexpr float middle_level = 127.5f;

// Ungerboeck's code with parity checks 103 and 024 (octal). path(k) is the bit k coordinates ago.
template <class Path>
INLINE constexpr auto low_subset_bit(Path path) {
    return path(2) ^ path(4);
}

template <class Path>
INLINE constexpr auto high_subset_bit(Path path) {
    return path(0) ^ path(1) ^ path(6);
}

template <class Bits>
INLINE constexpr Bits subset_of(Bits window) {
    const auto path = [&](int k) { return window >> k & 1; };
    return high_subset_bit(path) << 1 | low_subset_bit(path);
}

INLINE const u8* levels_for(const Tier& tier, int bits) { return tier.levels + 256 * (bits - 1); }

// What the way back needs to know of one coordinate.
struct Choices {
    Vec<u32> oldest_bits[n_states / 32];  // of the best path into each state
    Vec<u32> members;                     // a byte for each subset: its nearest level
};

INLINE void nearest_in_subsets(const Tier& tier, i64 j, Vec<float> value, Vec<float>* errors,
                               Choices& choices) {
    const u8* const levels = levels_for(tier, tier.bits[j]);
    const auto error = [&](u32 level) {
        const Vec<float> difference = value - tier.steps[j] * (levels[level] - middle_level);
        return difference * difference;
    };
    Vec<u32> members[4] = {};
    UNROLL for (int subset = 0; subset < 4; ++subset)
        errors[subset] = error(subset);
    for (u32 member = 1; member < 1u << (tier.bits[j] - 1); ++member) {
        UNROLL for (int subset = 0; subset < 4; ++subset) {
            const Vec<float> other = error(4 * member + subset);
            members[subset] = other < errors[subset] ? splat(member) : members[subset];
            errors[subset] = smaller(errors[subset], other);
        }
    }
    choices.members = members[0] | members[1] << 8 | members[2] << 16 | members[3] << 24;
}

// One step of Viterbi's algorithm.
INLINE void extend_paths(const Vec<float>* __restrict costs, const Vec<float>* errors,
                         Vec<float>* __restrict next, Choices& choices) {
    UNROLL for (int half = 0; half < n_states / 32; ++half) {
        Vec<u32> oldest = {};
        UNROLL_BY(32) for (int bit = 31; bit >= 0; --bit) {
            const int zero = 32 * half + bit, one = zero + n_states;
            const Vec<float> a = costs[zero >> 1] + errors[subset_of(zero)],
                             b = costs[one >> 1] + errors[subset_of(one)];
#if X86_BYTES == 64
            oldest = b < a ? oldest | 1u << bit : oldest;
#else
            oldest = oldest + oldest - (Vec<u32>)(b < a);
#endif
            next[zero] = smaller(a, b);
        }
        choices.oldest_bits[half] = oldest;
    }
}

// Returns the state in which the path with the least squared error ends.
inline Vec<u32> best_paths(const Tier& tier, const Vec<float>* values, Choices* choices) {
    Vec<float> squares = {}, costs[2][n_states];
    for (i64 j = 0; j < tier.width; ++j) squares += values[j] * values[j];
    Vec<float> scale;
    for (int lane = 0; lane < lanes<float>; ++lane)
        scale[lane] = squares[lane] > 0 ? 1 / __builtin_sqrtf(squares[lane]) : 0;
    for (int state = 0; state < n_states; ++state)
        costs[0][state] = splat(state ? __builtin_inff() : 0.f);
    for (i64 j = 0; j < tier.width; ++j) {
        Vec<float> errors[4];
        nearest_in_subsets(tier, j, values[j] * scale, errors, choices[j]);
        extend_paths(costs[j & 1], errors, costs[~j & 1], choices[j]);
    }
    const Vec<float>* const totals = costs[tier.width & 1];
    Vec<float> best = totals[0];
    Vec<u32> last = {};
    for (u32 state = 1; state < n_states; ++state) {
        last = totals[state] < best ? splat(state) : last;
        best = smaller(best, totals[state]);
    }
    return last;
}

void encode(const EncodeJob& job, Work& work) {
    const Tier& tier = job.tier;
    const i64 n_words = tier.row_bytes / 4 + 2;
    const Scratch<Vec<float>> values(work, tier.width);
    const Scratch<Choices> choices(work, tier.width);
    const Scratch<Vec<u32>> words(work, n_words);
    if (!values.data || !choices.data || !words.data) return;
    i64 n_bits = 0;
    for (i64 j = 0; j < tier.width; ++j) n_bits += tier.bits[j];

    for_claimed_rows(work, job.input.rows, lanes<float>, [&](i64 first, i64 last) {
        load_from_rows<float, float>(job.input, {first, last - first}, {0, tier.width},
                                     {values.data, 0, 1});
        Vec<u32> state = best_paths(tier, values.data, choices.data);
        Vec<float> overlap = {}, squares = {};
        for (i64 i = 0; i < n_words; ++i) words.data[i] = Vec<u32>{};
        for (i64 j = tier.width - 1, bit = n_bits; j >= 0; --j) {
            const Choices& at = choices.data[j];
            const Vec<u32> oldest = state < 32 ? at.oldest_bits[0] : at.oldest_bits[1];
            const Vec<u32> window = state | (oldest >> (state & 31) & 1) << 6;
            const Vec<u32> subset = subset_of(window), member = at.members >> 8 * subset & 0xff;
            const Vec<u32> field = member << 1 | (state & 1), index = 4 * member + subset;
            bit -= tier.bits[j];
            words.data[bit / 32] |= field << bit % 32;
            words.data[bit / 32 + 1] |= field >> 1 >> (31 - bit % 32);
            state = window >> 1;

            const u8* const levels = levels_for(tier, tier.bits[j]);
            Vec<std::int32_t> level;
            for (int lane = 0; lane < lanes<float>; ++lane) level[lane] = levels[index[lane]];
            const Vec<float> decoded =
                (__builtin_convertvector(level, Vec<float>) - middle_level) * tier.steps[j];
            overlap += decoded * values.data[j], squares += decoded * decoded;
        }
        for (i64 lane = 0; lane < last - first; ++lane) {
            u8* const code = job.codes + (first + lane) * tier.row_bytes;
            for (i64 i = 0; i < tier.row_bytes; ++i)
                code[i] = words.data[i / 4][lane] >> 8 * (i % 4);
            job.overlaps[first + lane] = overlap[lane] / __builtin_sqrtf(squares[lane]);
        }
    });
}

}  // namespace
}  // namespace isometry
