/* A host object's destructor runs exactly once, on every path. */
#include "check.h"

static factcache_result_t put(const factcache_t *cache, const char *key, int *destroyed) {
    return factcache_put_object(cache, TEXT(key), destroyed, 1000, count_call, NULL);
}

static void lives_until_the_last_handle(void) {
    factcache_t *cache = open_with(small_options());
    factcache_record_t *record;
    int first = 0, second = 0, third = 0;
    size_t len;
    OK(put(cache, "a", &first));
    OK(factcache_get(cache, TEXT("a"), &record));
    CHECK(factcache_record_object(record) == &first);
    CHECK(factcache_record_data(record) == NULL && factcache_record_len(record) == 0);
    CHECK(factcache_record_charge(record) > 1000 && factcache_record_charge(record) < 1300);
    GIVES(FACTCACHE_ERROR_UNSUPPORTED, factcache_get_copy(cache, TEXT("a"), NULL, 0, &len));
    OK(put(cache, "a", &second));
    OK(factcache_put(cache, TEXT("a"), TEXT("bytes")));
    CHECK(second == 1);
    OK(put(cache, "b", &third));
    OK(factcache_put_object(cache, TEXT("static"), &second, 0, NULL, NULL));
    factcache_close(cache);
    CHECK(first == 0 && second == 1 && third == 1);
    factcache_record_release(record);
    CHECK(first == 1);
}

#define DESTROYS(expected, call) (calls = 0, GIVES(expected, call), CHECK(calls == 1))

static void is_destroyed_when_not_stored(void) {
    static char long_key[FACTCACHE_MAX_KEY_LEN + 1];
    factcache_t *cache = open_with(small_options()), *disabled = open_with(factcache_options_new());
    factcache_put_options_t with = FACTCACHE_PUT_OPTIONS_INIT;
    char *holds_its_key = strdup("key");
    int calls;
    DESTROYS(FACTCACHE_ERROR_NULL, put(NULL, "a", &calls));
    DESTROYS(FACTCACHE_DECLINED, put(disabled, "a", &calls));
    DESTROYS(FACTCACHE_ERROR_NULL, factcache_put_object(cache, NULL, 1, &calls, 1, count_call, NULL));
    DESTROYS(FACTCACHE_ERROR_KEY_TOO_LONG,
             factcache_put_object(cache, long_key, sizeof long_key, &calls, 1, count_call, NULL));
    DESTROYS(FACTCACHE_ERROR_TOO_LARGE,
             factcache_put_object(cache, TEXT("a"), &calls, UINT64_MAX, count_call, NULL));
    GIVES(FACTCACHE_ERROR_TOO_LARGE,
          factcache_put_object(cache, TEXT(holds_its_key), holds_its_key, 2 << 20, free, NULL));
    GIVES(FACTCACHE_ERROR_NULL, factcache_put_object(cache, TEXT("a"), NULL, 1, count_call, NULL));

    with.version = 2;
    OK(factcache_put_with(cache, TEXT("a"), TEXT("v"), &with));
    with.version = 1;
    DESTROYS(FACTCACHE_DECLINED, factcache_put_object(cache, TEXT("a"), &calls, 1, count_call, &with));
    with.version = 0;
    with.flags = FACTCACHE_PUT_IF_ABSENT;
    DESTROYS(FACTCACHE_DECLINED, factcache_put_object(cache, TEXT("a"), &calls, 1, count_call, &with));
    with.struct_size = 0;
    DESTROYS(FACTCACHE_ERROR_INVALID_ARGUMENT,
             factcache_put_object(cache, TEXT("a"), &calls, 1, count_call, &with));
    OK(factcache_set_max_entries(cache, 1));
    OK(factcache_pin(cache, TEXT("a")));
    DESTROYS(FACTCACHE_ERROR_PINNED_FULL, put(cache, "b", &calls));
    DESTROYS(FACTCACHE_ERROR_NULL, factcache_load_set_object(NULL, &calls, 1, count_call));
    factcache_close(cache);
    factcache_close(disabled);
}

static int loaded[2];

static int load_twice(void *status, const void *key, size_t key_len, factcache_load_t *load) {
    (void)key, (void)key_len;
    OK(factcache_load_set_object(load, &loaded[0], 1, count_call));
    OK(factcache_load_set_object(load, &loaded[1], 2 << 20, count_call));
    return *(int *)status;
}

static void comes_from_a_loader(void) {
    factcache_t *cache = open_with(small_options());
    factcache_record_t *record;
    int status = 0;
    OK(factcache_get_or_load(cache, TEXT("a"), load_twice, &status, NULL, &record));
    CHECK(factcache_record_object(record) == &loaded[1] && count_of(cache) == 0);
    CHECK(loaded[0] == 1 && loaded[1] == 0);
    factcache_record_release(record);
    CHECK(loaded[1] == 1);
    status = 1;
    GIVES(FACTCACHE_ERROR_LOAD,
          factcache_get_or_load(cache, TEXT("a"), load_twice, &status, NULL, &record));
    CHECK(loaded[0] == 2 && loaded[1] == 2);
    factcache_close(cache);
}

static sem_t closed;

static void use_and_close(void *cache) {
    OK(factcache_put(cache, TEXT("from the destructor"), TEXT("v")));
    factcache_close(cache);
    sem_post(&closed);
}

static void may_close_its_cache_on_the_background_thread(void) {
    factcache_options_t *options = small_options();
    factcache_clock_t *clock = factcache_clock_new();
    factcache_t *cache, *clone;
    sem_init(&closed, 0, 0);
    OK(factcache_options_set_clock(options, clock));
    cache = open_with(options);
    OK(factcache_clone(cache, &clone));
    OK(factcache_put_object(cache, TEXT("a"), clone, 1, use_and_close, NULL));
    factcache_close(cache);
    OK(factcache_clock_advance(clock, 600000));
    sem_wait(&closed);
    factcache_clock_free(clock);
}

enum { THREADS = 4, PUTS = 500 };
static int destroyed[THREADS * PUTS], made;

static void *churn(void *cache) {
    for (int i = 0; i < PUTS; i++) {
        char key[] = {(char)('A' + i % 40), 0};
        factcache_record_t *record;
        OK(put(cache, key, &destroyed[__atomic_fetch_add(&made, 1, __ATOMIC_SEQ_CST)]));
        if (factcache_get(cache, TEXT(key), &record) == FACTCACHE_OK) {
            CHECK(*(int *)factcache_record_object(record) == 0);
            factcache_record_release(record);
        }
    }
    return NULL;
}

static void is_destroyed_once_under_threads(void) {
    factcache_t *cache = open_with(small_options());
    pthread_t threads[THREADS];
    OK(factcache_set_max_size(cache, 20000));
    for (int i = 0; i < THREADS; i++) threads[i] = spawn(churn, cache);
    for (int i = 0; i < THREADS; i++) pthread_join(threads[i], NULL);
    CHECK(stats_of(cache).evicted > 0);
    factcache_close(cache);
    for (int i = 0; i < THREADS * PUTS; i++) CHECK(destroyed[i] == 1);
}

int main(void) {
    may_close_its_cache_on_the_background_thread();
    lives_until_the_last_handle();
    is_destroyed_when_not_stored();
    comes_from_a_loader();
    is_destroyed_once_under_threads();
    return 0;
}
