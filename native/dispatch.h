// Choose an instruction set, and run a kernel on several threads.
#pragma once

#include <new>
#include <system_error>
#include <thread>
#include <vector>

#include "jobs.h"

namespace isometry {

extern const Kernels kernels_baseline, kernels_avx2, kernels_avx512;

struct InstructionSet {
    const char* name;
    const Kernels* kernels;
};

// The sets that this processor can run, slowest first.
inline std::vector<InstructionSet> instruction_sets() {
    std::vector<InstructionSet> sets{{"baseline", &kernels_baseline}};
#if defined(ISOMETRY_X86)
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return sets;
    sets.push_back({"avx2", &kernels_avx2});
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl"))
        sets.push_back({"avx512", &kernels_avx512});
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
