// Compiled once for each instruction set, with KERNEL_TABLE naming the result.
#include "code_scan.h"

namespace isometry {

extern const CodeKernels KERNEL_TABLE;
const CodeKernels KERNEL_TABLE = {encode, decode, arrange, scan};

}  // namespace isometry
