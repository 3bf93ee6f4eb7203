// Lay codes out in blocks, and turn a block into levels with shifts and byte shuffles alone.
#pragma once

#include "trellis.h"

namespace isometry {
namespace {

constexpr int span_quads = span_size / 4;

// Each byte of `index` is below 16, and picks a byte of `table`.
INLINE Vec<u32> look_up_16(const u8* table, Vec<u32> index) {
#if X86_BYTES == 64
    const __m512i entries = _mm512_broadcast_i32x4(_mm_loadu_si128((const __m128i*)table));
    return (Vec<u32>)_mm512_shuffle_epi8(entries, (__m512i)index);
#elif X86_BYTES == 32
    const __m256i entries = _mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i*)table));
    return (Vec<u32>)_mm256_shuffle_epi8(entries, (__m256i)index);
#elif defined(__ARM_NEON) && VECTOR_BYTES == 16
    return (Vec<u32>)vqtbl1q_u8(vld1q_u8(table), (uint8x16_t)index);
#else
    Vec<u8> found = (Vec<u8>)index;
    for (int i = 0; i < VECTOR_BYTES; ++i) found[i] = table[found[i]];
    return (Vec<u32>)found;
#endif
}

INLINE Vec<u32> look_up(const u8* table, int size, Vec<u32> index) {
    const Vec<u32> low = index & 0x0f0f0f0f;
    const Vec<u8> high = (Vec<u8>)(index & 0xf0f0f0f0);
    Vec<u8> found = (Vec<u8>)look_up_16(table, low);
    for (int first = 16; first < size; first += 16)
        found = high == u8(first) ? (Vec<u8>)look_up_16(table + first, low) : found;
    return (Vec<u32>)found;
}

// The path bits of a span, each moved k coordinates on.
INLINE Vec<u32> delayed(Vec<u32> path, Vec<u32> earlier, int k) {
    const auto by_quads = [&](int n) {
        const u32 kept = 0x01010101u * u8(0xff << n);
        return n ? (path << n & kept) | (earlier >> (8 - n) & ~kept) : path;
    };
    const int bytes = k % 4;
    if (!bytes) return by_quads(k / 4);
    return by_quads(k / 4) << 8 * bytes | by_quads(k / 4 + 1) >> (32 - 8 * bytes);
}

// Transposes squares of N bits by N planes, so that the bits of one index lie together.
template <int N>
INLINE void gather_bits(Vec<u32>* planes) {
    UNROLL for (int gap = 1; gap < N; gap *= 2) {
        const u32 low = gap == 1 ? 0x55555555 : gap == 2 ? 0x33333333 : 0x0f0f0f0f;
        UNROLL for (int i = 0; i < N; ++i) {
            if (i & gap) continue;
            const Vec<u32> a = planes[i], b = planes[i + gap];
            planes[i] = (a & low) | (b << gap & ~low);
            planes[i + gap] = (a >> gap & low) | (b & ~low);
        }
    }
}

// For a span whose indices have at most N bits.
template <int N, class Take>
INLINE void decode_span(const Tier& tier, i64 span, const u32* words, Vec<u32> earlier, Take take) {
    const i64 first = span * span_size;
    const int n_planes = tier.bits[first];
    const auto path = [&](int k) { return delayed(load(words), earlier, k); };
    Vec<u32> planes[N] = {low_subset_bit(path), high_subset_bit(path)};
    UNROLL for (int i = 2; i < N; ++i)
        if (i <= n_planes) planes[i] = load(words + (i - 1) * block_rows);
    gather_bits<N>(planes);
    const auto each_quad = [&](auto bits_of) {
        UNROLL for (int quad = 0; quad < span_quads; ++quad) {
            const Vec<u32> index = planes[quad % N] >> quad / N * N & 0x01010101u * ((1 << N) - 1);
            const int bits = bits_of(quad);
            const u8* const levels = levels_for(tier, bits);
            take(quad, N < 8 ? look_up_16(levels, index) : look_up(levels, 2 << bits, index));
        }
    };
    const auto bits_at = [&](i64 j) { return tier.bits[least(first + j, tier.width - 1)]; };
    if (bits_at(span_size - 1) == n_planes) each_quad([&](int) { return n_planes; });
    else each_quad([&](int quad) { return bits_at(4 * quad); });
}

// Gives for each quad in turn a word of each row, whose bytes are the quad's levels.
inline void decode_block(const Tier& given, const u32* block, u32* __restrict quads) {
    const Tier tier = given;
    for (int lane = 0; lane < block_rows; lane += lanes<u32>) {
        const u32* words = block + lane;
        Vec<u32> earlier = {};
        for (i64 span = 0; span < tier.n_spans; ++span) {
            const int n_planes = tier.bits[span * span_size];
            const auto take = [&](int quad, Vec<u32> levels) {
                store(quads + (span * span_quads + quad) * block_rows + lane, levels);
            };
            for (int i = 0; i < n_planes; ++i)
                __builtin_prefetch(words + (2 * tier.n_planes + i) * block_rows);
            if (n_planes < 2) decode_span<2>(tier, span, words, earlier, take);
            else if (n_planes < 4) decode_span<4>(tier, span, words, earlier, take);
            else decode_span<8>(tier, span, words, earlier, take);
            earlier = load(words);
            words += n_planes * block_rows;
        }
    }
}

