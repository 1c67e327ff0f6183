/* What the C tests share. Include it first. */
#ifndef CHECK_H
#define CHECK_H

#define _XOPEN_SOURCE 700
#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <factcache.h>

#define CHECK(condition) \
    ((condition) ? (void)0 \
                 : (fprintf(stderr, "%s:%d: failed: %s\n", __FILE__, __LINE__, #condition), abort()))
#define GIVES(expected, call) check_result(expected, call, #call, __FILE__, __LINE__)
#define OK(call) GIVES(FACTCACHE_OK, call)
/* The call fails, with a message that holds `words`. */
#define FAILS(expected, words, call) \
    (GIVES(expected, call), CHECK(strstr(factcache_last_error(), words) != NULL))
/* A string as the two arguments of a key or a value. */
#define TEXT(string) (string), strlen(string)

static inline void check_result(factcache_result_t expected, factcache_result_t result,
                                const char *call, const char *file, int line) {
    if (result != expected) {
        fprintf(stderr, "%s:%d: %s gave \"%s\", not \"%s\"; last error: %s\n", file, line, call,
                factcache_result_message(result), factcache_result_message(expected),
                factcache_last_error());
        abort();
    }
}

/* One exact LFU shard, so that evictions can be foreseen. */
static inline factcache_options_t *small_options(void) {
    factcache_options_t *options = factcache_options_new();
    OK(factcache_options_set_max_size(options, 1 << 20));
    OK(factcache_options_set_shards(options, 1));
    OK(factcache_options_set_policy(options, FACTCACHE_POLICY_LFU));
    return options;
}

/* Frees the options. */
static inline factcache_t *open_with(factcache_options_t *options) {
    factcache_t *cache;
    OK(factcache_open(options, &cache));
    factcache_options_free(options);
    return cache;
}

/* Whether the record's bytes are `text`. Releases the record. */
static inline bool was(factcache_record_t *record, const char *text) {
    bool same = record != NULL && factcache_record_len(record) == strlen(text) &&
                memcmp(factcache_record_data(record), text, strlen(text)) == 0;
    factcache_record_release(record);
    return same;
}

static inline bool holds(const factcache_t *cache, const char *key, const char *text) {
    factcache_record_t *record;
    return factcache_get(cache, TEXT(key), &record) == FACTCACHE_OK && was(record, text);
}

static inline uint64_t count_of(const factcache_t *cache) {
    uint64_t count;
    OK(factcache_count(cache, &count));
    return count;
}

static inline factcache_stats_t stats_of(const factcache_t *cache) {
    factcache_stats_t stats = FACTCACHE_STATS_INIT;
    OK(factcache_stats(cache, &stats));
    return stats;
}

static inline bool next_is(factcache_keys_t *keys, const char *expected) {
    const char *key;
    size_t len;
    OK(factcache_keys_next(keys, &key, &len));
    return len == strlen(expected) && strcmp(key, expected) == 0;
}

/* The destructor of an `int` that counts how often it was destroyed. */
static inline void count_call(void *calls) { __atomic_add_fetch((int *)calls, 1, __ATOMIC_SEQ_CST); }

static inline pthread_t spawn(void *(*run)(void *), void *argument) {
    pthread_t thread;
    CHECK(pthread_create(&thread, NULL, run, argument) == 0);
    return thread;
}

#endif
