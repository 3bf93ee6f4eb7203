// Move between a matrix in any layout and vectors that hold one row in each lane. In that form
// every map is plain vertical arithmetic, and a row's result cannot depend on its neighbours.
// A group is the rows of one vector; a panel is several groups.
#pragma once

#include "work.h"

namespace isometry {
namespace {

inline bool has_contiguous_rows(const Matrix& matrix) { return matrix.column_stride == 1; }

// One group of contiguous rows. Lanes past the last row repeat it.
template <class T, class In>
struct Group {
    const In* rows[lanes<T>];

    Group(const Matrix& input, i64 first) {
        for (int lane = 0; lane < lanes<T>; ++lane)
            rows[lane] = row_of<const In>(input, least(first + lane, input.rows - 1));
    }

    INLINE void load_16_columns(i64 column, Vec<T>* v) const {
        if constexpr (sizeof(In) == 1) {
            Vec<u32> packed[4];
            load_square<u32>(column, packed);
            UNROLL for (int j = 0; j < 16; ++j) {
                const Vec<u32> bytes = packed[j / 4] >> (8 * (j % 4)) & 0xff;
                v[j] = __builtin_convertvector((Vec<std::int32_t>)bytes, Vec<T>);
            }
        } else {
            UNROLL for (int j = 0; j < 16; j += chunk_lanes<T>)
                load_square<T>(column + j, v + j);
        }
    }

    template <class Lane>
    INLINE void load_square(i64 column, Vec<Lane>* v) const {
        constexpr int side = chunk_lanes<Lane>;
        UNROLL for (int i = 0; i < side; ++i)
            v[i] = load_chunks<Lane>([&](int c) { return rows[c * side + i] + column; });
        transpose_chunks<Lane>(v);
    }
};

// A panel's vectors in scratch memory.
template <class T>
struct Tile {
    Vec<T>* data;
    i64 group_pitch, column_pitch;

