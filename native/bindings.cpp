// The module isometry._native. Python owns all policy and every result array; this file checks
// that the arrays fit together, releases the GIL and calls a kernel.
#include "bindings.h"

#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <limits>

#include "shuffle.h"

using namespace isometry;

namespace {

std::vector<InstructionSet> available;

Matrix output_for(const Input& x, const Output& y) {
    require(x.shape(0) == y.shape(0) && x.shape(1) && y.shape(1), "input and output do not fit");
    require((type_of(x) == Type::float64) == (type_of(y) == Type::float64), "wrong output type");
    return float_matrix(y);
}

void require_block(i64 block, i64 width) {
    require(block > 0 && block <= width && !(block & (block - 1)), "bad block size");
}

SparseSignMap sparse_map(u64 seed, u32 purpose, i64 n_outputs, i64 nonzeros) {
    require(nonzeros > 0 && nonzeros <= n_outputs && n_outputs < i64{1} << 31, "bad sparse map");
    return {{seed, purpose}, n_outputs, nonzeros};
}

std::vector<std::string> instruction_set_names() {
    std::vector<std::string> names;
    for (const InstructionSet& set : available) names.push_back(set.name);
    return names;
}

void use_instruction_set(const std::string& name) {
    for (const InstructionSet& set : available)
        if (name == set.name) return active.store(&set);
    require(false, "this processor lacks that instruction set");
}

std::string instruction_set() { return active.load()->name; }

bool hashed_hadamard(Input x, Output y, TableOf<u32> routes, TableOf<u8> last_flips,
                     int n_threads) {
    const i64 width = x.shape(1), block = size_of(last_flips);
    require_block(block, width);
    require(size_of(routes) == width && (block == 256 || (block < 256 && width < 2 * block)),
            "bad tables");
    require(y.shape(1) <= 1 << 28, "too many outputs");
    return launch(&Kernels::hashed_hadamard,
                  {matrix(x), output_for(x, y), routes.data(), last_flips.data(), block},
                  n_threads);
}

bool hadamard(Input x, Output y, Table flips, TableOf<u32> shuffles, TableOf<u32> sample,
              double scale, int n_threads) {
    require(flips.ndim() == 3 && flips.dtype() == y.dtype(),
            "flips are rounds x transforms x block");
    const i64 width = x.shape(1), rounds = flips.shape(0), block = flips.shape(2);
    require_block(block, width);
    require(width < 2 * block && flips.shape(1) == (width == block ? 1 : 2) &&
                size_of(shuffles) == (rounds - 1) * width && sample.size() == y.shape(1),
            "bad tables");
    return launch(&Kernels::hadamard,
                  {matrix(x), output_for(x, y), flips.data(), shuffles.data(), sample.data(), block,
                   rounds, scale},
                  n_threads);
}

void transform(InPlace x, i64 block, int n_threads) {
    require_block(block, x.shape(1));
    require(x.shape(1) % block == 0 && (x.stride(1) == 1 || block == 1 || !x.size()), "bad rows");
    launch(&Kernels::transform, {float_matrix(x), block}, n_threads);
}

bool sparse_sign(Input x, Output y, u64 seed, u32 purpose, i64 nonzeros, int n_threads) {
    return launch(&Kernels::sparse_sign,
                  {matrix(x), output_for(x, y), sparse_map(seed, purpose, y.shape(1), nonzeros)},
                  n_threads);
}

// Column indices only ever address the generator, never memory; the row starts are checked here.
template <class Index>
bool sparse_rows(TableOf<Index> starts, TableOf<Index> indices, Table values, Output y, u64 seed,
                 u32 purpose, i64 nonzeros, int n_threads) {
    const Index *first = starts.data(), *last = first + starts.size();
    require(starts.size() == y.shape(0) + 1 && values.dtype() == y.dtype() && *first >= 0 &&
                std::is_sorted(first, last) &&
                last[-1] <= std::min(size_of(indices), size_of(values)),
            "damaged sparse rows");
    return launch(&Kernels::sparse_rows,
                  {first, indices.data(), values.data(), sizeof(Index) == 8, float_matrix(y),
                   sparse_map(seed, purpose, y.shape(1), nonzeros)},
                  n_threads);
}

void sparse_entries(TableOf<i64> columns, OutputOf<u32> entries, u64 seed, u32 purpose,
                    i64 n_outputs, int n_threads) {
    require(entries.shape(0) == columns.size(), "one row of entries for each column");
    launch(&Kernels::sparse_entries,
           {columns.data(), size_of(columns), entries.data(),
            sparse_map(seed, purpose, n_outputs, entries.shape(1))},
           n_threads);
}

void pair_loss(Output rows, TableOf<i64> starts, TableOf<u32> partners, Table weights,
               double threshold, Output gradient, OutputOf<float, 1> errors,
               OutputOf<double, 1> losses, int n_threads) {
    const i64 n = rows.shape(0), *first = starts.data();
    require(gradient.shape(0) == rows.shape(0) && gradient.shape(1) == rows.shape(1) &&
                gradient.dtype() == rows.dtype() && weights.dtype() == rows.dtype() &&
                rows.shape(1) * rows.itemsize() % 64 == 0 && size_of(losses) == n,
            "rows and gradient do not fit");
    require(size_of(starts) == n + 1 && *first == 0 && std::is_sorted(first, first + n + 1) &&
                first[n] == size_of(partners) && first[n] == size_of(weights) &&
                first[n] == size_of(errors),
            "damaged pairs");
    u32 highest = 0;
    for (i64 pair = 0; pair < first[n]; ++pair) highest = std::max(highest, partners.data()[pair]);
    require(!first[n] || highest < n, "no such row");
    launch(&Kernels::pair_loss,
           {float_matrix(rows), float_matrix(gradient), first, partners.data(), weights.data(),
            threshold, errors.data(), losses.data()},
           n_threads);
}

bool small_product(Input x, Output y, Table weights, int n_threads) {
    require(weights.size() == x.shape(1) * y.shape(1) && weights.dtype() == y.dtype(),
            "bad weights");
    return launch(&Kernels::small_product, {matrix(x), output_for(x, y), weights.data()},
                  n_threads);
}

void words(TableOf<i64> lines, OutputOf<u32> out, u64 seed, u32 purpose, int n_threads) {
    require(out.shape(0) == lines.size(), "one row for each line");
    launch(&Kernels::words,
           {{seed, purpose}, lines.data(), size_of(lines), i64(out.shape(1)), out.data()},
           n_threads);
}

void normals(TableOf<i64> lines, Output out, u64 seed, u32 purpose, double scale, int n_threads) {
    require(out.shape(0) == lines.size(), "one row for each line");
    launch(&Kernels::normals, {{seed, purpose}, lines.data(), float_matrix(out), scale}, n_threads);
}

// Row i of `out` gets the start of the shuffle that line i names.
template <class Item>
void shuffles(OutputOf<Item> out, u64 size, u64 seed, u32 purpose) {
    const i64 count = out.shape(1);
    require(u64(count) <= size && size - 1 <= u64(std::numeric_limits<Item>::max()), "bad shuffle");
    nb::gil_scoped_release released;
    std::vector<u32> drawn(2 * count);
    for (i64 line = 0; line < i64(out.shape(0)); ++line) {
        run(active.load()->kernels->words,
            WordsJob{{seed, purpose}, &line, 1, 2 * count, drawn.data()}, 1);
        shuffle_from_words(drawn.data(), size, out.data() + line * count, count);
    }
}

void distances(Input a, Input b, TableOf<i64> first, TableOf<i64> second,
               OutputOf<double, 1> squares, double scale, int n_threads, bool single) {
    require(first.size() == squares.size() && second.size() == squares.size(),
            "one square for each pair");
    require(a.shape(1) == b.shape(1) && a.dtype() == b.dtype(), "the two sides differ");
    for (i64 pair = 0; pair < size_of(squares); ++pair)
        require(u64(first.data()[pair]) < a.shape(0) && u64(second.data()[pair]) < b.shape(0),
                "no such row");
    launch(&Kernels::distances,
           {matrix(a), matrix(b), first.data(), second.data(), size_of(squares), scale,
            squares.data(), single},
           n_threads);
}

template <class Index>
using PySparse = std::tuple<TableOf<Index>, TableOf<Index>, Table>;

template <class Index>
SparseRows listed_rows(const PySparse<Index>& given, const TableOf<i64>& rows) {
    const auto& [starts, indices, values] = given;
    for (i64 i = 0; i < size_of(rows); ++i) {
        const i64 row = rows.data()[i];
        require(row >= 0 && row + 1 < size_of(starts), "no such row");
        require(starts.data()[row] >= 0 &&
                    starts.data()[row + 1] <= std::min(size_of(indices), size_of(values)),
                "damaged sparse rows");
    }
    return {starts.data(), indices.data(), values.data()};
}

template <class Index>
void sparse_distances(const PySparse<Index>& a, const PySparse<Index>& b, TableOf<i64> first,
                      TableOf<i64> second, OutputOf<double, 1> squares, double scale,
                      int n_threads) {
    require(first.size() == squares.size() && second.size() == squares.size(),
            "one square for each pair");
    require(std::get<2>(a).dtype() == std::get<2>(b).dtype(), "the two sides differ");
    launch(
        &Kernels::sparse_distances,
        {listed_rows(a, first), listed_rows(b, second), type_of(std::get<2>(a)), sizeof(Index) == 8,
         first.data(), second.data(), size_of(squares), scale, squares.data()},
        n_threads);
}

}  // namespace

NB_MODULE(_native, module) {
    available = instruction_sets();
    active = &available.back();
    module.def("instruction_sets", instruction_set_names);
    module.def("instruction_set", instruction_set);
    module.def("use_instruction_set", use_instruction_set);
    define(module, "hashed_hadamard", hashed_hadamard);
    define(module, "hadamard", hadamard);
    define(module, "transform", transform);
    define(module, "sparse_sign", sparse_sign);
    define(module, "sparse_rows", sparse_rows<std::int32_t>);
    define(module, "sparse_rows", sparse_rows<i64>);
    define(module, "sparse_entries", sparse_entries);
    define(module, "small_product", small_product);
    define(module, "pair_loss", pair_loss);
    define(module, "words", words);
    define(module, "normals", normals);
    define(module, "shuffles", shuffles<u32>);
    define(module, "shuffles", shuffles<i64>);
    define(module, "distances", distances);
    define(module, "sparse_distances", sparse_distances<std::int32_t>);
    define(module, "sparse_distances", sparse_distances<i64>);
    define_pair_kernels(module);
    define_code_kernels(module);
}
