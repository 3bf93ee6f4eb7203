// The search of packed rows.
//
// A thread claims a batch of queries and goes through the lists that they visit. It decodes each
// block once, and multiplies it by every visitor's weights, which are rounded to bytes. That gives
// a lower bound on each key. The few rows that it cannot rule out are measured in floats, so the
// result does not depend on the rounding, nor on the instruction set.
#pragma once

#include "code_blocks.h"
#include "nearest.h"

namespace isometry {
namespace {

// Two products of a level and a weight must fit in 16 bits.
constexpr float largest_weight = 63;
constexpr int visits_at_once = 4;

// Adds to each lane the products of its four unsigned levels and four signed weights.
INLINE void add_products(Vec<i32>& sum, Vec<u32> levels, Vec<u32> weights) {
#if defined(VNNI)
    asm(VNNI("vpdpbusd") : "+v"(sum) : "v"(levels), "v"(weights));
#elif X86_BYTES == 64
    const __m512i pairs = _mm512_maddubs_epi16((__m512i)levels, (__m512i)weights);
    sum += (Vec<i32>)_mm512_madd_epi16(pairs, _mm512_set1_epi16(1));
#elif X86_BYTES == 32
    const __m256i pairs = _mm256_maddubs_epi16((__m256i)levels, (__m256i)weights);
    sum += (Vec<i32>)_mm256_madd_epi16(pairs, _mm256_set1_epi16(1));
#elif defined(__ARM_FEATURE_DOTPROD) && VECTOR_BYTES == 16
    // The instruction takes both sides as signed, so the levels lose 128 and then get it back.
    const int32x4_t lost = vdotq_s32(int32x4_t{}, vdupq_n_s8(-128), (int8x16_t)weights);
    sum = (Vec<i32>)vdotq_s32((int32x4_t)sum - lost, (int8x16_t)(levels ^ 0x80808080),
                              (int8x16_t)weights);
#else
    using Shorts = Vec<std::int16_t>;
    const Shorts even = (Shorts)(levels & 0x00ff00ff) * ((Shorts)(weights << 8) >> 8),
                 odd = (Shorts)(levels >> 8 & 0x00ff00ff) * ((Shorts)weights >> 8);
    const Vec<u32> pairs = (Vec<u32>)(even + odd);
    sum += ((Vec<i32>)pairs >> 16) + ((Vec<i32>)(pairs << 16) >> 16);
#endif
}

INLINE void store_low_bytes(u8* to, Vec<u32> words) {
#if X86_BYTES == 32
    const __m256i low = (__m256i)(words & 0xff);
    const __m128i shorts =
        _mm_packs_epi32(_mm256_castsi256_si128(low), _mm256_extracti128_si256(low, 1));
    _mm_storel_epi64((__m128i*)to, _mm_packus_epi16(shorts, shorts));
#else
    const auto bytes = __builtin_convertvector(words, VectorOf<u8, lanes<u32>>::type);
    __builtin_memcpy(to, &bytes, sizeof bytes);
#endif
}

template <int Gap>
struct Partner {
    static constexpr int lane(int i) { return i ^ Gap; }
};

// Combines all lanes, far ones first, and leaves the result in each.
template <int Gap = lanes<float> / 2, class Combine>
INLINE Vec<float> across_lanes(Vec<float> v, Combine combine) {
    if constexpr (Gap == 0) return v;
    else return across_lanes<Gap / 2>(combine(v, shuffle<float, Partner<Gap>>(v, v)), combine);
}

INLINE float lane_sum(Vec<float> v) {
    return across_lanes(v, [](Vec<float> a, Vec<float> b) { return a + b; })[0];
}

// The sum of term(j) over whole spans, in one order at any vector width.
template <class Term>
INLINE float sum_over_spans(i64 n_spans, Term term) {
    constexpr int n = span_size / lanes<float>;
    Vec<float> sums[n] = {};
    for (i64 j = 0; j < n_spans * span_size; j += span_size) {
        UNROLL for (int i = 0; i < n; ++i)
            sums[i] += term(j + i * lanes<float>);
    }
    UNROLL for (int gap = n / 2; gap; gap /= 2) {
        UNROLL for (int i = 0; i < gap; ++i)
            sums[i] += sums[i + gap];
    }
    return lane_sum(sums[0]);
}

inline void sort_heap(double* keys, i64* places, i64 count) {
    while (--count > 0) {
        const double key = keys[0];
        const i64 place = places[0];
        replace_largest(keys, places, count, keys[count], places[count]);
        keys[count] = key, places[count] = place;
    }
}

// One query's visit to one list.
struct Visit {
    i64 query;
    float base;    // the part of the score that the centre gives
    float doubt;   // the job's, times the query's length
    float middle;  // what the middle level adds to the rounded products
    float error;   // the distance by which rounding the weights moved the query
};

// A score is a squared distance, or minus twice an inner product. T is a float or a vector of them.
template <class T>
struct RowTerms {
    T gain, length, excess, slack;

