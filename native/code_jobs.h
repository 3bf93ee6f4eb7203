// The jobs on packed rows. Plain data only, as in jobs.h. docs/reference/packed-files.md defines
// the code.
#pragma once

#include "jobs.h"

namespace isometry {

// A search lays rows out in blocks. A block has one 32-bit word of each of its rows in turn: for
// each span of coordinates, one such plane for every bit that the span's first coordinate has.
// Bit 8i + t of a word belongs to coordinate 4t + i, so a shift and a mask give a quad's bytes.
constexpr int block_rows = 16, span_size = 32, most_bits = 7;

// One way to round a row. Coordinate j is steps[j] times a level less 127.5.
struct Tier {
    const u8* bits;      // for each coordinate: never rising, and equal within each quad of four
    const float* steps;  // padded with zeros to whole spans
    const u8* levels;    // 256 for each number of bits from 1, of which 2 << bits are used
    i64 width, n_spans, row_bytes, n_planes;
};

struct EncodeJob {
    Tier tier;
    Matrix input;  // float32; only its direction is coded
    u8* codes;
    float* overlaps;  // each row's inner product with its decoded direction
};

struct DecodeJob {
    Tier tier;
    const u8* codes;
    i64 rows;
    u8* levels;  // rows x width
};

struct ArrangeJob {
    Tier tier;
    const u8* codes;
    const i64* order;  // the row of `codes` for each place in the blocks
    i64 rows;
    u32* blocks;
    float* norms;  // of the decoded coordinates, for each place
};

// The rows of one tier, sorted by list.
struct Shelf {
    Tier tier;
    const u32* blocks;
    const i64* starts;  // of each list in the blocks, and the end of the last
    i64 first_place;    // in the arrays that all shelves share
};

// Finds for each query the rows with the least keys in its nearest lists. A key is the distance,
// or with `is_inner` minus the inner product, less the row's slack.
struct ScanJob {
    const Shelf* shelves;
    i64 n_shelves, n_lists, n_probes, n_queries, n_columns, n_coordinates;
    const float *queries, *centres;  // each has n_columns
    const float* products;           // of each query: its coordinates, then with each centre
    const float* centre_coordinates;
    // Lists are ranked by their square, less twice the product, plus their handicap. The one that
    // is first without handicaps is always visited.
    const float *centre_squares, *handicaps;
    bool is_inner;
    // For each place. A row is its centre plus its gain times its coordinates.
    const float *gains, *lengths;
    // Unless this is null, a row is divided by its norm, which is 1 + unit * excess.
    const float* excesses;
    float unit;
    const float* slacks;  // null if there are none
    float doubt;          // squared distances are lowered to allow for this relative rounding error
    i64 count, n_shares;  // the lists of one query may be shared out between threads
    double* keys;         // n_shares x n_queries x count, ascending
    i64* places;          // -1 where too few rows were visited
};

struct CodeKernels {
    void (*encode)(const EncodeJob&, Work&);
    void (*decode)(const DecodeJob&, Work&);
    void (*arrange)(const ArrangeJob&, Work&);
    void (*scan)(const ScanJob&, Work&);
};

// Fills in the sizes that follow from the bits.
static inline Tier tier_of(const u8* bits, i64 width, const float* steps, const u8* levels) {
    i64 n_bits = 0, n_planes = 0;
    for (i64 j = 0; j < width; ++j) n_bits += bits[j], n_planes += j % span_size ? 0 : bits[j];
    const i64 n_spans = (width + span_size - 1) / span_size;
    return {bits, steps, levels, width, n_spans, (n_bits + 7) / 8, n_planes};
}

}  // namespace isometry
