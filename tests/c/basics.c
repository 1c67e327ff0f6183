/* Puts, gets, handles and the calls about a whole cache. */
#include "check.h"

static void puts_and_gets(void) {
    factcache_t *cache = open_with(small_options());
    factcache_record_t *record, *again;
    uint64_t frequency;
    size_t len;

    GIVES(FACTCACHE_MISS, factcache_get(cache, TEXT("a"), &record));
    CHECK(record == NULL);
    OK(factcache_put(cache, TEXT("a"), TEXT("one")));
    GIVES(FACTCACHE_DECLINED, factcache_put_if_absent(cache, TEXT("a"), TEXT("two")));
    OK(factcache_put_if_absent(cache, "a\0b", 3, TEXT("nul")));
    OK(factcache_get(cache, TEXT("a"), &record));
    OK(factcache_peek(cache, TEXT("a"), &again));
    CHECK(record == again && (uintptr_t)factcache_record_data(record) % 8 == 0);
    CHECK(memcmp(factcache_record_key(record, &len), "a", 1) == 0 && len == 1);
    CHECK(factcache_record_object(record) == NULL && !factcache_record_version(record, NULL));
    CHECK(was(record, "one") && was(again, "one"));
    OK(factcache_contains(cache, TEXT("a")));
    OK(factcache_frequency(cache, TEXT("a"), &frequency));
    CHECK(frequency == 2);

    OK(factcache_take(cache, "a\0b", 3, &record));
    CHECK(was(record, "nul"));
    OK(factcache_remove(cache, TEXT("a")));
    GIVES(FACTCACHE_MISS, factcache_remove(cache, TEXT("a")));
    GIVES(FACTCACHE_MISS, factcache_contains(cache, TEXT("a")));

    OK(factcache_put(cache, NULL, 0, NULL, 0));
    CHECK(holds(cache, "", ""));
    factcache_close(cache);
}

static void copies(void) {
    factcache_t *cache = open_with(small_options());
    char buffer[6] = "-----";
    size_t len;
    OK(factcache_put(cache, TEXT("a"), TEXT("four")));
    FAILS(FACTCACHE_ERROR_BUFFER_TOO_SMALL, "4 bytes",
          factcache_get_copy(cache, TEXT("a"), buffer, 3, &len));
    CHECK(len == 4 && strcmp(buffer, "-----") == 0);
    GIVES(FACTCACHE_ERROR_BUFFER_TOO_SMALL, factcache_get_copy(cache, TEXT("a"), NULL, 0, &len));
    OK(factcache_get_copy(cache, TEXT("a"), buffer, 4, &len));
    CHECK(len == 4 && strcmp(buffer, "four-") == 0);
    GIVES(FACTCACHE_MISS, factcache_get_copy(cache, TEXT("b"), buffer, 4, &len));
    CHECK(len == 0);
    factcache_close(cache);
}

/* Past 8 MiB a record stores its length as an object's record does. */
static void long_values_are_bytes(void) {
    enum { LEN = 9 << 20 };
    factcache_t *cache = open_with(small_options());
    factcache_record_t *record;
    char *data = calloc(LEN, 1);
    FAILS(FACTCACHE_ERROR_TOO_LARGE, "1048576", factcache_put(cache, TEXT("a"), data, LEN));
    FAILS(FACTCACHE_ERROR_KEY_TOO_LONG, "65536",
          factcache_put(cache, data, FACTCACHE_MAX_KEY_LEN + 1, TEXT("v")));
    OK(factcache_set_max_size(cache, 2 * LEN));
    OK(factcache_put(cache, TEXT("a"), data, LEN));
    OK(factcache_get(cache, TEXT("a"), &record));
    CHECK(factcache_record_len(record) == LEN && factcache_record_object(record) == NULL);
    factcache_record_release(record);
    free(data);
    factcache_close(cache);
}

static void handles_outlive_their_cache(void) {
    factcache_t *cache = open_with(small_options()), *clone;
    factcache_record_t *record;
    OK(factcache_put(cache, TEXT("a"), TEXT("one")));
    OK(factcache_clone(cache, &clone));
    factcache_close(cache);
    OK(factcache_get(clone, TEXT("a"), &record));
    OK(factcache_clear(clone));
    CHECK(count_of(clone) == 0);
    factcache_close(clone);
    CHECK(was(factcache_record_retain(record), "one") && was(record, "one"));
}

