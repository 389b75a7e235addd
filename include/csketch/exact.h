/* A heavy table that never drops a key.
 *
 * A key whose bucket is full tries others, each picked by its whole hash, so keys that share a
 * bucket part at once. The number of tries is bounded: keys with equal hashes cannot make a
 * lookup slow without limit, and one that finds no place is refused. */
#ifndef CSKETCH_EXACT_H
#define CSKETCH_EXACT_H

#include "table.h"

/* A stream's keys get fewer tries than a file's, so a saved table loads in any order. */
enum { CSK_STREAM_TRIES = 64, CSK_TRIES = 1024 };

/* Six keys to a bucket of eight: 95% of them then lie in their first. */
enum { CSK_LOAD = 6 };

CSK_INLINE uint32_t csk_exact_size(size_t capacity) { return (uint32_t)(capacity / CSK_LOAD + 1); }

CSK_INLINE csk_bucket *csk_probe(const csk_table *table, csk_hash hash, uint64_t attempt) {
    if (attempt == 0) return csk_home(table, table->layout, hash);
    uint64_t mixed = csk_fmix64(hash.h2 + attempt * (hash.h1 | 1));
    return csk_bucket_at(table, table->layout, csk_reduce((uint32_t)(mixed >> 32), table->size));
}

CSK_OUTLINE csk_entry csk_exact_find(const csk_table *table, const csk_key *key) {
    for (unsigned attempt = 0; attempt < CSK_TRIES; attempt++) {
        const csk_bucket *bucket = csk_probe(table, key->hash, attempt);
        csk_entry entry = csk_search(table, table->layout, bucket, key);
        if (entry || !(bucket->overflow >> csk_tag(key->hash) % 8 & 1)) return entry;
    }
    return 0;
}

/* Adds a key that the table does not hold, with a count of 0. Returns 0 if it finds no place. */
CSK_OUTLINE csk_entry csk_exact_insert(csk_table *table, const csk_key *key, unsigned tries) {
    size_t end = table->arena_end + csk_arena_need(key);
    if (key->size >= UINT32_MAX) return 0;
    if (end > table->arena_size) {
        uint8_t *arena = (uint8_t *)realloc(table->arena, end + end / 8);
        if (!arena) return 0;
        table->arena = arena;
        table->arena_size = end + end / 8;
    }
    for (unsigned attempt = 0; attempt < tries; attempt++) {
        csk_bucket *bucket = csk_probe(table, key->hash, attempt);
        uint64_t empty = csk_matches(bucket, 0);
        if (empty) {
            csk_occupy(table, table->layout, bucket, csk_first_slot(empty), key);
            return (csk_entry)bucket + csk_first_slot(empty);
        }
        bucket->overflow |= (uint8_t)(1u << csk_tag(key->hash) % 8);
    }
    return 0;
}

/* A block's keys, parted into those that the table holds and the others. */
typedef struct {
    size_t hits, misses;
    csk_entry entry[CSK_BLOCK];               /* for each key; 0 for a miss */
    uint16_t hit[CSK_BLOCK], miss[CSK_BLOCK]; /* positions in the block, in order */
} csk_split;

/* Hits and misses come in no pattern, so the common cases take no branch. `simple` promises
 * integers without marks, in the block and in the table. */
CSK_INLINE void csk_split_body(const csk_table *table, uint8_t cell_bytes, int simple, int probes,
                               const csk_block *block, const uint32_t *homes, csk_split *split,
                               size_t first) {
    const csk_layout layout = {cell_bytes, 0, 0}; /* only the cells are read */
    const uint64_t *lows = cell_bytes == 8 ? block->keys.ints : block->low;
    const uint8_t *buckets = table->buckets;
    const size_t n = block->keys.count, stride = csk_stride(table->layout);
    uint16_t *hit = split->hit, *miss = split->miss;
    for (size_t i = first; i < n; i++) {
        const csk_bucket *bucket = (const csk_bucket *)(buckets + homes[i] * stride);
        unsigned tag = csk_tag((csk_hash){0, block->h2[i]});
        uint64_t found = csk_matches(bucket, tag), unsure = found & (found - 1);
        size_t slot = csk_first_slot(found | UINT64_C(1) << 63);
        const uint64_t *cell = csk_cell(bucket, layout, slot);
        uint64_t differs = (cell[0] ^ lows[i]) | (found == 0);
        if (cell_bytes == 16) {
            uint64_t is_long = (uint64_t)((int64_t)block->high[i] >> 63);
            differs |= (cell[1] ^ block->high[i]) | is_long;
            unsure |= found & is_long;
        } else if (!simple) {
            differs |= (bucket->marks >> slot & 1) ^ csk_key_mark(&block->keys, i);
        }
        if (probes) unsure |= bucket->overflow >> tag % 8 & 1;
        uint64_t missing = -(uint64_t)(differs != 0);
        csk_entry entry = ((csk_entry)bucket + slot) & ~missing;
        if (CSK_UNLIKELY(unsure & missing)) {
            csk_key key;
            csk_block_key(&key, block, i);
            entry = csk_exact_find(table, &key);
            missing = -(uint64_t)(entry == 0);
        }
        split->entry[i] = entry;
        *hit = *miss = (uint16_t)i;
        hit += 1 + (ptrdiff_t)missing;
        miss -= (ptrdiff_t)missing;
    }
    split->hits = (size_t)(hit - split->hit);
    split->misses = (size_t)(miss - split->miss);
}

/* Parts the keys from `first` on. `probes` says that keys may lie outside their first bucket. */
CSK_INLINE void csk_split_block(const csk_table *table, int probes, const csk_block *block,
                                size_t first, const csk_kernels *kernels, csk_split *split) {
    const csk_keys *keys = &block->keys;
    uint32_t homes[CSK_BLOCK];
    kernels->place(block->h1, block->h2, keys->count, CSK_TABLE_ROW, table->size, homes, NULL);
    if (csk_table_bytes(table) > 1 << 19)
        for (size_t i = first; i < keys->count; i++)
            __builtin_prefetch(csk_bucket_at(table, table->layout, homes[i]));
    if (table->layout.cell == 16)
        csk_split_body(table, 16, 0, probes, block, homes, split, first);
    else if (table->marked || keys->mark || keys->marks)
        csk_split_body(table, 8, 0, probes, block, homes, split, first);
    else
        csk_split_body(table, 8, 1, probes, block, homes, split, first);
}

CSK_OUTLINE void csk_exact_split(const csk_table *table, const csk_block *block,
                                 const csk_kernels *kernels, csk_split *split) {
    csk_split_block(table, 1, block, 0, kernels, split);
}

#endif
