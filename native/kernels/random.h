// Random words and normal deviates, addressed by line and position.
#pragma once

#include "philox.h"
#include "work.h"

namespace isometry {
namespace {

// Fill a line. `convert` turns four vectors of words into four vectors of values.
template <class Value, class Out, class Convert>
INLINE void fill_line(Stream stream, u64 line, Out* out, i64 count, Convert convert) {
    Vec<u64> ramp;
    for (int lane = 0; lane < lanes<u64>; ++lane) ramp[lane] = lane;
    for (i64 first = 0; first < count; first += 4 * philox_batch) {
        Words state[philox_vectors];
        UNROLL for (int i = 0; i < philox_vectors; ++i)
            state[i] = counter(ramp + u64(first / 4 + i * lanes<u64>), splat(line), stream);
        philox(state, stream);
        Out batch[4 * philox_batch];
        UNROLL for (int i = 0; i < philox_vectors; ++i) {
            Vec<Value> values[4];
            convert(state[i].word, values);
            UNROLL for (int lane = 0; lane < lanes<u64>; ++lane) UNROLL
                for (int w = 0; w < 4; ++w)
                    batch[4 * (i * lanes<u64> + lane) + w] = Out(values[w][lane]);
        }
        if (first + 4 * philox_batch <= count) __builtin_memcpy(out + first, batch, sizeof batch);
        else __builtin_memcpy(out + first, batch, (count - first) * sizeof(Out));
    }
}

void words(const WordsJob& job, Work& work) {
    for_claimed_rows(work, job.n_lines, claim_size(work, job.n_lines, 1), [&](i64 first, i64 last) {
        for (i64 row = first; row < last; ++row)
            fill_line<u64>(job.stream, job.lines[row], job.words + row * job.count, job.count,
                           [](const Vec<u64>* word, Vec<u64>* values) {
                               UNROLL for (int w = 0; w < 4; ++w)
                                   values[w] = word[w];
                           });
    });
}

// Exact below 2^52, and available on sets that cannot convert 64-bit integers.
INLINE Vec<double> to_double(Vec<u64> small) {
    return (Vec<double>)(small | 0x4330000000000000) - 0x1p52;
}

// The series below are written out, since no C library gives the same bits on every system.
INLINE Vec<double> logarithm(Vec<double> x) {
    // x = 2^exponent * m with m in [sqrt(1/2), sqrt(2)), and ln m = 2 atanh((m - 1) / (m + 1)).
    constexpr u64 root_half = 0x3FE6A09E667F3BCD, one = 0x3FF0000000000000;
    const Vec<u64> shifted = (Vec<u64>)x + (one - root_half);
    const Vec<double> exponent = to_double(shifted >> 52) - 1023;
    const Vec<double> m = (Vec<double>)((shifted & 0x000FFFFFFFFFFFFF) + root_half);
    const Vec<double> f = (m - 1) / (m + 1), square = f * f;
    Vec<double> series = splat(1.0 / 21);
    UNROLL for (int n = 19; n > 0; n -= 2)
        series = series * square + 1.0 / n;
    return exponent * 0.6931471805599453 + 2 * f * series;
}

template <int Power>
constexpr double inverse_factorial = inverse_factorial<Power - 1> / Power;
template <>
constexpr double inverse_factorial<0> = 1;

// The Taylor series of cos x (Power 0) or of sin x / x (Power 1), for |x| <= pi / 4.
template <int Power>
INLINE Vec<double> alternating_series(Vec<double> square) {
    if constexpr (Power >= 16) return splat(inverse_factorial<Power>);
    else return inverse_factorial<Power> - square * alternating_series<Power + 2>(square);
}

INLINE void box_muller(Vec<u64> radial, Vec<u64> angular, double scale, Vec<double>* pair) {
    Vec<double> radius = -2 * logarithm((to_double(radial & 0xffffffff) + 0.5) * 0x1p-32);
    UNROLL for (int lane = 0; lane < lanes<double>; ++lane)
        radius[lane] = __builtin_sqrt(radius[lane]);
    radius *= scale;

    const Vec<u64> turned = angular + (1 << 29), quadrant = turned >> 30;
    const Vec<double> x =
        (to_double(turned & 0x3fffffff) + (0.5 - 0x1p29)) * (6.283185307179586 * 0x1p-32);
    const Vec<u64> cosine = (Vec<u64>)alternating_series<0>(x * x);
    const Vec<u64> sine = (Vec<u64>)(x * alternating_series<1>(x * x));
    const Vec<u64> swap = (cosine ^ sine) & -(quadrant & 1);
    pair[0] = radius * (Vec<double>)(cosine ^ swap ^ (quadrant + 1) >> 1 << 63);
    pair[1] = radius * (Vec<double>)(sine ^ swap ^ quadrant >> 1 << 63);
}

void normals(const NormalsJob& job, Work& work) {
    const Matrix& output = job.output;
    const auto convert = [&](const Vec<u64>* word, Vec<double>* values) {
        box_muller(word[0], word[1], job.scale, values);
        box_muller(word[2], word[3], job.scale, values + 2);
    };
    with_float(output.type, [&](auto real) {
        for_claimed_rows(
            work, output.rows, claim_size(work, output.rows, 1), [&](i64 first, i64 last) {
                for (i64 row = first; row < last; ++row)
                    fill_line<double>(job.stream, job.lines[row],
                                      row_of<decltype(real)>(output, row), output.columns, convert);
            });
    });
}

}  // namespace
}  // namespace isometry