    INLINE T norm(const ScanJob& job) const { return 1 + job.unit * excess; }

    INLINE T score(const ScanJob& job, const Visit& visit, T product) const {
        const T rest = visit.base - 2 * gain * product;
        if (job.is_inner) return rest;
        const T own = length * length;
        const T square = rest + own - (job.doubt * (visit.base + own) + visit.doubt * length);
        if (!job.excesses) return square;
        // A row of zeros is at right angles to every query.
        return norm(job) > 0 ? (square - excess * excess) / norm(job) : 2 * excess * excess;
    }
};

class Scanner {
public:
    Scanner(const ScanJob& job, Work& work, i64 batch_size)
        : job_(job),
          n_spans_(job.n_coordinates / span_size),
          quads_(work, (block_rows + 1) * n_spans_ * span_quads),
          visits_(work, batch_size),
          weights_(work, batch_size * job.n_coordinates),
          scales_(work, batch_size * n_spans_),
          squares_(work, batch_size),
          ranks_(work, job.n_probes),
          probes_(work, job.n_probes),
          heads_(work, 2 * job.n_lists),
          links_(work, batch_size * job.n_probes) {}

    bool is_ready() const {
        return quads_.data && visits_.data && weights_.data && scales_.data && squares_.data &&
               ranks_.data && probes_.data && heads_.data && links_.data;
    }

    void search(i64 first, i64 last, i64 share) {
        keys_ = job_.keys + share * job_.n_queries * job_.count;
        places_ = job_.places + share * job_.n_queries * job_.count;
        for (i64 i = first * job_.count; i < last * job_.count; ++i)
            keys_[i] = __builtin_inf(), places_[i] = -1;
        list_ = 0;
        for (i64 query = first; query < last; ++query)
            squares_.data[query - first] =
                sum_over_columns(query, [](auto q, auto) { return q * q; });
        chain_visitors(first, last, share);
        for (i64 turn = 0; turn < 2 * job_.n_lists; ++turn) {
            if (heads_.data[turn] < 0) continue;
            list_ = turn % job_.n_lists, n_visits_ = 0;
            for (i64 link = heads_.data[turn]; link >= 0; link = links_.data[link]) {
                const i64 i = link / job_.n_probes;
                visits_.data[n_visits_++] = visit_of(first + i, squares_.data[i]);
            }
            for (i64 i = 0; i < job_.n_shelves; ++i) scan_shelf(job_.shelves[i]);
        }
        for (i64 query = first; query < last; ++query)
            sort_heap(keys_ + query * job_.count, places_ + query * job_.count, job_.count);
    }

private:
    const ScanJob& job_;
    const i64 n_spans_;
    const Scratch<u32> quads_;
    const Scratch<Visit> visits_;
    const Scratch<u8> weights_;
    const Scratch<float> scales_, squares_;
    const Scratch<double> ranks_;
    const Scratch<i64> probes_;
    const Scratch<i32> heads_, links_;
    double* keys_;
    i64 *places_, list_, n_visits_;

    const float* products_of(i64 query) const {
        return job_.products + query * (job_.n_coordinates + job_.n_lists);
    }

    // Leaves the query's lists in `probes_`, in no order, and returns the one that is nearest.
    i64 choose_lists(i64 query) {
        const float* const products = products_of(query) + job_.n_coordinates;
        const auto gap = [&](i64 list) { return job_.centre_squares[list] - 2 * products[list]; };
        i64 nearest = 0;
        float least_gap = gap(0);
        for (i64 list = 1; list < job_.n_lists; ++list)
            if (gap(list) < least_gap) nearest = list, least_gap = gap(list);
        for (i64 i = 0; i < job_.n_probes; ++i)
            ranks_.data[i] = __builtin_inf(), probes_.data[i] = -1;
        for (i64 list = 0; list < job_.n_lists; ++list) {
            const float rank =
                list == nearest ? -__builtin_inff() : gap(list) + job_.handicaps[list];
            if (rank < ranks_.data[0])
                replace_largest(ranks_.data, probes_.data, job_.n_probes, rank, list);
        }
        return nearest;
    }

    // Each list has two turns. The first is for the queries to which it is nearest, since what
    // they find there rules out most other rows.
    void chain_visitors(i64 first, i64 last, i64 share) {
        for (i64 turn = 0; turn < 2 * job_.n_lists; ++turn) heads_.data[turn] = -1;
        for (i64 query = first; query < last; ++query) {
            const i64 nearest = choose_lists(query);
            for (i64 i = share; i < job_.n_probes; i += job_.n_shares) {
                const i64 list = probes_.data[i];
                if (list < 0) continue;
                i32& head = heads_.data[list + (list == nearest ? 0 : job_.n_lists)];
                const i32 link = (query - first) * job_.n_probes + i;
                links_.data[link] = head, head = link;
            }
        }
    }

