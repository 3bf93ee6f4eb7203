// Round rows to coarse bytes, whose products can be summed in 16 bits; see `Rounded`.
#pragma once

#include "../pair_jobs.h"
#include "work.h"

namespace isometry {
namespace {

// Sums in 16 parts, so that every vector width gives the same bits.
template <class T>
struct PartialSums {
    static constexpr int size = 16, n_vectors = size / lanes<T>;
    Vec<T> parts[n_vectors] = {};

    // Calls body(place, part) for each vector of `count` values, a multiple of `size`.
    template <class Body>
    static INLINE void for_parts(i64 count, Body body) {
        for (i64 j = 0; j < count; j += size) {
            UNROLL for (int part = 0; part < n_vectors; ++part) body(j + part * lanes<T>, part);
        }
    }

    INLINE double total() const {
        double sum = 0;
        for (const Vec<T>& part : parts)
            for (int lane = 0; lane < lanes<T>; ++lane) sum += part[lane];
        return sum;
    }
};

// Rotates a row by Hadamard transforms of 16 values that lie far apart, and makes it 4 times as long.
// A few large columns would otherwise set the step for all. Both rows need a spare vector.
INLINE void spread(const float* row, i64 count, float* to) {
    const i64 gap = count / coarse_multiple;
    // Backwards, since the last vector spills over into places that the first ones then write.
    for (i64 j = (gap - 1) / lanes<float> * lanes<float>; j >= 0; j -= lanes<float>) {
        Vec<float> v[coarse_multiple];
        UNROLL for (int i = 0; i < coarse_multiple; ++i) v[i] = load(row + i * gap + j);
        butterflies<coarse_multiple>(v);
        UNROLL for (int i = 0; i < coarse_multiple; ++i) store(to + i * gap + j, v[i]);
    }
}

struct Neighbour {
    static constexpr int lane(int i) { return i ^ 1; }
};

// The least step at which a row keeps the limits of coarse bytes, however its values are rounded.
INLINE float coarse_step(const float* row, i64 count) {
    using Sums = PartialSums<float>;
    using Group = VectorOf<float, 16>::type;
    // Rounding lengthens the 16 values of a sum by at most 2, and 181 squared is below 2^15.
    constexpr float largest = 127, longest = 179;
    static_assert(2 * groups_in_short_sum <= 16);
    Vec<float> peaks = splat(1e-30f);
    float longest_square = 0;
    for (i64 first = 0; first < count; first += 4 * groups_in_short_sum) {
        Sums squares;
        Sums::for_parts(least(4 * groups_in_short_sum, count - first), [&](i64 j, int part) {
            const Vec<float> value = load(row + first + j), square = value * value;
            const Vec<float> pair = value + shuffle<float, Neighbour>(value, value);
            squares.parts[part] += square;
            peaks = larger(peaks, larger(square, pair * pair));
        });
        Group groups[4];
        __builtin_memcpy(groups, squares.parts, sizeof groups);
        const Group sum = (groups[0] + groups[2]) + (groups[1] + groups[3]);
        longest_square = larger(longest_square, larger(sum[0] + sum[1], sum[2] + sum[3]));
    }
    float peak = 0;
    for (int lane = 0; lane < lanes<float>; ++lane) peak = larger(peak, float(peaks[lane]));
    return larger(__builtin_sqrtf(peak) / largest, __builtin_sqrtf(longest_square) / longest);
}

template <class In>
void round_coarsely(const RoundJob& job, Work& work) {
    using Sums = PartialSums<float>;
    const Rounded& out = job.output;
    const i64 width = job.input.columns, stride = job.input.column_stride;
    const i64 count = 4 * out.n_groups, spaced = count + Sums::size;
    const Scratch<float> floats(work, 3 * spaced);
    if (!floats.data) return;
    __builtin_memset(floats.data, 0, 3 * spaced * sizeof(float));
    float* const signs = floats.data;
    float *const centred = signs + spaced, *const row = centred + spaced;
    // Scattered signs keep the rotation from gathering a smooth row into a few values.
    for (u32 j = 0; j < width; ++j) signs[j] = with_sign(0.25f, (j * j * 0x9E3779B9) >> 31);
    const double scale = job.scale, *const centre = job.centre;

    for_claimed_rows(work, out.rows, 16, [&](i64 first, i64 last) {
        for (i64 i = first; i < last; ++i) {
            const In* __restrict const from = row_of<const In>(job.input, job.rows[i]);
            const auto take = [&](i64 gap) {
                for (i64 j = 0; j < width; ++j)
                    centred[j] = float(from[j * gap] * scale - centre[j]) * signs[j];
            };
            stride == 1 ? take(1) : take(stride);
            spread(centred, count, row);

            const float step = coarse_step(row, count), per_step = 1 / step;
            const In* const coming =
                row_of<const In>(job.input, job.rows[least(i + 1, out.rows - 1)]);
            Sums sums, squares, losses;  // the first two stay below 2^24, and so are exact
            Sums::for_parts(count, [&](i64 j, int part) {
                if (j * sizeof(In) % 64 == 0) __builtin_prefetch(coming + j, 0, 2);
                const Vec<float> value = load(row + j);
                const Vec<float> whole = (value * per_step + 0x1.8p23f) - 0x1.8p23f;
                const Vec<float> lost = value - whole * step;
                sums.parts[part] += whole, squares.parts[part] += whole * whole;
                losses.parts[part] += lost * lost;
                store(row + j, whole);
            });
            auto* __restrict const to = static_cast<std::int8_t*>(out.values) + i * count;
            for (i64 j = 0; j < count; ++j) to[j] = std::int8_t(i32(row[j]));

            const double norm = double(step) * step * squares.total();
            // Single precision erred by at most 2^-14 in the sum of the losses, and before that by
            // 6 times 2^-24 of the row's length. The last term covers underflow.
            const double moved =
                __builtin_sqrt(losses.total()) * (1 + 1e-4) + 1e-6 * __builtin_sqrt(norm) + 1e-15;
            out.steps[i] = step, out.offsets[i] = 0, out.sums[i] = i32(sums.total());
            job.norms[i] = norm, job.losses[i] = moved * moved;
        }
    });
}

}  // namespace
}  // namespace isometry
