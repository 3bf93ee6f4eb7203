// Philox4x32-10 (Salmon, Moraes, Dror and Shaw 2011), on several counters at once.
#pragma once

#include "simd.h"

namespace isometry {
namespace {

// Each word sits in the low half of a 64-bit lane, where the widening multiply wants it.
// The high halves hold rubbish.
struct Words {
    Vec<u64> word[4];
};

// Two independent vectors hide the latency of the multiplications.
constexpr int philox_vectors = 2;
constexpr int philox_batch = philox_vectors * lanes<u64>;

INLINE Words counter(Vec<u64> position, Vec<u64> line, Stream stream) {
    return {{position, line, line >> 32, splat<u64>(stream.purpose)}};
}

INLINE void philox(Words* state, Stream stream) {
    const Vec<u64> m0 = splat<u64>(0xD2511F53), m1 = splat<u64>(0xCD9E8D57);
    Vec<u64> k0 = splat(stream.seed), k1 = splat(stream.seed >> 32);
    UNROLL for (int round = 0; round < 10; ++round) {
        UNROLL for (int i = 0; i < philox_vectors; ++i) {
            const Vec<u64>* c = state[i].word;
            const Vec<u64> p0 = multiply_low(c[0], m0), p1 = multiply_low(c[2], m1);
            state[i] = {{p1 >> 32 ^ (c[1] ^ k0), p1, p0 >> 32 ^ (c[3] ^ k1), p0}};
        }
        k0 += 0x9E3779B9, k1 += 0xBB67AE85;
    }
}

}  // namespace
}  // namespace isometry