static void size_top_and_decay(void) {
    factcache_options_t *options = small_options();
    factcache_t *cache;
    factcache_keys_t *top;
    const char *key;
    uint64_t current, max, removed;
    double percentage;
    OK(factcache_options_set_policy(options, FACTCACHE_POLICY_ADAPTIVE));
    OK(factcache_options_set_no_decay(options));
    OK(factcache_options_set_no_trim(options));
    cache = open_with(options);
    OK(factcache_put(cache, TEXT("a"), TEXT("one")));
    OK(factcache_put(cache, TEXT("b"), TEXT("two")));
    CHECK(holds(cache, "b", "two") && holds(cache, "b", "two"));

    OK(factcache_size(cache, &current, &max, &percentage));
    CHECK(current == 2 * factcache_charge(1, 3) && max == 1 << 20);
    CHECK(percentage > 0 && percentage < 1);
    OK(factcache_top(cache, SIZE_MAX, &top));
    CHECK(next_is(top, "b") && factcache_keys_frequency(top) == 3);
    CHECK(next_is(top, "a") && factcache_keys_frequency(top) == 1);
    GIVES(FACTCACHE_END, factcache_keys_next(top, &key, NULL));
    factcache_keys_free(top);
    OK(factcache_decay(cache, &removed));
    CHECK(removed == 1 && count_of(cache) == 1);
    factcache_close(cache);
}

static void a_disabled_cache(void) {
    factcache_t *cache = open_with(factcache_options_new());
    factcache_keys_t *top;
    uint64_t count;
    CHECK(!factcache_is_enabled(cache));
    OK(factcache_put(cache, TEXT("a"), TEXT("one")));
    CHECK(!holds(cache, "a", "one"));
    FAILS(FACTCACHE_ERROR_NOT_ENABLED, "max_size", factcache_count(cache, &count));
    GIVES(FACTCACHE_ERROR_NOT_ENABLED, factcache_size(cache, NULL, NULL, NULL));
    GIVES(FACTCACHE_ERROR_NOT_ENABLED, factcache_top(cache, 1, &top));
    GIVES(FACTCACHE_ERROR_NOT_ENABLED, factcache_clear(cache));
    factcache_close(cache);
}

static void a_registry(void) {
    factcache_registry_t *registry = factcache_registry_new();
    factcache_options_t *options = small_options();
    factcache_t *shop, *bank, *unknown;
    factcache_keys_t *ids;
    OK(factcache_registry_register(registry, "shop", options));
    OK(factcache_registry_register(registry, "bank", options));
    FAILS(FACTCACHE_ERROR_INVALID_OPTION, "already",
          factcache_registry_register(registry, "shop", options));
    factcache_options_free(options);
    OK(factcache_registry_get(registry, "shop", &shop));
    OK(factcache_registry_get(registry, "bank", &bank));
    OK(factcache_registry_get(registry, "unknown", &unknown));
    OK(factcache_put(shop, TEXT("a"), TEXT("one")));
    CHECK(count_of(bank) == 0 && !factcache_is_enabled(unknown));
    OK(factcache_registry_ids(registry, &ids));
    OK(factcache_registry_remove(registry, "shop"));
    GIVES(FACTCACHE_MISS, factcache_registry_remove(registry, "shop"));
    factcache_registry_free(registry);
    CHECK(next_is(ids, "bank") && next_is(ids, "shop") && holds(shop, "a", "one"));
    factcache_keys_free(ids);
    factcache_close(shop);
    factcache_close(bank);
    factcache_close(unknown);
}

int main(void) {
    CHECK(strcmp(factcache_version(), FACTCACHE_VERSION) == 0);
    CHECK(factcache_version_number() == FACTCACHE_VERSION_NUMBER);
    puts_and_gets();
    copies();
    long_values_are_bytes();
    handles_outlive_their_cache();
    size_top_and_decay();
    a_disabled_cache();
    a_registry();
    return 0;
}
