/*
 * A hash table whose keys and values have 64 bits on every machine. GHashTable's own are pointers,
 * and on a 32-bit machine a hash that is cut to one collides after some thousands of files.
 */
#pragma once

#include <glib.h>

typedef GHashTable IdTable;
G_DEFINE_AUTOPTR_CLEANUP_FUNC(IdTable, g_hash_table_unref)

static inline IdTable *id_table_new(void)
{
    return g_hash_table_new_full(g_int64_hash, g_int64_equal, g_free, NULL);
}

/* 0 if the key has no value. */
static inline guint64 id_table_get(IdTable *table, guint64 key)
{
    const guint64 *pair = g_hash_table_lookup(table, &key);
    return pair ? pair[1] : 0;
}

static inline void id_table_set(IdTable *table, guint64 key, guint64 value)
{
    guint64 pair[] = {key, value};
    g_hash_table_add(table, g_memdup2(pair, sizeof pair));
}

/* Gives the key this value, which is not 0, unless it has one. Returns the one that it has then. */
static inline guint64 id_table_claim(IdTable *table, guint64 key, guint64 value)
{
    guint64 known = id_table_get(table, key);
    if (!known)
        id_table_set(table, key, value);
    return known ? known : value;
}
