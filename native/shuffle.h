// The Fisher-Yates shuffle, which fixes its first items without looking at the rest.
#pragma once

#include <numeric>
#include <unordered_map>
#include <vector>

#include "jobs.h"

namespace isometry {

// Write the first `count` items of a shuffle of 0..size-1, using two words for each.
template <class Item>
void shuffle_from_words(const u32* words, u64 size, Item* items, u64 count) {
    const auto pick = [&](u64 i) {
        const u64 draw = u64(words[2 * i + 1]) << 32 | words[2 * i];
        return i + u64(static_cast<unsigned __int128>(draw) * (size - i) >> 64);
    };
    if (size / 16 <= count) {
        std::vector<Item> deck(size);
        std::iota(deck.begin(), deck.end(), Item{0});
        for (u64 i = 0; i < count; ++i) {
            Item& picked = deck[pick(i)];
            items[i] = picked;
            picked = deck[i];
        }
        return;
    }
    std::unordered_map<u64, u64> moved;
    const auto card_at = [&](u64 place) {
        const auto found = moved.find(place);
        return found == moved.end() ? place : found->second;
    };
    for (u64 i = 0; i < count; ++i) {
        const u64 place = pick(i), top = card_at(i);
        items[i] = Item(card_at(place));
        moved[place] = top;
    }
}

}  // namespace isometry
