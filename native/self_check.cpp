// Print a digest of what each kernel gives over many awkward sizes, types and layouts. It needs no
// Python, so it can run under an emulator. Every instruction set must give the same digests.
#include <cinttypes>
#include <cstdio>
#include <map>
#include <memory>
#include <numeric>
#include <string>

#include "dispatch.h"
#include "shuffle.h"

using namespace isometry;

namespace {

struct Check {
    const Kernels& kernels;
    std::map<std::string, u64> digests;
    i64 next_line = 0;

    template <class T>
    void record(const char* name, const std::vector<T>& values) {
        u64& digest = digests.try_emplace(name, 0xcbf29ce484222325).first->second;  // FNV-1a
        const u8* bytes = reinterpret_cast<const u8*>(values.data());
        for (std::size_t i = 0; i < values.size() * sizeof(T); ++i)
            digest = (digest ^ bytes[i]) * 0x100000001b3;
    }

    template <class T>
    std::vector<T> draw(i64 count, u32 limit) {
        std::vector<u32> words(count);
        const i64 line = next_line++ << 28;
        run(kernels.words, WordsJob{{0x123456789abcdef, 7}, &line, 1, count, words.data()}, 1);
        record("words", words);
        std::vector<T> values;
        for (u32 word : words) values.push_back(T(word % limit));
        return values;
    }

    template <class T>
    std::vector<T> normals(i64 count, Type type) {
        std::vector<T> values(count);
        const i64 line = next_line++;
        run(kernels.normals,
            NormalsJob{{42, 1}, &line, {values.data(), type, 1, count, count, 1}, 0.5}, 1);
        record("normals", values);
        return values;
    }

    template <class T, class In>
    void maps(i64 d, Type real, Type in, bool fortran) {
        const i64 n = 1 + draw<i64>(1, 40)[0], k = 1 + draw<i64>(1, d < 90 ? d : 90)[0];
        std::vector<In> x;
        if constexpr (sizeof(In) == 1) x = draw<In>(n * d, 256);
        else x = normals<In>(n * d, in);
        std::vector<T> y(n * k);
        const Matrix input{x.data(), in, n, d, fortran ? 1 : d, fortran ? n : 1},
            output{y.data(), real, n, k, k, 1};
        const auto apply = [&](const char* name, auto kernel, const auto& job) {
            run(kernel, job, 3);
            record(name, y);
        };

        const i64 block = i64{1} << (63 - __builtin_clzll(d)),
                  hashed_block = block < 256 ? block : 256;
        const auto routes = draw<u32>(d, 4 * k), sample = draw<u32>(k, d),
                   words = draw<u32>(2 * d, ~0u);
        const auto last_flips = draw<u8>(hashed_block, 2);
        apply("hashed_hadamard", kernels.hashed_hadamard,
              HashedHadamardJob{input, output, routes.data(), last_flips.data(), hashed_block});

        std::vector<u32> order(d);
        shuffle_from_words(words.data(), d, order.data(), d);
        const auto weights = normals<T>(d * (k + 4), real);
        apply(
            "hadamard", kernels.hadamard,
            HadamardJob{input, output, weights.data(), order.data(), sample.data(), block, 2, 1.5});
        apply("small_product", kernels.small_product,
              SmallProductJob{input, output, weights.data()});

        const SparseSignMap map{{u64(d), 3}, k, 1 + k / 5};
        apply("sparse_sign", kernels.sparse_sign, SparseSignJob{input, output, map});
        const auto columns = draw<i64>(n * d, ~0u);
        const auto values = normals<T>(n * d, real);
        std::vector<i64> starts;
        for (i64 row = 0; row <= n; ++row) starts.push_back(row * d);
        apply("sparse_rows", kernels.sparse_rows,
              SparseRowsJob{starts.data(), columns.data(), values.data(), true, output, map});

        const auto first = draw<i64>(9, n), second = draw<i64>(9, n);
        std::vector<double> squares(9);
        run(kernels.distances,
            DistancesJob{input, input, first.data(), second.data(), 9, 1, squares.data(), fortran},
            2);
        record("distances", squares);
    }

    template <class T>
    void pair_loss(i64 width, Type real) {
        const i64 n = 150, n_each = 21;
        auto rows = normals<T>(n * width, real), gradient = rows;
        const auto partners = draw<u32>(n * n_each, n);
        const std::vector<T> weights(n * n_each, T(2) / width);
        std::vector<i64> starts;
        for (i64 row = 0; row <= n; ++row) starts.push_back(row * n_each);
        std::vector<float> errors(n * n_each);
        std::vector<double> losses(n);
        run(kernels.pair_loss,
            PairLossJob{{rows.data(), real, n, width, width, 1},
                        {gradient.data(), real, n, width, width, 1},
                        starts.data(),
                        partners.data(),
                        weights.data(),
                        0.1,
                        errors.data(),
                        losses.data()},
            3);
        record("pair_loss", gradient), record("pair_loss", errors), record("pair_loss", losses);
    }

