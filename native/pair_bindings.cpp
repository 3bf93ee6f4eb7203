// The bindings of the kernels that go over all pairs of two runs of rows.
#include <nanobind/stl/array.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/tuple.h>

#include <algorithm>

#include "bindings.h"

namespace isometry {
namespace {

template <class T>
using Column = OutputOf<T, 1>;
using PyRounded = std::tuple<Output, Column<double>, Column<i32>, Column<i32>, bool>;
template <class T>
using MaybeBoth = std::optional<std::pair<T, T>>;
using PyEstimates =
    std::tuple<std::optional<Input>, MaybeBoth<PyRounded>, TableOf<double>, TableOf<double>,
               TableOf<double>, TableOf<double>, double, MaybeBoth<TableOf<double>>>;
using PyCsr = std::tuple<TableOf<i64>, TableOf<i32>, TableOf<double>>;
using PyInterval = std::pair<double, double>;

Rounded rounded(const PyRounded& given) {
    const auto& [values, steps, offsets, sums, is_coarse] = given;
    const bool is_bytes = values.dtype() == nb::dtype<std::int8_t>();
    const i64 n = values.shape(0), width = values.shape(1), n_bytes = width * values.itemsize();
    require(is_bytes || values.dtype() == nb::dtype<std::int16_t>(), "rounded rows are integers");
    require(n_bytes % 4 == 0 && width <= widest_rounded && size_of(steps) == n &&
                size_of(offsets) == n && size_of(sums) == n,
            "bad rounded rows");
    require(!is_coarse || (is_bytes && width % coarse_multiple == 0), "bad coarse rows");
    return {values.data(), is_bytes,       n,           n_bytes / 4,
            steps.data(),  offsets.data(), sums.data(), is_coarse};
}

void require_alike(const Rounded& rows, const Rounded& columns, const Matrix& products) {
    require(rows.is_bytes == columns.is_bytes && rows.n_groups == columns.n_groups &&
                rows.is_coarse == columns.is_coarse && rows.rows == products.rows &&
                columns.rows == products.columns,
            "the rounded rows do not fit");
}

Estimates estimates(const PyEstimates& given) {
    const auto& [inner, both, row_norms, column_norms, row_errors, column_errors, relative, moves] =
        given;
    const i64 n_rows = size_of(row_norms), n_columns = size_of(column_norms);
    require(size_of(row_errors) == n_rows && size_of(column_errors) == n_columns && n_rows &&
                n_columns && std::max(n_rows, n_columns) < 1 << 26 && bool(inner) != bool(both),
            "bad estimates");
    Estimates result{{nullptr, Type::float32, n_rows, n_columns, 0, 0},
                     {},
                     {},
                     row_norms.data(),
                     column_norms.data(),
                     row_errors.data(),
                     column_errors.data(),
                     relative};
    if (moves) {
        require(size_of(moves->first) == n_rows && size_of(moves->second) == n_columns &&
                    relative > 0,
                "bad moves");
        result.row_moves = moves->first.data(), result.column_moves = moves->second.data();
    }
    if (inner) {
        result.inner = float_matrix(*inner);
        require(result.inner.rows == n_rows && result.inner.columns == n_columns &&
                    (result.inner.column_stride == 1 || n_columns == 1),
                "bad inner products");
    } else {
        result.rows = rounded(both->first), result.columns = rounded(both->second);
        require_alike(result.rows, result.columns, result.inner);
    }
    return result;
}

Csr csr(const PyCsr& given, i64 n_columns) {
    const auto& [starts, indices, values] = given;
    const i64 *first = starts.data(), *last = first + starts.size();
    require(starts.size() && *first == 0 && std::is_sorted(first, last) &&
                last[-1] <= std::min(size_of(indices), size_of(values)) && n_columns < 1u << 31 &&
                all_below(indices.data(), last[-1], n_columns),
            "damaged sparse rows");
    return {first, indices.data(), values.data(), size_of(starts) - 1};
}

void extremes(Input x, OutputOf<double> ends, int n_threads) {
    require(x.stride(1) == 1 && ends.shape(0) == x.shape(0) && ends.shape(1) == 2,
            "input and output do not fit");
    launch(&PairKernels::extremes, {float_matrix(x), ends.data()}, n_threads);
}

void round_rows(Input x, TableOf<i64> rows, double scale, TableOf<double> centre, bool is_whole,
                double base, const PyRounded& out, Column<double> norms, Column<double> losses,
                int n_threads) {
    const Rounded output = rounded(out);
    const i64 width = x.shape(1), n = size_of(rows), per_group = output.is_bytes ? 4 : 2;
    const i64 multiple = output.is_coarse ? coarse_multiple : per_group;
    require(output.n_groups * per_group == (width + multiple - 1) / multiple * multiple &&
                size_of(centre) == width && output.rows == n && size_of(norms) == n &&
                size_of(losses) == n && (!is_whole || (output.is_bytes && !output.is_coarse)),
            "input and output do not fit");
    require(all_below(rows.data(), n, x.shape(0)), "no such row");
    launch(&PairKernels::round_rows,
           {matrix(x), rows.data(), scale, centre.data(), is_whole, base, output, norms.data(),
            losses.data()},
           n_threads);
}

void rounded_products(const PyRounded& rows, const PyRounded& columns, Output out, bool triangle,
                      bool mirror, int n_threads) {
    const RoundedProductsJob job{rounded(rows), rounded(columns), float_matrix(out), triangle,
                                 triangle && mirror};
    require_alike(job.rows, job.columns, job.output);
    require(!triangle || out.shape(0) == out.shape(1), "a triangle must be square");
    launch(&PairKernels::rounded_products, job, n_threads);
}

void sparse_products(const PyCsr& left, const PyCsr& right, Output out, int n_threads) {
    const Csr b = csr(right, out.shape(1)), a = csr(left, b.rows);
    require(a.rows == i64(out.shape(0)), "one row of output for each row");
    launch(&PairKernels::sparse_products, {a, b, float_matrix(out)}, n_threads);
}

// Returns how many pairs were listed, were in doubt, and lie outside.
std::array<i64, 3> sift_pairs(const PyEstimates& before, const PyEstimates& after, bool triangle,
                              PyInterval known, PyInterval allowed, double unit, double closest,
                              TableOf<float> row_levels, TableOf<float> column_levels,
                              Column<i64> histogram, Column<bool> rows_outside,
                              Column<bool> columns_outside, i64 most_doubtful, OutputOf<i32> pairs,
                              Column<float> ratios, int n_threads) {
    const Estimates x = estimates(before), y = estimates(after);
    const i64 n_rows = x.inner.rows, n_columns = x.inner.columns;
    require(y.inner.rows == n_rows && y.inner.columns == n_columns &&
                (!triangle || n_rows == n_columns),
            "the two sides differ in shape");
    require(size_of(row_levels) == n_rows && size_of(rows_outside) == n_rows &&
                size_of(column_levels) == n_columns && size_of(columns_outside) == n_columns &&
                histogram.size() && histogram.size() < 1 << 20 && pairs.size() == 2 * ratios.size(),
            "bad outputs");
    std::array<i64, 3> counts{};
    launch(&PairKernels::sift_pairs,
           {x,
            y,
            triangle,
            {known.first, known.second},
            {allowed.first, allowed.second},
            unit,
            closest,
            row_levels.data(),
            column_levels.data(),
            size_of(histogram),
            histogram.data(),
            rows_outside.data(),
            columns_outside.data(),
            most_doubtful,
            size_of(ratios),
            pairs.data(),
            ratios.data(),
            &counts[0],
            &counts[1],
            &counts[2]},
           n_threads);
    return counts;
}

void nearest(const PyEstimates& given, bool either_sign, TableOf<i64> row_numbers,
             TableOf<i64> skipped, OutputOf<double> bounds, OutputOf<i64> found, int n_threads) {
    const Estimates x = estimates(given);
    require(size_of(row_numbers) == x.inner.rows && size_of(skipped) == x.inner.columns &&
                bounds.shape(0) == skipped.size() && bounds.size() && found.size() == bounds.size(),
            "bad outputs");
    launch(&PairKernels::nearest,
           {x, either_sign, row_numbers.data(), skipped.data(), i64(bounds.shape(1)), bounds.data(),
            found.data()},
           n_threads);
}

}  // namespace

void define_pair_kernels(nb::module_& module) {
    define(module, "extremes", extremes);
    define(module, "round_rows", round_rows);
    define(module, "rounded_products", rounded_products);
    define(module, "sparse_products", sparse_products);
    define(module, "sift_pairs", sift_pairs);
    define(module, "nearest", nearest);
}

}  // namespace isometry
