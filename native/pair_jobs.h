// The jobs that go over all pairs of two runs of rows. Plain data only, as in jobs.h. Their kernels
// have a table of their own, since they gain from instructions that the maps have no use for.
#pragma once

#include "jobs.h"

namespace isometry {

using i32 = std::int32_t;

// Up to this many columns, no sum of products of rounded rows can overflow 32 bits.
constexpr i64 widest_rounded = 16384;

constexpr int coarse_multiple = 16, groups_in_short_sum = 8;

// Rows as small integers, padded with zeros to whole groups of four bytes. The inner product of
// two rows is the sum of their products and their two offsets, times their two steps.
//
// Coarse bytes are those of a rotated row, padded to a multiple of `coarse_multiple`. They keep two
// limits, so that their products can be summed in 16 bits. The two bytes in each half of a group
// add up to at most 128 in size. And in each run of `groups_in_short_sum` groups, the squares in
// the first halves add up to less than 2^15, as do those in the second halves.
struct Rounded {
    void* values;
    bool is_bytes;  // int8, or else int16
    i64 rows, n_groups;
    double* steps;
    i32* offsets;
    i32* sums;  // of the values
    bool is_coarse = false;
};

// The rows are contiguous floats. Zero counts as a value of each.
struct ExtremesJob {
    Matrix input;
    double* ends;  // rows x 2; NaN for a row that is not finite
};

struct RoundJob {
    Matrix input;
    const i64* rows;  // of the input, one for each row of the output
    double scale;
    const double* centre;  // subtracted after scaling
    // With `is_whole`, bytes are the input less `base`, and the offsets do the centring.
    bool is_whole;
    double base;
    Rounded output;
    double* norms;   // each rounded row's inner product with itself
    double* losses;  // the squared distance by which rounding moved it
};

// Adds the inner products to the output.
struct RoundedProductsJob {
    Rounded rows, columns;
    Matrix output;
    bool triangle;  // both are the same rows, so the part below the diagonal may be left out
    bool mirror;    // and is then copied from above
};

struct Csr {
    const i64* starts;
    const i32* indices;
    const double* values;
    i64 rows;
};

// Adds left times right to the output.
struct SparseProductsJob {
    Csr left, right;
    Matrix output;
};

// A squared distance is estimated as two norms less twice an inner product. It is wrong by at most
// `relative` times the estimate, plus the two errors. That is for the rows as they were multiplied.
// If rounding had moved them, their true distance differs from theirs by at most the two moves.
// `relative` is then no part of the error, but the t with which estimates.h bounds their effect.
struct Estimates {
    Matrix inner;  // its data is null if the products are to be made from the rounded rows
    Rounded rows, columns;
    const double *row_norms, *column_norms, *row_errors, *column_errors;
    double relative;
    const double *row_moves = nullptr, *column_moves = nullptr;
};

struct Interval {
    double low, high;
};

// Counts the pairs whose ratio the estimates settle. Lists the others, and the watched ones.
struct SiftJob {
    Estimates before, after;
    bool triangle;     // rows and columns are the same points, so each pair appears twice
    Interval known;    // a ratio that might lie outside this is in doubt,
    Interval allowed;  // and so is one that might lie on either side of one of these ends
    double unit;       // the ratio that counts as 1
    double closest;    // a pair is also in doubt if its squared distance before may be this or less
    // A pair is watched if its ratio is farther from 1 than the level of its row or its column.
    const float *row_levels, *column_levels;
    i64 n_bins;  // the last takes all ratios from 2 up
    i64* histogram;
    bool *rows_outside, *columns_outside;
    i64 most_doubtful;  // the scan stops early once it has more
    i64 capacity;       // pairs beyond this many are counted as listed, but not stored
    i32* pairs;         // capacity x 2
    float* ratios;      // NaN for a pair in doubt
    i64 *n_listed, *n_doubtful, *n_outside;
};

// Keeps for each column the rows with the least lower bounds on their squared distance.
struct NearestJob {
    Estimates estimates;
    bool either_sign;  // a row also stands for its negative
    const i64* row_numbers;
    const i64* skipped;  // for each column, a row number to leave out
    i64 count;
    double* bounds;  // columns x count; each column's are a heap with the largest first
    i64* found;      // and their row numbers
};

struct PairKernels {
    void (*round_rows)(const RoundJob&, Work&);
    void (*rounded_products)(const RoundedProductsJob&, Work&);
    void (*sparse_products)(const SparseProductsJob&, Work&);
    void (*sift_pairs)(const SiftJob&, Work&);
    void (*nearest)(const NearestJob&, Work&);
    void (*extremes)(const ExtremesJob&, Work&);
};

}  // namespace isometry