    INLINE Vec<T>& at(i64 group, i64 column) const {
        return data[group * group_pitch + column * column_pitch];
    }
};

struct Span {
    i64 first, count;
};

template <class T, class In>
void load_from_rows(const Matrix& input, Span rows, Span columns, Tile<T> tile) {
    for (i64 g = 0; g * lanes<T> < rows.count; ++g) {
        const Group<T, In> group(input, rows.first + g * lanes<T>);
        i64 j = 0;
        for (; j + 16 <= columns.count; j += 16) {
            Vec<T> v[16];
            group.load_16_columns(columns.first + j, v);
            UNROLL for (int i = 0; i < 16; ++i)
                tile.at(g, j + i) = v[i];
        }
        for (j = columns.count / 16 * 16; j < columns.count; ++j)
            for (int lane = 0; lane < lanes<T>; ++lane)
                tile.at(g, j)[lane] = group.rows[lane][columns.first + j];
    }
}

template <class T, class In>
INLINE Vec<T> load_converted(const In* from) {
    if constexpr (sizeof(In) == sizeof(T)) return load(from);
    std::int32_t widened[lanes<T>];
    for (int lane = 0; lane < lanes<T>; ++lane) widened[lane] = from[lane];
    T converted[lanes<T>];
    for (int lane = 0; lane < lanes<T>; ++lane) converted[lane] = widened[lane];
    return load(converted);
}

// Whole groups from N contiguous columns at once, which keeps N reads from memory in flight.
template <int N, class T, class In>
INLINE void load_side_by_side(const In* from, i64 stride, i64 ahead, i64 n_groups, Tile<T> tile) {
    for (i64 g = 0; g < n_groups; ++g, from += lanes<T>)
        UNROLL for (int i = 0; i < N; ++i) {
            if (VECTOR_BYTES >= 64 || (g + i) % 2 == 0)
                __builtin_prefetch(from + (i + ahead) * stride);
            tile.at(g, i) = load_converted<T>(from + i * stride);
        }
}

template <class T, class In>
void load_from_columns(const Matrix& input, Span rows, Span columns, Tile<T> tile) {
    constexpr int together = 8;
    // The hardware does not foresee the jump from one column to the next.
    const i64 columns_ahead = together + 2048 / (64 + rows.count * sizeof(In));
    const i64 step = input.row_stride, stride = input.column_stride;
    const i64 n_whole = step == 1 ? rows.count / lanes<T> : 0;
    for (i64 j = 0; j < columns.count; ++j) {
        const i64 column = columns.first + j;
        const In* from = row_of<const In>(input, rows.first) + column * stride;
        const i64 ahead = column + together + columns_ahead <= input.columns ? columns_ahead : 0;
        const Tile<T> to{&tile.at(0, j), tile.group_pitch, tile.column_pitch};
        __builtin_prefetch(from + ahead * stride + (rows.count - 1) * step);
        if (j >= columns.count / together * together)
            load_side_by_side<1>(from, stride, ahead, n_whole, to);
        else if (j % together == 0) load_side_by_side<together>(from, stride, ahead, n_whole, to);
        for (i64 g = n_whole; g * lanes<T> < rows.count; ++g)
            for (int lane = 0; lane < lanes<T>; ++lane)
                to.at(g, 0)[lane] = from[least(g * lanes<T> + lane, rows.count - 1) * step];
    }
}

template <class T, class In>
void load_panel(const Matrix& input, Span rows, Span columns, Tile<T> tile) {
    if (has_contiguous_rows(input)) load_from_rows<T, In>(input, rows, columns, tile);
    else load_from_columns<T, In>(input, rows, columns, tile);
}

// Write scale * sums to the output's rows.
template <class T>
void store_panel(Tile<T> sums, T scale, Span rows, const Matrix& output, Work& work) {
    constexpr int side = chunk_lanes<T>;
    Vec<T> tainted{};
    for (i64 g = 0; g * lanes<T> < rows.count; ++g) {
        T* const to = row_of<T>(output, rows.first + g * lanes<T>);
        const i64 n_rows = least(lanes<T>, rows.count - g * lanes<T>), width = output.columns;
        i64 j = 0;
        for (; n_rows == lanes<T> && j + side <= width; j += side) {
            Vec<T> v[side], sum{};
            UNROLL for (int i = 0; i < side; ++i)
                sum += taint(v[i] = scale * sums.at(g, j + i));
            tainted += sum;
            transpose_chunks<T>(v);
            UNROLL for (int lane = 0; lane < lanes<T>; ++lane) {
                const char* chunk =
                    reinterpret_cast<const char*>(v + lane % side) + lane / side * 16;
                __builtin_memcpy(to + lane * width + j, chunk, 16);
            }
        }
        for (; j < width; ++j) {
            const Vec<T> v = scale * sums.at(g, j);
            tainted += taint(v);
            for (i64 lane = 0; lane < n_rows; ++lane) to[lane * width + j] = v[lane];
        }
    }
    if (!is_clean<T>(tainted)) report_not_finite(work);
}

// Groups in a panel: up to `wanted`, while every thread gets rows and the scratch stays small.
template <class T>
i64 panel_groups(const Work& work, i64 n_rows, i64 vectors_per_group, i64 wanted) {
    const i64 affordable = spare_bytes(work, i64{8} << 20) / (vectors_per_group * VECTOR_BYTES);
    const i64 n_groups = most(1, divide_up(n_rows, lanes<T>));
    const i64 limit = most(1, least(wanted, affordable));
    const i64 n_panels = divide_up(n_groups, limit * work.n_threads) * work.n_threads;
    return divide_up(n_groups, n_panels);
}

template <class T, class Body>
INLINE void for_panels(Work& work, i64 n_rows, i64 n_groups, Body body) {
    const i64 height = n_groups * lanes<T>;
    for_claimed_rows(work, n_rows, claim_size(work, n_rows, height), [&](i64 first, i64 last) {
        for (i64 row = first; row < last; row += height) body(Span{row, least(height, last - row)});
    });
}

}  // namespace
}  // namespace isometry
