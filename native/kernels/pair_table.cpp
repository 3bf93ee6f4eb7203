// Compiled once for each instruction set, with KERNEL_TABLE naming the result.
#include "extremes.h"
#include "nearest.h"
#include "ratios.h"
#include "rounding.h"
#include "sparse_products.h"

namespace isometry {

extern const PairKernels KERNEL_TABLE;
const PairKernels KERNEL_TABLE = {round_rows, rounded_products, sparse_products,
                                  sift_pairs, nearest,          extremes};

}  // namespace isometry
