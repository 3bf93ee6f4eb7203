// Inner products of rounded rows. They are exact, so every instruction set gives the same ones.
//
// A thread claims a strip of columns and lays it out with one column in each vector lane. All rows
// then stream past the strip, a few at a time.
#pragma once

#include "../pair_jobs.h"
#include "work.h"

namespace isometry {
namespace {

constexpr int strip_size = 64, rows_at_once = 6;

#if X86_BYTES == 64 && defined(__AVX512VNNI__)
#define VNNI(name) name " %2, %1, %0"
#elif X86_BYTES == 32 && defined(__AVXVNNI__)
#define VNNI(name) "%{vex%} " name " %2, %1, %0"
#endif

// Each way to multiply adds to every lane the products within its group of four bytes. Sums wrap.
struct Words {
    static constexpr u32 flip = 0;
#if defined(__ARM_NEON) && VECTOR_BYTES == 16
    static constexpr int n_vectors = 2;
    int32x4_t low = {}, high = {};

    INLINE void add(Vec<u32> a, Vec<u32> b) {
        low = vmlal_s16(low, vget_low_s16((int16x8_t)a), vget_low_s16((int16x8_t)b));
        high = vmlal_high_s16(high, (int16x8_t)a, (int16x8_t)b);
    }
    INLINE Vec<u32> total() const { return (Vec<u32>)vpaddq_s32(low, high); }
#else
    static constexpr int n_vectors = VECTOR_BYTES == 64 ? 4 : 2;
    Vec<u32> sum = {};

    INLINE void add(Vec<u32> a, Vec<u32> b) {
#if defined(VNNI)
        // Given the intrinsic, GCC 12 copies every sum before and after.
        asm(VNNI("vpdpwssd") : "+v"(sum) : "v"(a), "v"(b));
#elif X86_BYTES == 64
        sum += (Vec<u32>)_mm512_madd_epi16((__m512i)a, (__m512i)b);
#elif X86_BYTES == 32
        sum += (Vec<u32>)_mm256_madd_epi16((__m256i)a, (__m256i)b);
#elif X86_BYTES == 16
        sum += (Vec<u32>)_mm_madd_epi16((__m128i)a, (__m128i)b);
#else
        const auto top = [](Vec<u32> v) { return (Vec<u32>)((Vec<i32>)v >> 16); };
        sum += top(a) * top(b) + top(a << 16) * top(b << 16);
#endif
    }
    INLINE Vec<u32> total() const { return sum; }
#endif
};

#if defined(VNNI)
struct Bytes : Words {
    // The instruction takes one side as unsigned, so 128 is added to the strip's bytes.
    static constexpr u32 flip = 0x80808080;
    INLINE void add(Vec<u32> a, Vec<u32> b) { asm(VNNI("vpdpbusd") : "+v"(sum) : "v"(a), "v"(b)); }
};
#elif defined(__ARM_FEATURE_DOTPROD) && VECTOR_BYTES == 16
struct Bytes {
    static constexpr u32 flip = 0;
    static constexpr int n_vectors = 4;
    int32x4_t sum = {};

    INLINE void add(Vec<u32> a, Vec<u32> b) { sum = vdotq_s32(sum, (int8x16_t)a, (int8x16_t)b); }
    INLINE Vec<u32> total() const { return (Vec<u32>)sum; }
};
#else
using Bytes = Words;
#endif
constexpr bool widens_bytes = std::is_same_v<Bytes, Words>;

// Without VNNI, x86 multiplies bytes twice as fast as words, but only into sums of 16 bits.
#if X86_BYTES >= 32 && !defined(VNNI)
#define SHORT_SUMS
using Shorts = Vec<std::uint16_t>;

// Adds two products to each sum. For coarse bytes, the two together never saturate.
INLINE void add_pair_products(Shorts& sums, Vec<u32> unsigned_bytes, Vec<u32> signed_bytes) {
    // Given the intrinsics, GCC 12 regroups the additions and runs out of registers.
    Shorts both;
    asm("vpmaddubsw %3, %2, %1; vpaddw %1, %0, %0"
        : "+v"(sums), "=v"(both)
        : "v"(unsigned_bytes), "v"(signed_bytes));
}
constexpr bool has_short_sums = true;
#else
constexpr bool has_short_sums = false;
#endif

INLINE u32 group_at(const char* row, i64 group) {
    u32 value;
    __builtin_memcpy(&value, row + 4 * group, 4);
    return value;
}

// Past the last row or column, the last one is repeated.
class StripProducts {
public:
    alignas(64) i32 products[rows_at_once][strip_size];

    StripProducts(Work& work, const Rounded& rows, const Rounded& columns)
        : rows_(rows),
          columns_(columns),
          is_widened_(widens_bytes && rows.is_bytes && !(has_short_sums && rows.is_coarse)),
          n_groups_(rows.n_groups * (is_widened_ ? 2 : 1)),
          memory_(work, (strip_size + rows_at_once) * n_groups_ +
                            strip_size * divide_up(n_groups_, groups_in_short_sum)) {}

