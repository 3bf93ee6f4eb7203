// The sparse sign map. Its entries are drawn as they are needed, so no width costs any memory.
#pragma once

#include "panels.h"
#include "philox.h"

namespace isometry {
namespace {

// The entries of a batch of columns, four segments at a time. Every output receives its columns
// in ascending order, whether the input is dense or sparse.
struct EntryBatch {
    static constexpr i64 capacity = 1024;
    u64 columns[capacity];
    i64 count;

    template <class ColumnAt>
    INLINE EntryBatch(i64 n_columns, ColumnAt column_at) : count(n_columns) {
        for (i64 c = 0; c < count; ++c) columns[c] = column_at(c);
        for (i64 c = count; c % philox_batch; ++c) columns[c] = 0;
    }

    // Calls use(first segment, how many, entries), with entries[w][c] = output << 1 | sign.
    // How many is a compile-time constant: 4, or 1 for each segment that is left over.
    template <class Use>
    INLINE void for_segments(const SparseSignMap& map, Use use) const {
        for (i64 first = 0; first < map.nonzeros; first += 4) {
            u64 entries[4][capacity];
            draw(map, first, entries);
            if (first + 4 <= map.nonzeros) use(first, std::integral_constant<int, 4>{}, entries);
            else
                for (i64 w = 0; first + w < map.nonzeros; ++w)
                    use(first + w, std::integral_constant<int, 1>{}, entries + w);
        }
    }