// The levels of one of the four coordinates of a quad, less the middle one.
INLINE Vec<float> centred_levels(Vec<u32> quad, int coordinate) {
    const auto levels = (Vec<std::int32_t>)(quad >> 8 * coordinate & 0xff);
    return __builtin_convertvector(levels, Vec<float>) - middle_level;
}

// One thread's means to make blocks of codes, and to decode them.
class BlockMaker {
public:
    BlockMaker(Work& work, const Tier& tier)
        : tier_(tier),
          n_words_(divide_up(tier.row_bytes, 4)),
          memory_(work, (n_words_ + tier.n_spans * span_quads) * block_rows) {}

    bool is_ready() const { return memory_.data; }

    // code_of(i) is the code of the block's row i.
    template <class CodeOf>
    void make(CodeOf code_of, u32* block) const {
        u32* const words = memory_.data;
        for (int row = 0; row < block_rows; ++row) {
            const u8* const code = code_of(row);
            const i64 n_whole = tier_.row_bytes / 4;
            for (i64 i = 0; i < n_whole; ++i)
                __builtin_memcpy(words + i * block_rows + row, code + 4 * i, 4);
            if (n_whole == n_words_) continue;
            u32& rest = words[n_whole * block_rows + row] = 0;
            __builtin_memcpy(&rest, code + 4 * n_whole, tier_.row_bytes % 4);
        }
        __builtin_memset(block, 0, 4 * block_rows * tier_.n_planes);
        for (i64 j = 0, bit = 0; j < tier_.width; ++j) {
            const int place = 8 * (j % 4) + j % span_size / 4;
            for (int plane = 0; plane < tier_.bits[j]; ++plane, ++bit) {
                UNROLL for (int lane = 0; lane < block_rows; lane += lanes<u32>) {
                    u32* const to = block + plane * block_rows + lane;
                    const Vec<u32> from = load(words + bit / 32 * block_rows + lane);
                    store(to, load(to) | (from >> bit % 32 & 1) << place);
                }
            }
            if (j % span_size == span_size - 1) block += tier_.bits[j + 1 - span_size] * block_rows;
        }
    }

    const u32* decoded(const u32* block) const {
        u32* const quads = memory_.data + n_words_ * block_rows;
        decode_block(tier_, block, quads);
        return quads;
    }

private:
    const Tier& tier_;
    const i64 n_words_;
    const Scratch<u32> memory_;
};

void decode(const DecodeJob& job, Work& work) {
    const Tier& tier = job.tier;
    const BlockMaker maker(work, tier);
    const Scratch<u32> block(work, tier.n_planes * block_rows);
    if (!maker.is_ready() || !block.data) return;
    for_claimed_rows(work, job.rows, block_rows, [&](i64 first, i64 last) {
        maker.make([&](int i) { return job.codes + least(first + i, last - 1) * tier.row_bytes; },
                   block.data);
        const u32* const quads = maker.decoded(block.data);
        for (i64 row = first; row < last; ++row) {
            u8* const to = job.levels + row * tier.width;
            const u32* const from = quads + (row - first);
            const i64 n_whole = tier.width / 4;
            for (i64 i = 0; i < n_whole; ++i)
                __builtin_memcpy(to + 4 * i, from + i * block_rows, 4);
            for (i64 j = 4 * n_whole; j < tier.width; ++j)
                to[j] = from[n_whole * block_rows] >> 8 * (j % 4);
        }
    });
}

void arrange(const ArrangeJob& job, Work& work) {
    const Tier& tier = job.tier;
    const BlockMaker maker(work, tier);
    if (!maker.is_ready()) return;
    for_claimed_rows(work, job.rows, block_rows, [&](i64 first, i64 last) {
        u32* const block = job.blocks + first * tier.n_planes;
        maker.make(
            [&](int i) {
                return job.codes + job.order[least(first + i, last - 1)] * tier.row_bytes;
            },
            block);
        const u32* const quads = maker.decoded(block);
        for (int lane = 0; lane < last - first; lane += lanes<u32>) {
            Vec<float> squares = {};
            for (i64 j = 0; j < tier.width; ++j) {
                const Vec<u32> quad = load(quads + j / 4 * block_rows + lane);
                const Vec<float> value = centred_levels(quad, j % 4) * tier.steps[j];
                squares += value * value;
            }
            for (int i = 0; i < least(lanes<u32>, last - first - lane); ++i)
                job.norms[first + lane + i] = __builtin_sqrtf(squares[i]);
        }
    });
}

}  // namespace
}  // namespace isometry