    bool is_ready() const { return memory_.data; }

    void take_columns(i64 first) {
        if (rows_.is_bytes) lay_out<Bytes>(first);
        else lay_out<Words>(first);
#if defined(SHORT_SUMS)
        if (rows_.is_coarse) find_starts();
#endif
    }

    void take_rows(i64 first) {
#if defined(SHORT_SUMS)
        if (rows_.is_coarse) return multiply_in_short_sums(first);
#endif
        if (rows_.is_bytes) multiply<Bytes>(first);
        else multiply<Words>(first);
    }

private:
    const Rounded &rows_, &columns_;
    const bool is_widened_;
    const i64 n_groups_;
    const Scratch<u32> memory_;
    alignas(64) u32 offsets_[strip_size];

    INLINE const char* groups_of(const Rounded& side, i64 row, int slot) const {
        const auto* values = static_cast<const std::int8_t*>(side.values) + 4 * row * side.n_groups;
        if (!widens_bytes || !is_widened_) return reinterpret_cast<const char*>(values);
        auto* __restrict words =
            reinterpret_cast<std::int16_t*>(memory_.data + (strip_size + slot) * n_groups_);
        for (i64 j = 0, count = 2 * n_groups_; j < count; ++j) words[j] = values[j];
        return reinterpret_cast<const char*>(words);
    }

    template <class Sum>
    void lay_out(i64 first) {
        constexpr int part = Sum::n_vectors * lanes<u32>;
        const i64 n_groups = n_groups_;
        for (int lane = 0; lane < strip_size; lane += 4) {
            const char* from[4];
            for (int i = 0; i < 4; ++i) {
                const i64 column = least(first + lane + i, columns_.rows - 1);
                from[i] = groups_of(columns_, column, i);
                offsets_[lane + i] = columns_.offsets[column];
            }
            u32* const to = memory_.data + lane / part * part * n_groups + lane % part;
            for (i64 group = 0; group < n_groups; ++group)
                for (int i = 0; i < 4; ++i)
                    to[group * part + i] = group_at(from[i], group) ^ Sum::flip;
        }
    }

    template <class Sum>
    __attribute__((noinline)) void multiply(i64 first) {
        constexpr int n_vectors = Sum::n_vectors, part = n_vectors * lanes<u32>;
        const i64 n_groups = n_groups_;
        const char* from[rows_at_once];
        u32 offsets[rows_at_once];
        for (int i = 0; i < rows_at_once; ++i) {
            const i64 row = least(first + i, rows_.rows - 1);
            from[i] = groups_of(rows_, row, i);
            offsets[i] = u32(rows_.offsets[row]) - (Sum::flip & 0xff) * u32(rows_.sums[row]);
        }
        for (int lane = 0; lane < strip_size; lane += part) {
            const u32* const strip = memory_.data + lane * n_groups;
            Sum sums[rows_at_once][n_vectors];
            for (i64 group = 0; group < n_groups; ++group) {
                Vec<u32> columns[n_vectors];
                UNROLL for (int v = 0; v < n_vectors; ++v)
                    columns[v] = load(strip + group * part + v * lanes<u32>);
                UNROLL for (int i = 0; i < rows_at_once; ++i) {
                    const Vec<u32> row = splat(group_at(from[i], group));
                    UNROLL for (int v = 0; v < n_vectors; ++v)
                        sums[i][v].add(columns[v], row);
                }
            }
            UNROLL for (int i = 0; i < rows_at_once; ++i) {
                UNROLL for (int v = 0; v < n_vectors; ++v) {
                    const int at = lane + v * lanes<u32>;
                    store(products[i] + at,
                          (Vec<i32>)(sums[i][v].total() + load(offsets_ + at) + offsets[i]));
                }
            }
        }
    }

#if defined(SHORT_SUMS)
    // The instruction takes one side as unsigned, so 128 is added to the rows' bytes. Each sum
    // starts at minus what that will add. It may wrap on the way, but ends at a true sum that fits.
    static constexpr u32 row_flip = 0x80808080;
    static constexpr int n_vectors = Words::n_vectors, part = n_vectors * lanes<u32>;

    u32* starts() const { return memory_.data + (strip_size + rows_at_once) * n_groups_; }

    void find_starts() {
        u32* to = starts();
        for (int lane = 0; lane < strip_size; lane += part)
            for (i64 first = 0; first < n_groups_; first += groups_in_short_sum)
                for (int v = 0; v < n_vectors; ++v, to += lanes<u32>) {
                    const u32* const strip = memory_.data + lane * n_groups_ + v * lanes<u32>;
                    Shorts added = {};
                    for (i64 at = first; at < least(first + groups_in_short_sum, n_groups_); ++at)
                        add_pair_products(added, splat(row_flip), load(strip + at * part));
                    store(to, (Vec<u32>)-added);
                }
    }

