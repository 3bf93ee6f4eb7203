// What all bindings share: the types of arrays, their checks, and the call of a kernel.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <algorithm>
#include <atomic>
#include <stdexcept>

#include "dispatch.h"

namespace isometry {

namespace nb = nanobind;

using Cpu = nb::device::cpu;
using Input = nb::ndarray<nb::ro, nb::ndim<2>, Cpu>;
using InPlace = nb::ndarray<nb::ndim<2>, Cpu>;
using Output = nb::ndarray<nb::ndim<2>, nb::c_contig, Cpu>;
using Table = nb::ndarray<nb::ro, nb::c_contig, Cpu>;
template <class T>
using TableOf = nb::ndarray<const T, nb::c_contig, Cpu>;
template <class T, int N = 2>
using OutputOf = nb::ndarray<T, nb::ndim<N>, nb::c_contig, Cpu>;

inline std::atomic<const InstructionSet*> active;

inline void require(bool condition, const char* message) {
    if (!condition) throw std::invalid_argument(message);
}

template <class Array>
i64 size_of(const Array& array) {
    return i64(array.size());
}

template <class T>
bool all_below(const T* values, i64 count, i64 limit) {
    std::make_unsigned_t<T> highest = 0;
    for (i64 i = 0; i < count; ++i) highest = std::max<decltype(highest)>(highest, values[i]);
    return !count || u64(highest) < u64(limit);
}

template <class Array>
Type type_of(const Array& array) {
    if (array.dtype() == nb::dtype<float>()) return Type::float32;
    if (array.dtype() == nb::dtype<double>()) return Type::float64;
    require(array.dtype() == nb::dtype<u8>(), "kernels take uint8, float32 or float64");
    return Type::uint8;
}

template <class Array>
Matrix matrix(const Array& array) {
    return {const_cast<void*>(static_cast<const void*>(array.data())),
            type_of(array),
            i64(array.shape(0)),
            i64(array.shape(1)),
            array.stride(0),
            array.stride(1)};
}

template <class Array>
Matrix float_matrix(const Array& array) {
    require(type_of(array) != Type::uint8, "the output must be float32 or float64");
    return matrix(array);
}

template <class Job>
bool launch(void (*Kernels::*kernel)(const Job&, Work&), const Job& job, int n_threads) {
    nb::gil_scoped_release released;
    return run(active.load()->kernels->*kernel, job, n_threads);
}

template <class Job>
void launch(void (*PairKernels::*kernel)(const Job&, Work&), const Job& job, int n_threads) {
    nb::gil_scoped_release released;
    run(active.load()->pair_kernels->*kernel, job, n_threads);
}

template <class Job>
void launch(void (*CodeKernels::*kernel)(const Job&, Work&), const Job& job, int n_threads) {
    nb::gil_scoped_release released;
    run(active.load()->code_kernels->*kernel, job, n_threads);
}

// No argument may be converted: a copied output would lose its writes without a word.
template <class Result, class... Arguments>
void define(nb::module_& module, const char* name, Result (*function)(Arguments...)) {
    module.def(name, function, (void(sizeof(Arguments)), nb::arg().noconvert())...);
}

void define_pair_kernels(nb::module_& module);
void define_code_kernels(nb::module_& module);

}  // namespace isometry