    // Rounds rows, and runs on them each kernel that goes over all pairs.
    void pairs(const PairKernels& table, i64 width, bool is_bytes, bool is_whole,
               bool is_coarse = false) {
        const i64 n = 70 + draw<i64>(1, 80)[0];
        const i64 n_groups =
            is_coarse ? (width + 15) / 16 * 4 : (width * (is_bytes ? 1 : 2) + 3) / 4;
        auto pixels = draw<u8>(n * width, 256);
        auto floats = normals<float>(n * width, Type::float32);
        const Matrix input = is_whole ? Matrix{pixels.data(), Type::uint8, n, width, width, 1}
                                      : Matrix{floats.data(), Type::float32, n, width, 1, n};
        std::vector<i64> numbers(n);
        std::iota(numbers.begin(), numbers.end(), 0);
        const auto centre = draw<double>(width, is_whole ? 256 : 2);
        std::vector<i32> values(n * n_groups), offsets(n), sums(n);
        std::vector<double> steps(n), norms(n), losses(n);
        const Rounded rows{values.data(), is_bytes,       n,           n_groups,
                           steps.data(),  offsets.data(), sums.data(), is_coarse};
        run(table.round_rows,
            RoundJob{input, numbers.data(), 1, centre.data(), is_whole, 128, rows, norms.data(),
                     losses.data()},
            2);
        record("pairs", values), record("pairs", norms), record("pairs", losses);

        std::vector<float> inner(n * n);
        const Matrix products{inner.data(), Type::float32, n, n, n, 1};
        run(table.rounded_products, RoundedProductsJob{rows, rows, products, true, true}, 3);
        const auto indices = draw<i32>(3 * n, n);
        const auto entries = normals<double>(3 * n, Type::float64);
        std::vector<i64> starts;
        for (i64 row = 0; row <= n; ++row) starts.push_back(3 * row);
        const Csr links{starts.data(), indices.data(), entries.data(), n};
        run(table.sparse_products, SparseProductsJob{links, links, products}, 2);
        record("pairs", inner);

        const Estimates fused{{nullptr, Type::float32, n, n, 0, 0},
                              rows,
                              rows,
                              norms.data(),
                              norms.data(),
                              losses.data(),
                              losses.data(),
                              1e-4};
        Estimates given = fused;
        given.inner = products;
        const std::vector<double> moves(n, 1e-3);
        if (is_coarse) given.row_moves = given.column_moves = moves.data();
        const std::vector<float> levels(n, 1e-3f);
        std::vector<i64> histogram(1001), counts(3);
        std::vector<i32> listed(n * n);
        std::vector<float> ratios(n * n / 2);
        const auto flags = std::make_unique<bool[]>(n);
        run(table.sift_pairs, SiftJob{fused,
                                      given,
                                      true,
                                      {0.99, 1.01},
                                      {0.995, 1.005},
                                      1,
                                      0,
                                      levels.data(),
                                      levels.data(),
                                      1001,
                                      histogram.data(),
                                      flags.get(),
                                      flags.get(),
                                      n * n,
                                      n * n / 2,
                                      listed.data(),
                                      ratios.data(),
                                      &counts[0],
                                      &counts[1],
                                      &counts[2]},
            1);
        record("pairs", histogram), record("pairs", counts), record("pairs", listed);

        std::vector<double> bounds(5 * n, 1e30);
        std::vector<i64> found(5 * n);
        run(table.nearest,
            NearestJob{fused, is_bytes, numbers.data(), numbers.data(), 5, bounds.data(),
                       found.data()},
            2);
        record("pairs", bounds), record("pairs", found);
    }