    void draw(const SparseSignMap& map, i64 first_segment, u64 (*entries)[capacity]) const {
        u64 edges[5];
        for (int w = 0; w < 5; ++w)
            edges[w] = u64(first_segment + w) * map.n_outputs / map.nonzeros;
        const Stream stream = map.stream;
        for (i64 c = 0; c < count; c += philox_batch) {
            Words state[philox_vectors];
            UNROLL for (int i = 0; i < philox_vectors; ++i)
                state[i] = counter(splat<u64>(first_segment / 4),
                                   load(columns + c + i * lanes<u64>), stream);
            philox(state, stream);
            UNROLL for (int i = 0; i < philox_vectors; ++i) UNROLL
                for (int w = 0; w < 4; ++w) {
                    const Vec<u64> word = state[i].word[w];
                    const Vec<u64> offset =
                        multiply_low(word, splat(edges[w + 1] - edges[w])) >> 32;
                    store(entries[w] + c + i * lanes<u64>, (edges[w] + offset) << 1 | (word & 1));
                }
        }
    }
};

template <class T>
T entry_size(const SparseSignMap& map) {
    return T(1 / __builtin_sqrt(double(map.nonzeros)));
}

void sparse_entries(const SparseEntriesJob& job, Work& work) {
    for_claimed_rows(work, job.n_columns, EntryBatch::capacity, [&](i64 first, i64 last) {
        const EntryBatch batch(last - first, [&](i64 c) { return job.columns[first + c]; });
        batch.for_segments(job.map, [&](i64 segment, auto n_segments, auto entries) {
            for (int w = 0; w < n_segments.value; ++w)
                for (i64 c = 0; c < batch.count; ++c)
                    job.entries[(first + c) * job.map.nonzeros + segment + w] = u32(entries[w][c]);
        });
    });
}

// Each column is read once for N segments, while the sums that a later one needs are fetched.
template <int N, class T>
void add_columns(const u64 (*entries)[EntryBatch::capacity], i64 n_columns, i64 n_groups,
                 const Vec<T>* x, Vec<T>* sums) {
    constexpr int line = 64 / VECTOR_BYTES;
    const T signs[2] = {1, -1};
    for (i64 c = 0; c < n_columns; ++c, x += n_groups) {
        Vec<T> sign[N], *sum[N], *coming[N];
        UNROLL for (int w = 0; w < N; ++w) {
            sign[w] = splat(signs[entries[w][c] & 1]);
            sum[w] = sums + (entries[w][c] >> 1) * n_groups;
            coming[w] = sums + (entries[w][least(c + 8 / N, n_columns - 1)] >> 1) * n_groups;
        }
        const auto add = [&](i64 g) {
            const Vec<T> value = x[g];
            UNROLL for (int w = 0; w < N; ++w)
                sum[w][g] = add_signed<T>(sum[w][g], sign[w], value);
        };
        i64 g = 0;
        for (; g + line <= n_groups; g += line) {
            UNROLL for (int w = 0; w < N; ++w)
                __builtin_prefetch(coming[w] + g, 1);
            UNROLL for (int i = 0; i < line; ++i)
                add(g + i);
        }
        for (; g < n_groups; ++g) add(g);
    }
}

template <class T, class In>
void sparse_sign_as(const SparseSignJob& job, Work& work) {
    const Matrix& input = job.input;
    const i64 k = job.output.columns, per_group = k + EntryBatch::capacity;
    const i64 n_groups = panel_groups<T>(work, input.rows, per_group, 512 / VECTOR_BYTES);
    const Scratch<Vec<T>> scratch(work, n_groups * per_group);
    if (!scratch.data) return;
    const Tile<T> sums{scratch.data, 1, n_groups}, tile{scratch.data + n_groups * k, 1, n_groups};

    for_panels<T>(work, input.rows, n_groups, [&](Span rows) {
        __builtin_memset(scratch.data, 0, n_groups * per_group * sizeof(Vec<T>));
        for (i64 column = 0; column < input.columns; column += EntryBatch::capacity) {
            const i64 count = least(EntryBatch::capacity, input.columns - column);
            load_panel<T, In>(input, rows, {column, count}, tile);
            const EntryBatch batch(count, [&](i64 c) { return column + c; });
            batch.for_segments(job.map, [&](i64, auto n_segments, auto entries) {
                add_columns<n_segments.value, T>(entries, count, n_groups, tile.data, sums.data);
            });
        }
        store_panel<T>(sums, entry_size<T>(job.map), rows, job.output, work);
    });
}

void sparse_sign(const SparseSignJob& job, Work& work) {
    with_types(job.input.type, [&](auto real, auto in) {
        sparse_sign_as<decltype(real), decltype(in)>(job, work);
    });
}

// Stored values handled at once: few enough that their terms stay in the first-level cache.
constexpr i64 values_per_batch = 128;
static_assert(values_per_batch <= EntryBatch::capacity);

// The terms are formed with vector instructions, which leaves only their sums to do one by one.
// Taking N segments in turn keeps additions to the same output apart.
template <int N, class T>
INLINE void add_values(const u64 (*entries)[EntryBatch::capacity], i64 n_values, const T* values,
                       T* y) {
    T terms[N][values_per_batch];
    u32 outputs[N][values_per_batch];
    for (i64 c = 0; c < n_values; ++c)
        UNROLL for (int w = 0; w < N; ++w) {
            terms[w][c] = with_sign(values[c], u32(entries[w][c]));
            outputs[w][c] = u32(entries[w][c]) >> 1;
        }
    // Outputs are read ahead of the stores, which some processors will not let a load overtake.
    i64 c = 0;
    for (; c + 2 <= n_values; c += 2) {
        u32 to[2 * N];
        UNROLL for (int i = 0; i < 2 * N; ++i)
            to[i] = outputs[i % N][c + i / N];
        UNROLL for (int i = 0; i < 2 * N; ++i)
            y[to[i]] += terms[i % N][c + i / N];
    }
    if (c < n_values)
        for (int w = 0; w < N; ++w) y[outputs[w][c]] += terms[w][c];
}

template <class T, class Index>
bool map_sparse_row(const SparseSignMap& map, const Index* columns, const T* values, i64 n_values,
                    T* y) {
    __builtin_memset(y, 0, map.n_outputs * sizeof(T));
    for (i64 first = 0; first < n_values; first += values_per_batch) {
        const i64 count = least(values_per_batch, n_values - first);
        const EntryBatch batch(count, [&](i64 c) { return columns[first + c]; });
        batch.for_segments(map, [&](i64, auto n_segments, auto entries) {
            add_values<n_segments.value>(entries, count, values + first, y);
        });
    }
    const T scale = entry_size<T>(map);
    int n_not_finite = 0;
    for (i64 i = 0; i < map.n_outputs; ++i) n_not_finite += taint(y[i] *= scale) != 0;
    return n_not_finite == 0;
}

template <class T, class Index>
void sparse_rows_as(const SparseRowsJob& job, Work& work) {
    const Index *starts = static_cast<const Index*>(job.starts),
                *columns = static_cast<const Index*>(job.indices);
    const T* values = static_cast<const T*>(job.values);
    const i64 n_rows = job.output.rows;
    for_claimed_rows(work, n_rows, claim_size(work, n_rows, 1), [&](i64 first, i64 last) {
        for (i64 row = first; row < last; ++row) {
            const i64 start = starts[row], count = starts[row + 1] - start;
            if (!map_sparse_row(job.map, columns + start, values + start, count,
                                row_of<T>(job.output, row)))
                report_not_finite(work);
        }
    });
}

void sparse_rows(const SparseRowsJob& job, Work& work) {
    with_float(job.output.type, [&](auto real) {
        if (job.wide_indices) sparse_rows_as<decltype(real), i64>(job, work);
        else sparse_rows_as<decltype(real), std::int32_t>(job, work);
    });
}

}  // namespace
}  // namespace isometry
