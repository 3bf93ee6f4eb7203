// The product with a small stored matrix. BLAS would do, but its rounding depends on how many
// rows arrive together, and the default map must not.
#pragma once

#include "panels.h"

namespace isometry {
namespace {

template <int N, class T>
INLINE void weigh(const Vec<T>* x, const T* weights, i64 width, Vec<T>* sums) {
    Vec<T> v[N] = {};
    for (i64 j = 0; j < width; ++j) {
        UNROLL for (int i = 0; i < N; ++i)
            v[i] += weights[i * width + j] * x[j];
    }
    UNROLL for (int i = 0; i < N; ++i)
        sums[i] = v[i];
}

template <class T, class In>
void small_product_as(const SmallProductJob& job, Work& work) {
    const i64 width = job.input.columns, k = job.output.columns;
    const T* weights = static_cast<const T*>(job.weights);
    const i64 n_groups = panel_groups<T>(work, job.input.rows, width + k, 4);
    const Scratch<Vec<T>> scratch(work, n_groups * (width + k));
    if (!scratch.data) return;
    const Tile<T> sums{scratch.data, k, 1}, tile{scratch.data + n_groups * k, width, 1};

    for_panels<T>(work, job.input.rows, n_groups, [&](Span rows) {
        load_panel<T, In>(job.input, rows, {0, width}, tile);
        for (i64 g = 0; g * lanes<T> < rows.count; ++g) {
            i64 i = 0;
            for (; i + 8 <= k; i += 8)
                weigh<8>(&tile.at(g, 0), weights + i * width, width, &sums.at(g, i));
            for (; i < k; ++i) weigh<1>(&tile.at(g, 0), weights + i * width, width, &sums.at(g, i));
        }
        store_panel<T>(sums, 1, rows, job.output, work);
    });
}

void small_product(const SmallProductJob& job, Work& work) {
    with_types(job.input.type, [&](auto real, auto in) {
        small_product_as<decltype(real), decltype(in)>(job, work);
    });
}

}  // namespace
}  // namespace isometry