    // The sum of term(value of the query, value of the list's centre) over the columns.
    template <class Term>
    INLINE float sum_over_columns(i64 query, Term term) const {
        const float *const q = job_.queries + query * job_.n_columns, *const c =
                                                                          job_.centres +
                                                                          list_ * job_.n_columns;
        const i64 n_spans = job_.n_columns / span_size;
        float sum = sum_over_spans(n_spans, [&](i64 j) { return term(load(q + j), load(c + j)); });
        for (i64 j = n_spans * span_size; j < job_.n_columns; ++j) sum += term(q[j], c[j]);
        return sum;
    }

    Visit visit_of(i64 query, float square) const {
        const float twice = 2 * products_of(query)[job_.n_coordinates + list_];
        if (job_.is_inner) return {query, -twice};
        const float both = square + job_.centre_squares[list_];
        float base = both - twice;
        // Subtract the rows themselves where that difference has lost digits.
        if (job_.doubt || !(base > both / 8))
            base = sum_over_columns(query, [](auto q, auto c) { return (q - c) * (q - c); });
        return {query, base, job_.doubt * __builtin_sqrtf(square)};
    }

    // Returns a function of j that gives the weights of the levels from coordinate j on.
    INLINE auto weights_for(const Tier& tier, const Visit& visit) const {
        const float *const query = products_of(visit.query), *const steps = tier.steps,
                           *const centre = job_.centre_coordinates + list_ * job_.n_coordinates;
        const float share = job_.is_inner ? 0 : 1;
        return
            [=](i64 j) { return (load(query + j) - share * load(centre + j)) * load(steps + j); };
    }

    void round_weights(const Tier& tier, i64 number) {
        constexpr int n = span_size / lanes<float>;
        // Adding this leaves the nearest integer in the low bits of a float.
        constexpr float rounder = 0x1.8p23f;
        Visit& visit = visits_.data[number];
        const auto weights_at = weights_for(tier, visit);
        u8* const bytes = weights_.data + number * job_.n_coordinates;
        float* const scales = scales_.data + number * n_spans_;
        const float* const next = products_of(visits_.data[least(number + 1, n_visits_ - 1)].query);
        Vec<float> total = {}, squares = {};
        for (i64 span = 0; span < tier.n_spans; ++span) {
            __builtin_prefetch(next + span * span_size);
            __builtin_prefetch(next + span * span_size + span_size / 2);
            Vec<float> weights[n], peak = splat(1e-30f);
            UNROLL for (int i = 0; i < n; ++i) {
                weights[i] = weights_at(span * span_size + i * lanes<float>);
                peak = larger(peak, larger(weights[i], -weights[i]));
            }
            peak = across_lanes(peak, [](Vec<float> a, Vec<float> b) { return larger(a, b); });
            const Vec<float> scale = peak * (1 / largest_weight), inverse = largest_weight / peak;
            UNROLL for (int i = 0; i < n; ++i) {
                const i64 j = span * span_size + i * lanes<float>;
                const Vec<float> shifted = weights[i] * inverse + rounder;
                const Vec<float> rounded = (shifted - rounder) * scale;
                const Vec<float> moved =
                    (weights[i] - rounded) / larger(load(tier.steps + j), splat(1e-30f));
                store_low_bytes(bytes + j, (Vec<u32>)shifted);
                total += rounded, squares += moved * moved;
            }
            scales[span] = scale[0];
        }
        visit.middle = middle_level * lane_sum(total);
        visit.error = __builtin_sqrtf(lane_sum(squares));
    }

    void scan_shelf(const Shelf& shelf) {
        const i64 begin = shelf.starts[list_], end = shelf.starts[list_ + 1];
        if (begin == end) return;
        for (i64 i = 0; i < n_visits_; ++i) round_weights(shelf.tier, i);
        for (i64 first = begin - begin % block_rows; first < end; first += block_rows) {
            decode_block(shelf.tier, shelf.blocks + first * shelf.tier.n_planes, quads_.data);
            const u64 wanted =
                (u64{1} << least(end - first, block_rows)) - (u64{1} << most(begin - first, 0));
            const i64 place = shelf.first_place + first;
            i64 i = 0;
            for (; i + visits_at_once <= n_visits_; i += visits_at_once)
                scan_block<visits_at_once>(shelf.tier, place, wanted, i);
            for (; i < n_visits_; ++i) scan_block<1>(shelf.tier, place, wanted, i);
        }
    }

