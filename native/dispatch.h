// Choose an instruction set, and run a kernel on several threads.
#pragma once

#include <new>
#include <system_error>
#include <thread>
#include <vector>

#include "code_jobs.h"
#include "pair_jobs.h"

#if defined(ISOMETRY_X86)
#include <cpuid.h>
#elif defined(ISOMETRY_DOTPROD) && defined(__linux__)
#include <sys/auxv.h>
#endif

namespace isometry {

extern const Kernels kernels_baseline, kernels_avx2, kernels_avx512;
extern const PairKernels pairs_baseline, pairs_dotprod, pairs_avx2, pairs_avx2_vnni, pairs_avx512,
    pairs_avx512_vnni;
extern const CodeKernels codes_baseline, codes_dotprod, codes_avx2, codes_avx2_vnni, codes_avx512,
    codes_avx512_vnni;

struct InstructionSet {
    const char* name;
    const Kernels* kernels;
    const PairKernels* pair_kernels;
    const CodeKernels* code_kernels;
};

// The sets that this processor can run, slowest first.
inline std::vector<InstructionSet> instruction_sets() {
    std::vector<InstructionSet> sets{
        {"baseline", &kernels_baseline, &pairs_baseline, &codes_baseline}};
#if defined(ISOMETRY_X86)
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return sets;
    sets.push_back({"avx2", &kernels_avx2, &pairs_avx2, &codes_avx2});
#if defined(ISOMETRY_AVX_VNNI)
    // Clang 14 can compile these instructions, but has no name to ask for them by.
    unsigned features, unused;
    if (__get_cpuid_count(7, 1, &features, &unused, &unused, &unused) && features & 1 << 4)
        sets.push_back({"avx2_vnni", &kernels_avx2, &pairs_avx2_vnni, &codes_avx2_vnni});
#endif
    if (!__builtin_cpu_supports("avx512f") || !__builtin_cpu_supports("avx512dq") ||
        !__builtin_cpu_supports("avx512bw") || !__builtin_cpu_supports("avx512vl"))
        return sets;
    sets.push_back({"avx512", &kernels_avx512, &pairs_avx512, &codes_avx512});
    if (__builtin_cpu_supports("avx512vnni"))
        sets.push_back({"avx512_vnni", &kernels_avx512, &pairs_avx512_vnni, &codes_avx512_vnni});
#elif defined(ISOMETRY_DOTPROD) && defined(__linux__)
    if (getauxval(AT_HWCAP) & HWCAP_ASIMDDP)
        sets.push_back({"dotprod", &kernels_baseline, &pairs_dotprod, &codes_dotprod});
#endif
    return sets;
}

// Threads live for one call only, so a forked process inherits nothing that could hang.
// Returns whether every output was finite.
template <class Job>
bool run(void (*kernel)(const Job&, Work&), const Job& job, int n_threads) {
    Work work{n_threads < 1 ? 1 : n_threads};
    std::vector<std::thread> helpers;
    helpers.reserve(work.n_threads - 1);
    try {
        for (int i = 1; i < work.n_threads; ++i) helpers.emplace_back([&] { kernel(job, work); });
    } catch (const std::system_error&) {
        // The threads that did start take all the rows between them.
    }
    kernel(job, work);
    for (std::thread& helper : helpers) helper.join();
    if (work.out_of_memory) throw std::bad_alloc();
    return !work.not_finite;
}

}  // namespace isometry
