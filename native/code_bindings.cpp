// The bindings of the kernels that pack rows and search them.
#include <nanobind/stl/optional.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <algorithm>

#include "bindings.h"

namespace isometry {
namespace {

template <class T>
using RowsOf = nb::ndarray<const T, nb::ndim<2>, nb::c_contig, Cpu>;
using PyTier = std::tuple<TableOf<u8>, TableOf<float>, TableOf<u8>>;
using PyShelf = std::tuple<PyTier, TableOf<u32>, TableOf<i64>>;

i64 whole_blocks(i64 n_rows) { return (n_rows + block_rows - 1) / block_rows * block_rows; }

Tier tier(const PyTier& given) {
    const auto& [bits, steps, levels] = given;
    const u8* const b = bits.data();
    bool is_sound = true;
    for (i64 j = 0; j < size_of(bits); ++j)
        is_sound &= b[j] >= 1 && b[j] <= (j ? b[j - 1] : most_bits) && b[j] == b[j - j % 4];
    const Tier result = tier_of(b, size_of(bits), steps.data(), levels.data());
    require(is_sound && result.width && size_of(steps) == result.n_spans * span_size &&
                size_of(levels) == 256 * most_bits,
            "bad tier");
    return result;
}

void encode(const PyTier& given, RowsOf<float> x, OutputOf<u8> codes, OutputOf<float, 1> overlaps,
            int n_threads) {
    const EncodeJob job{tier(given), matrix(x), codes.data(), overlaps.data()};
    require(job.input.columns >= job.tier.width && codes.shape(0) == x.shape(0) &&
                i64(codes.shape(1)) == job.tier.row_bytes && overlaps.size() == x.shape(0),
            "input and output do not fit");
    launch(&CodeKernels::encode, job, n_threads);
}

void decode(const PyTier& given, RowsOf<u8> codes, OutputOf<u8> levels, int n_threads) {
    const DecodeJob job{tier(given), codes.data(), i64(codes.shape(0)), levels.data()};
    require(i64(codes.shape(1)) == job.tier.row_bytes && levels.shape(0) == codes.shape(0) &&
                i64(levels.shape(1)) == job.tier.width,
            "input and output do not fit");
    launch(&CodeKernels::decode, job, n_threads);
}

void arrange(const PyTier& given, RowsOf<u8> codes, TableOf<i64> order, OutputOf<u32, 1> blocks,
             OutputOf<float, 1> norms, int n_threads) {
    const ArrangeJob job{tier(given),    codes.data(),  order.data(),
                         size_of(order), blocks.data(), norms.data()};
    require(i64(codes.shape(1)) == job.tier.row_bytes && size_of(norms) == job.rows &&
                size_of(blocks) == whole_blocks(job.rows) * job.tier.n_planes,
            "input and output do not fit");
    require(all_below(job.order, job.rows, codes.shape(0)), "no such row");
    launch(&CodeKernels::arrange, job, n_threads);
}

// Packed rows, checked once so that a single query need not pay for it.
class Lists {
public:
    Lists(std::vector<PyShelf> shelves, RowsOf<float> centres, RowsOf<float> centre_coordinates,
          TableOf<float> centre_squares, TableOf<float> handicaps, bool is_inner,
          TableOf<float> gains, TableOf<float> lengths, std::optional<TableOf<float>> excesses,
          double unit, std::optional<TableOf<float>> slacks, double doubt)
        : given_(std::move(shelves)), arrays_{centre_squares, handicaps, gains, lengths} {
        job_.n_lists = centres.shape(0), job_.n_columns = centres.shape(1);
        job_.n_coordinates = centre_coordinates.shape(1);
        require(job_.n_lists && job_.n_lists <= 1 << 16 &&
                    size_of(centre_squares) == job_.n_lists && size_of(handicaps) == job_.n_lists &&
                    centre_coordinates.shape(0) == centres.shape(0) &&
                    job_.n_coordinates % span_size == 0,
                "bad centres");
        i64 n_places = 0;
        for (const auto& [its_tier, blocks, starts] : given_) {
            const Shelf shelf{tier(its_tier), blocks.data(), starts.data(), n_places};
            const i64* const end = shelf.starts + starts.size();
            require(size_of(starts) == job_.n_lists + 1 && shelf.starts[0] == 0 &&
                        std::is_sorted(shelf.starts, end) && end[-1] <= size_of(blocks) &&
                        size_of(blocks) == whole_blocks(end[-1]) * shelf.tier.n_planes &&
                        shelf.tier.width <= job_.n_coordinates,
                    "bad shelf");
            shelves_.push_back(shelf);
            n_places += whole_blocks(end[-1]);
        }
        require(size_of(gains) == n_places && size_of(lengths) == n_places &&
                    (!excesses || size_of(*excesses) == n_places) &&
                    (!slacks || size_of(*slacks) == n_places),
                "one value for each place");
        job_.centres = kept(centres), job_.centre_coordinates = kept(centre_coordinates);
        job_.centre_squares = centre_squares.data(), job_.handicaps = handicaps.data();
        job_.is_inner = is_inner, job_.doubt = doubt;
        job_.gains = gains.data(), job_.lengths = lengths.data();
        job_.excesses = excesses ? kept(*excesses) : nullptr, job_.unit = unit;
        job_.slacks = slacks ? kept(*slacks) : nullptr;
    }

    void scan(RowsOf<float> queries, RowsOf<float> products, i64 n_probes, OutputOf<double, 3> keys,
              OutputOf<i64, 3> places, int n_threads) const {
        ScanJob job = job_;
        job.shelves = shelves_.data(), job.n_shelves = size_of(shelves_);
        job.queries = queries.data(), job.products = products.data();
        job.n_shares = keys.shape(0), job.n_queries = keys.shape(1), job.count = keys.shape(2);
        job.n_probes = n_probes, job.keys = keys.data(), job.places = places.data();
        require(keys.size() && places.size() == keys.size() && queries.shape(0) == keys.shape(1) &&
                    i64(queries.shape(1)) == job.n_columns && products.shape(0) == keys.shape(1) &&
                    i64(products.shape(1)) == job.n_coordinates + job.n_lists && n_probes >= 1 &&
                    n_probes <= job.n_lists && (job.n_shares == 1 || job.n_queries <= 1024),
                "input and output do not fit");
        launch(&CodeKernels::scan, job, std::max(n_threads, 1));
    }

private:
    std::vector<PyShelf> given_;
    std::vector<TableOf<float>> arrays_;
    std::vector<Shelf> shelves_;
    ScanJob job_{};

    template <class Array>
    const float* kept(const Array& array) {
        return arrays_.emplace_back(array).data();
    }
};

}  // namespace

void define_code_kernels(nb::module_& module) {
    define(module, "encode", encode);
    define(module, "decode", decode);
    define(module, "arrange", arrange);
    const auto as_is = nb::arg().noconvert();
    nb::class_<Lists>(module, "Lists")
        .def(nb::init<std::vector<PyShelf>, RowsOf<float>, RowsOf<float>, TableOf<float>,
                      TableOf<float>, bool, TableOf<float>, TableOf<float>,
                      std::optional<TableOf<float>>, double, std::optional<TableOf<float>>,
                      double>(),
             as_is, as_is, as_is, as_is, as_is, as_is, as_is, as_is, nb::arg().noconvert().none(),
             as_is, nb::arg().noconvert().none(), as_is)
        .def("scan", &Lists::scan, as_is, as_is, as_is, as_is, as_is, as_is);
}

}  // namespace isometry