    template <int N>
    __attribute__((noinline)) void scan_block(const Tier& tier, i64 place, u64 wanted,
                                              i64 first_visit) {
        // Two vectors of rows at a time, where a block has that many, halve the loads of weights.
        constexpr int n = least(2, block_rows / lanes<u32>);
        const i64 pitch = job_.n_coordinates, n_spans = tier.n_spans;
        const char* const weights = (const char*)weights_.data + first_visit * pitch;
        const float* const scales = scales_.data + first_visit * n_spans_;
        alignas(64) float products[N][block_rows] = {};
        for (int lane = 0; lane < block_rows; lane += n * lanes<u32>) {
            for (i64 span = 0; span < n_spans; ++span) {
                Vec<i32> sums[N][n] = {};
                UNROLL for (int q = 0; q < span_quads; ++q) {
                    const i64 quad = span * span_quads + q;
                    const u32* const levels = quads_.data + quad * block_rows + lane;
                    UNROLL for (int i = 0; i < N; ++i) {
                        const Vec<u32> four = splat(group_at(weights + i * pitch, quad));
                        UNROLL for (int v = 0; v < n; ++v)
                            add_products(sums[i][v], load(levels + v * lanes<u32>), four);
                    }
                }
                UNROLL for (int i = 0; i < N; ++i) {
                    UNROLL for (int v = 0; v < n; ++v) {
                        float* const to = products[i] + lane + v * lanes<u32>;
                        store(to, load(to) + __builtin_convertvector(sums[i][v], Vec<float>) *
                                                 scales[i * n_spans_ + span]);
                    }
                }
            }
        }
        for (int i = 0; i < N; ++i) {
            const Visit& visit = visits_.data[first_visit + i];
            for (u64 hits = wanted & candidates(visit, place, products[i]); hits;) {
                const int row = __builtin_ctzll(hits);
                hits &= hits - 1;
                if (offer(tier, visit, place + row, row) && hits)
                    hits &= candidates(visit, place, products[i]);
            }
        }
    }

    template <class T, class Read>
    INLINE RowTerms<T> terms(Read read) const {
        return {read(job_.gains), read(job_.lengths), job_.excesses ? read(job_.excesses) : T{},
                job_.slacks ? read(job_.slacks) : T{}};
    }

    // One bit for each row of the block whose key may be less than the query's largest.
    INLINE u64 candidates(const Visit& visit, i64 place, const float* products) const {
        const float largest = keys_[visit.query * job_.count];
        u64 hits = 0;
        UNROLL for (int lane = 0; lane < block_rows; lane += lanes<float>) {
            const auto rows =
                terms<Vec<float>>([&](auto* all) { return load(all + place + lane); });
            // By Cauchy and Schwarz, rounding changed no inner product by more than this.
            Vec<float> margin = 2 * visit.error * rows.length;
            if (job_.excesses) margin = rows.norm(job_) > 0 ? margin / rows.norm(job_) : margin;
            const Vec<float> low =
                rows.score(job_, visit, load(products + lane) - visit.middle) - margin;
            const Vec<float> reach = largest + rows.slack;
            hits |= lanes_below<float>(low, job_.is_inner ? 2 * reach : reach * reach) << lane;
        }
        return hits;
    }

    // Measures one row of the decoded block. Returns whether the query kept it.
    bool offer(const Tier& tier, const Visit& visit, i64 place, int row) {
        u32* const own = quads_.data + block_rows * n_spans_ * span_quads;
        for (i64 quad = 0; quad < tier.n_spans * span_quads; ++quad)
            own[quad] = quads_.data[quad * block_rows + row];
        const auto weights_at = weights_for(tier, visit);
        const float product = sum_over_spans(tier.n_spans, [&](i64 j) {
            return weights_at(j) * (load_converted<float>((const u8*)own + j) - middle_level);
        });
        const auto terms_of_row = terms<float>([&](auto* all) { return all[place]; });
        const float score = terms_of_row.score(job_, visit, product);
        const double key =
            (job_.is_inner ? score / 2 : __builtin_sqrt(larger(score, 0.f))) - terms_of_row.slack;
        const i64 heap = visit.query * job_.count;
        if (!(key < keys_[heap])) return false;
        replace_largest(keys_ + heap, places_ + heap, job_.count, key, place);
        return true;
    }
};

void scan(const ScanJob& job, Work& work) {
    const i64 n_batches = work.n_threads * divide_up(job.n_queries, 1024 * work.n_threads);
    const i64 batch_size = divide_up(job.n_queries, job.n_shares > 1 ? 1 : n_batches);
    Scanner scanner(job, work, batch_size);
    if (!scanner.is_ready()) return;
    const i64 n_tasks = divide_up(job.n_queries, batch_size) * job.n_shares;
    for_claimed_rows(work, n_tasks, 1, [&](i64 task, i64) {
        const i64 first = task / job.n_shares * batch_size;
        scanner.search(first, least(first + batch_size, job.n_queries), task % job.n_shares);
    });
}

}  // namespace
}  // namespace isometry