    // Packs rows into three lists, decodes them, and searches them by each kind of key.
    void codes(const CodeKernels& table, i64 width, int top_bits) {
        const i64 n = 40 + draw<i64>(1, 60)[0], n_places = (n + 15) / 16 * 16,
                  padded = (width + 31) / 32 * 32, n_lists = 3, n_queries = 11, count = 4;
        std::vector<u8> bits(width), levels(256 * most_bits);
        std::vector<float> steps(padded);
        for (i64 j = 0; j < width; ++j)
            bits[j] = top_bits - j / 4 * 4 * top_bits / width, steps[j] = 0.5f / (width + j + 64);
        for (int b = 1; b <= most_bits; ++b)
            for (int i = 0; i < 2 << b; ++i) levels[256 * (b - 1) + i] = 255 * i / ((2 << b) - 1);
        const Tier tier = tier_of(bits.data(), width, steps.data(), levels.data());
        auto x = normals<float>(n * width, Type::float32);
        std::vector<u8> packed(n * tier.row_bytes), decoded(n * width);
        std::vector<float> overlaps(n), norms(n_places, 1), gains(n_places);
        run(table.encode,
            EncodeJob{tier,
                      {x.data(), Type::float32, n, width, width, 1},
                      packed.data(),
                      overlaps.data()},
            2);
        run(table.decode, DecodeJob{tier, packed.data(), n, decoded.data()}, 2);
        const auto order = draw<i64>(n, n);
        std::vector<u32> blocks(n_places * tier.n_planes);
        run(table.arrange,
            ArrangeJob{tier, packed.data(), order.data(), n, blocks.data(), norms.data()}, 2);
        record("codes", packed), record("codes", overlaps), record("codes", decoded);
        record("codes", blocks), record("codes", norms);

        const i64 starts[] = {0, 5, 37, n};
        const Shelf shelf{tier, blocks.data(), starts, 0};
        const auto floats = [&](i64 size) { return normals<float>(size, Type::float32); };
        const auto queries = floats(n_queries * width), centres = floats(n_lists * width),
                   products = floats(n_queries * (padded + n_lists)),
                   coordinates = floats(n_lists * padded), squares = floats(n_lists),
                   handicaps = floats(n_lists), excesses = floats(n_places);
        std::vector<float> lengths(n_places), slacks(n_places);
        for (i64 i = 0; i < n_places; ++i)
            lengths[i] = 0.01f * (20 + i), gains[i] = lengths[i] / norms[i], slacks[i] = 0.001f * i;
        for (int kind = 0; kind < 4; ++kind) {
            const i64 n_shares = 1 + kind % 2;
            std::vector<double> keys(n_shares * n_queries * count);
            std::vector<i64> places(keys.size());
            run(table.scan,
                ScanJob{&shelf,
                        1,
                        n_lists,
                        2,
                        n_queries,
                        width,
                        padded,
                        queries.data(),
                        centres.data(),
                        products.data(),
                        coordinates.data(),
                        squares.data(),
                        handicaps.data(),
                        kind == 1,
                        gains.data(),
                        lengths.data(),
                        kind == 2 ? excesses.data() : nullptr,
                        0.125f,
                        kind == 3 ? slacks.data() : nullptr,
                        kind == 3 ? 1e-4f : 0,
                        count,
                        n_shares,
                        keys.data(),
                        places.data()},
                2);
            record("codes", keys), record("codes", places);
        }
    }
};

}  // namespace

int main() {
    std::map<std::string, u64> digests;
    for (const InstructionSet& set : instruction_sets()) {
        Check check{*set.kernels, {}};
        for (i64 d : {1, 2, 3, 15, 16, 17, 63, 64, 100, 128, 255, 256, 257, 511, 512, 768, 1000,
                      2049, 8192})
            for (bool fortran : {false, true}) {
                check.maps<float, u8>(d, Type::float32, Type::uint8, fortran);
                check.maps<float, float>(d, Type::float32, Type::float32, fortran);
                check.maps<double, double>(d, Type::float64, Type::float64, fortran);
            }
        // Apart, so that its draws do not enter the digests above.
        Check fit{*set.kernels, {}};
        for (i64 width : {16, 48, 208}) {
            fit.pair_loss<float>(width, Type::float32);
            fit.pair_loss<double>(width / 2, Type::float64);
        }
        check.digests["pair_loss"] = fit.digests["pair_loss"];
        Check scan{*set.kernels, {}};
        for (i64 width : {1, 2, 3, 17, 64, 301, 4096}) {
            scan.pairs(*set.pair_kernels, width, true, true);
            scan.pairs(*set.pair_kernels, width, true, false);
            scan.pairs(*set.pair_kernels, width, false, false);
        }
        check.digests["pairs"] = scan.digests["pairs"];
        Check pack{*set.kernels, {}};
        for (i64 width : {1, 3, 4, 31, 32, 33, 100, 515})
            for (int top_bits : {1, 3, 7}) pack.codes(*set.code_kernels, width, top_bits);
        check.digests["codes"] = pack.digests["codes"];
        Check coarse{*set.kernels, {}};
        for (i64 width : {1, 16, 17, 64, 130, 301, 1000, 8192})
            coarse.pairs(*set.pair_kernels, width, true, false, true);
        check.digests["pairs_coarse"] = coarse.digests["pairs"];
        for (i64 width : {1, 15, 64, 301}) {
            auto values = coarse.normals<float>(40 * width, Type::float32);
            const Matrix rows{values.data(), Type::float32, 40, width, width, 1};
            std::vector<double> ends(80);
            run(set.pair_kernels->extremes, ExtremesJob{rows, ends.data()}, 2);
            check.record("extremes", ends);
        }
        if (!digests.empty() && check.digests != digests) {
            std::printf("%s differs from the baseline\n", set.name);
            return 1;
        }
        digests = check.digests;
    }
    for (const auto& [name, digest] : digests)
        std::printf("%016" PRIx64 " %s\n", digest, name.c_str());
}