    __attribute__((noinline)) void multiply_in_short_sums(i64 first) {
        // The rows take turns in pieces of four groups, so that one pointer serves them all.
        constexpr int piece = coarse_multiple / 4;
        using Piece = VectorOf<u32, 4 * piece>::type;
        const i64 n_groups = n_groups_;
        u32* const rows = memory_.data + strip_size * n_groups;
        for (int i = 0; i < rows_at_once; ++i) {
            const char* const from = groups_of(rows_, least(first + i, rows_.rows - 1), i);
            for (i64 group = 0; group < n_groups; group += piece) {
                Piece bytes;
                __builtin_memcpy(&bytes, from + 4 * group, sizeof bytes);
                *reinterpret_cast<Piece*>(rows + group * rows_at_once + i * piece) =
                    bytes ^ row_flip;
            }
        }
        __builtin_memset(products, 0, sizeof products);
        const u32 *strip = memory_.data, *start = starts();
        const char* coming = groups_of(rows_, least(first + rows_at_once, rows_.rows - 1), 0);
        for (int lane = 0; lane < strip_size; lane += part) {
            const u32* from = rows;
            for (i64 done = 0; done < n_groups; done += groups_in_short_sum, start += part) {
                Shorts sums[rows_at_once][n_vectors];
                UNROLL for (int i = 0; i < rows_at_once; ++i) {
                    UNROLL for (int v = 0; v < n_vectors; ++v)
                        sums[i][v] = (Shorts)load(start + v * lanes<u32>);
                }
                const u32* const end = strip + least(groups_in_short_sum, n_groups - done) * part;
                do {
                    UNROLL for (int group = 0; group < piece; ++group) {
                        Vec<u32> columns[n_vectors];
                        UNROLL for (int v = 0; v < n_vectors; ++v)
                            columns[v] = load(strip + group * part + v * lanes<u32>);
                        UNROLL for (int i = 0; i < rows_at_once; ++i) {
                            const Vec<u32> row = splat(from[i * piece + group]);
                            UNROLL for (int v = 0; v < n_vectors; ++v)
                                add_pair_products(sums[i][v], row, columns[v]);
                        }
                    }
                    from += piece * rows_at_once, strip += piece * part;
                    __builtin_prefetch(coming);
                    coming += sizeof(Piece) * rows_at_once * part / strip_size;
                } while (strip != end);
                asm("" ::: "memory");  // Or GCC keeps a second copy of the totals.
                UNROLL for (int i = 0; i < rows_at_once; ++i) {
                    UNROLL for (int v = 0; v < n_vectors; ++v) {
                        i32* const to = products[i] + lane + v * lanes<u32>;
                        Words total{(Vec<u32>)load(to)};
                        total.add((Vec<u32>)sums[i][v], splat(u32{0x10001}));
                        store(to, (Vec<i32>)total.total());
                    }
                }
            }
        }
    }
#endif
};

// Calls body(first column, count) for each strip that this thread claims. The last strips have the
// most rows in a triangle, so they go first.
template <class Body>
INLINE void for_claimed_strips(Work& work, i64 n_columns, Body body) {
    const i64 n_strips = divide_up(n_columns, strip_size);
    for_claimed_rows(work, n_strips, 1, [&](i64 claimed, i64) {
        const i64 first = (n_strips - 1 - claimed) * strip_size;
        body(first, least(strip_size, n_columns - first));
    });
}

template <class Real>
void add_rounded_products(const RoundedProductsJob& job, Work& work) {
    StripProducts strip(work, job.rows, job.columns);
    if (!strip.is_ready()) return;
    for_claimed_strips(work, job.columns.rows, [&](i64 column, i64 count) {
        const i64 n_rows = job.triangle ? column + count : job.rows.rows;
        const double* const steps = job.columns.steps + column;
        strip.take_columns(column);
        for (i64 first = 0; first < n_rows; first += rows_at_once) {
            const i64 last = least(first + rows_at_once, n_rows);
            for (i64 row = first; row < last; ++row)
                for (i64 j = 0; j < count; j += 64 / sizeof(Real))
                    __builtin_prefetch(row_of<Real>(job.output, row) + column + j, 1);
            strip.take_rows(first);
            for (i64 row = first; row < last; ++row) {
                Real* const to = row_of<Real>(job.output, row) + column;
                const double step = job.rows.steps[row];
                for (i64 j = 0; j < count; ++j)
                    to[j] += Real(strip.products[row - first][j] * (step * steps[j]));
            }
        }
        for (i64 first = 0; job.mirror && first < column; first += strip_size)
            for (i64 j = column; j < column + count; ++j)
                for (i64 row = first; row < first + strip_size; ++row)
                    row_of<Real>(job.output, j)[row] = row_of<Real>(job.output, row)[j];
    });
}

void rounded_products(const RoundedProductsJob& job, Work& work) {
    with_float(job.output.type,
               [&](auto real) { add_rounded_products<decltype(real)>(job, work); });
}

}  // namespace
}  // namespace isometry
