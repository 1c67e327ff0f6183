/* Loads through a callback, and in steps. */
#include "check.h"

#include <sched.h>

static int echo(void *calls, const void *key, size_t key_len, factcache_load_t *load) {
    count_call(calls);
    return factcache_load_set_bytes(load, key, key_len);
}

static int fail(void *message, const void *key, size_t key_len, factcache_load_t *load) {
    (void)key, (void)key_len;
    return message != NULL ? factcache_load_fail(load, message) : 0;
}

static int load_itself(void *cache, const void *key, size_t key_len, factcache_load_t *load) {
    factcache_record_t *record;
    GIVES(FACTCACHE_ERROR_LOAD_CYCLE,
          factcache_get_or_load(cache, key, key_len, load_itself, cache, NULL, &record));
    (void)load;
    return 42;
}

static int load_version_9(void *calls, const void *key, size_t key_len, factcache_load_t *load) {
    factcache_put_options_t options = FACTCACHE_PUT_OPTIONS_INIT;
    options.version = 9;
    OK(factcache_load_set_options(load, &options));
    return echo(calls, key, key_len, load);
}

static void callbacks(factcache_t *cache) {
    factcache_put_options_t options = FACTCACHE_PUT_OPTIONS_INIT;
    factcache_record_t *record;
    char reason[] = "the disk is gone";
    int calls = 0;
    FAILS(FACTCACHE_ERROR_LOAD, reason,
          factcache_get_or_load(cache, TEXT("a"), fail, reason, NULL, &record));
    FAILS(FACTCACHE_ERROR_LOAD, "no value",
          factcache_get_or_load(cache, TEXT("a"), fail, NULL, NULL, &record));
    FAILS(FACTCACHE_ERROR_LOAD, "returned 42",
          factcache_get_or_load(cache, TEXT("a"), load_itself, cache, NULL, &record));
    for (int i = 0; i < 2; i++) {
        OK(factcache_get_or_load(cache, TEXT("a"), load_version_9, &calls, NULL, &record));
        CHECK(was(record, "a") && calls == 1);
    }
    for (options.version = 9; options.version <= 10; options.version++) {
        OK(factcache_get_or_load(cache, TEXT("a"), echo, &calls, &options, &record));
        CHECK(was(record, "a") && calls == (options.version == 9 ? 1 : 2));
    }
}

enum { CALLERS = 8 };
static int shared_calls;

static int wait_for_all(void *cache, const void *key, size_t key_len, factcache_load_t *load) {
    while (stats_of(cache).misses < CALLERS) sched_yield();
    return echo(&shared_calls, key, key_len, load);
}

static void *call(void *cache) {
    factcache_record_t *record;
    OK(factcache_get_or_load(cache, TEXT("shared"), wait_for_all, cache, NULL, &record));
    CHECK(was(record, "shared"));
    return NULL;
}

static void callers_share_one_load(factcache_t *cache) {
    pthread_t threads[CALLERS];
    for (int i = 0; i < CALLERS; i++) threads[i] = spawn(call, cache);
    for (int i = 0; i < CALLERS; i++) pthread_join(threads[i], NULL);
    CHECK(shared_calls == 1);
}

static factcache_flight_t *begin(factcache_t *cache, const char *key, factcache_flight_t *parent,
                                 factcache_result_t first_step) {
    factcache_flight_t *flight;
    factcache_record_t *record;
    OK(factcache_flight_begin(cache, TEXT(key), NULL, parent, &flight));
    GIVES(first_step, factcache_flight_poll(flight, 1, &record));
    return flight;
}

static void *wait_without_limit(void *flight) {
    factcache_record_t *record;
    OK(factcache_flight_poll(flight, UINT64_MAX, &record));
    return record;
}

static void steps(factcache_t *cache) {
    factcache_flight_t *first = begin(cache, "s", NULL, FACTCACHE_MISS);
    factcache_flight_t *second = begin(cache, "s", NULL, FACTCACHE_PENDING);
    factcache_flight_t *third = begin(cache, "s", NULL, FACTCACHE_PENDING);
    factcache_record_t *record;
    pthread_t waiter;
    void *awaited;
    factcache_flight_free(begin(cache, "s", first, FACTCACHE_ERROR_LOAD_CYCLE));
    factcache_flight_free(first);
    GIVES(FACTCACHE_MISS, factcache_flight_poll(second, 0, &record));
    waiter = spawn(wait_without_limit, third);
    OK(factcache_load_set_bytes(factcache_flight_load(second), TEXT("value")));
    OK(factcache_flight_poll(second, 0, &record));
    pthread_join(waiter, &awaited);
    CHECK(was(record, "value") && was(awaited, "value") && holds(cache, "s", "value"));
    FAILS(FACTCACHE_ERROR_INVALID_ARGUMENT, "already", factcache_flight_poll(second, 0, &record));
    factcache_flight_free(second);
    factcache_flight_free(third);
}

/* A new load may get the memory of the one that ended, and must not be taken for it. */
static void a_flight_outlives_its_parent(factcache_t *cache) {
    factcache_flight_t *parent = begin(cache, "parent", NULL, FACTCACHE_MISS), *child;
    factcache_record_t *record;
    OK(factcache_flight_begin(cache, TEXT("child"), NULL, parent, &child));
    factcache_flight_free(parent);
    GIVES(FACTCACHE_MISS, factcache_flight_poll(child, 0, &record));
    factcache_flight_free(child);
}

static void a_failure_reaches_the_waiters(factcache_t *cache) {
    factcache_flight_t *runner = begin(cache, "f", NULL, FACTCACHE_MISS);
    factcache_flight_t *waiter = begin(cache, "f", NULL, FACTCACHE_PENDING);
    factcache_record_t *record;
    int exception = 0;
    OK(factcache_load_set_object(factcache_flight_load(runner), &exception, 0, count_call));
    GIVES(FACTCACHE_ERROR_LOAD, factcache_load_fail(factcache_flight_load(runner), "broken"));
    FAILS(FACTCACHE_ERROR_LOAD, "broken", factcache_flight_poll(runner, 0, &record));
    factcache_flight_free(runner);
    FAILS(FACTCACHE_ERROR_LOAD, "broken", factcache_flight_poll(waiter, 0, &record));
    CHECK(factcache_record_object(factcache_flight_failure(waiter)) == &exception && !exception);
    factcache_flight_free(waiter);
    CHECK(exception == 1 && count_of(cache) == 0);
}

int main(void) {
    void (*tests[])(factcache_t *) = {callbacks, callers_share_one_load, steps,
                                      a_flight_outlives_its_parent, a_failure_reaches_the_waiters};
    for (size_t i = 0; i < sizeof tests / sizeof *tests; i++) {
        factcache_t *cache = open_with(small_options());
        tests[i](cache);
        factcache_close(cache);
    }
    return 0;
}
