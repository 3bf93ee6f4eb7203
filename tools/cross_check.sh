#!/usr/bin/env bash
# Build the kernels with other compilers and for other processors, and compare their output, bit
# for bit, with native/self_check.txt. On x86-64 Debian this needs the packages clang,
# g++-aarch64-linux-gnu and qemu-user.
set -euo pipefail
export PATH=$PWD/$1:$PATH

check() {
  local name=$1 runner=$2 build=build/check-$1
  shift 2
  cmake -S . -B "$build" -G Ninja -DISOMETRY_SELF_CHECK=ON "$@" >/dev/null
  cmake --build "$build" >"$build/log" || { cat "$build/log"; exit 1; }
  $runner "$build/self_check" | diff native/self_check.txt -
  echo "$name: the pinned outputs"
}

check gcc "" -DCMAKE_CXX_COMPILER=g++
check clang "" -DCMAKE_CXX_COMPILER=clang++
check 512-bit-logic "" -DCMAKE_CXX_COMPILER=clang++ "-DCMAKE_CXX_FLAGS=-DVECTOR_BYTES=64 -Wno-psabi"
check arm64 qemu-aarch64 -DCMAKE_SYSTEM_NAME=Linux -DCMAKE_SYSTEM_PROCESSOR=aarch64 \
  -DCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++ -DCMAKE_EXE_LINKER_FLAGS=-static
