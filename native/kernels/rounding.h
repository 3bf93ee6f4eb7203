// Round rows to 8 or 16 bits, and measure how far that moved them.
#pragma once

#include "coarse_rounding.h"

namespace isometry {
namespace {

// Two rows of words that are this long before rounding have a product below 2^31 after it.
constexpr double longest_words = 46000;

using DoubleSums = PartialSums<double>;

template <class V>
INLINE V nearest_whole(V value) {
    return (value + 0x1.8p52) - 0x1.8p52;
}

// The step at which a row just fits.
INLINE double step_for(const double* row, i64 count, bool is_bytes) {
    DoubleSums squares, peaks;
    DoubleSums::for_parts(count, [&](i64 j, int part) {
        const Vec<double> square = load(row + j) * load(row + j);
        squares.parts[part] += square;
        peaks.parts[part] = larger(peaks.parts[part], square);
    });
    double peak = 1e-290;
    for (const Vec<double>& part : peaks.parts)
        for (int lane = 0; lane < lanes<double>; ++lane) peak = larger(peak, double(part[lane]));
    if (is_bytes) return __builtin_sqrt(peak) / 127;
    return larger(__builtin_sqrt(peak) / 32767, __builtin_sqrt(squares.total()) / longest_words);
}

struct Squares {
    double kept, lost;
};

// Replaces a row by its whole steps from `base`. Returns the sum of their squares, and the squared
// distance that the row moved, which is not finite unless the row was. Meanwhile it fetches
// as many values from `coming`, since reading a row takes as long as rounding it.
template <class In>
INLINE Squares round_to_steps(double* row, i64 count, double base, double step, double limit,
                              const In* coming) {
    const double per_step = 1 / step;
    const Vec<double> lowest = splat(-limit - 1), highest = splat(limit);
    DoubleSums squares, losses;
    DoubleSums::for_parts(count, [&](i64 j, int part) {
        if (j * sizeof(In) % 64 == 0) __builtin_prefetch(coming + j, 0, 2);
        const Vec<double> value = load(row + j), steps = (value - base) * per_step;
        const Vec<double> whole = nearest_whole(smaller(highest, larger(lowest, steps)));
        const Vec<double> lost = value - (whole * step + base);
        squares.parts[part] += whole * whole, losses.parts[part] += lost * lost;
        store(row + j, whole);
    });
    return {squares.total(), losses.total()};
}

template <class Small>
INLINE i32 small_dot(const Small* a, const Small* b, i64 count) {
    i32 sum = 0;
    for (i64 j = 0; j < count; ++j) sum += a[j] * b[j];
    return sum;
}

template <class In, class Small>
void round_rows_as(const RoundJob& job, Work& work) {
    const Rounded& out = job.output;
    const i64 width = job.input.columns, stride = job.input.column_stride;
    const i64 padded = divide_up(width, DoubleSums::size) * DoubleSums::size;
    const i64 n_small = out.n_groups * 4 / sizeof(Small);
    const double limit = sizeof(Small) == 1 ? 127 : 32767, scale = job.scale;
    const Scratch<double> doubles(work, 2 * padded);
    const Scratch<Small> small_centre(work, padded);
    if (!doubles.data || !small_centre.data) return;
    double *const row = doubles.data, *const origin = row + padded;

    const double base = job.is_whole ? job.base : 0;
    for (i64 j = 0; j < padded; ++j) row[j] = j < width ? job.centre[j] : base;
    for (i64 j = 0; j < width; ++j) origin[j] = job.is_whole ? 0 : job.centre[j];
    const double centre_square = round_to_steps(row, padded, base, 1, limit, row).kept;
    for (i64 j = 0; j < padded; ++j) small_centre.data[j] = Small(i32(row[j]));
    const i32 half_centre = job.is_whole ? (i32(centre_square) + 1) / 2 : 0;

    for_claimed_rows(work, out.rows, 16, [&](i64 first, i64 last) {
        for (i64 i = first; i < last; ++i) {
            const In* __restrict const from = row_of<const In>(job.input, job.rows[i]);
            Small* __restrict const to = static_cast<Small*>(out.values) + i * n_small;
            if (stride == 1)
                for (i64 j = 0; j < width; ++j) row[j] = from[j] * scale - origin[j];
            else
                for (i64 j = 0; j < width; ++j) row[j] = from[j * stride] * scale - origin[j];
            for (i64 j = width; j < padded; ++j) row[j] = base;
            const double step = job.is_whole ? 1 : step_for(row, padded, sizeof(Small) == 1);
            const In* const coming =
                row_of<const In>(job.input, job.rows[least(i + 1, out.rows - 1)]);
            const Squares squares = round_to_steps(row, padded, base, step, limit, coming);
            i32 sum = 0;
            for (i64 j = 0; j < n_small; ++j) to[j] = Small(i32(row[j])), sum += i32(row[j]);
            const i32 offset =
                job.is_whole ? half_centre - small_dot(to, small_centre.data, n_small) : 0;
            out.steps[i] = step, out.offsets[i] = offset, out.sums[i] = sum;
            job.norms[i] = step * step * (squares.kept + 2.0 * offset);
            job.losses[i] = squares.lost;
        }
    });
}

void round_rows(const RoundJob& job, Work& work) {
    with_types(job.input.type, [&](auto, auto in) {
        if (job.output.is_coarse) round_coarsely<decltype(in)>(job, work);
        else if (job.output.is_bytes) round_rows_as<decltype(in), std::int8_t>(job, work);
        else round_rows_as<decltype(in), std::int16_t>(job, work);
    });
}

}  // namespace
}  // namespace isometry
