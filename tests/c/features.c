/* Expiry, versions, pins, policies, listeners, batches and statistics. */
#include "check.h"

static void expiry(void) {
    factcache_options_t *options = small_options();
    factcache_clock_t *clock = factcache_clock_new();
    factcache_put_options_t put = FACTCACHE_PUT_OPTIONS_INIT;
    factcache_t *cache;
    uint64_t ttl;
    OK(factcache_options_set_clock(options, clock));
    OK(factcache_options_set_default_ttl(options, 1000));
    OK(factcache_options_set_expiry_interval(options, 60000));
    cache = open_with(options);
    OK(factcache_put(cache, TEXT("default"), TEXT("v")));
    OK(factcache_put(cache, TEXT("lifted"), TEXT("v")));
    OK(factcache_set_ttl(cache, TEXT("lifted"), 0));
    put.flags = FACTCACHE_PUT_TTL;
    OK(factcache_put_with(cache, TEXT("never"), TEXT("v"), &put));
    put.flags = 0;
    put.ttl_ms = 5000;
    OK(factcache_put_with(cache, TEXT("long"), TEXT("v"), &put));

    OK(factcache_clock_set_wall_time(clock, 0));
    OK(factcache_clock_advance(clock, 1000));
    OK(factcache_purge_expired(cache, NULL));
    CHECK(count_of(cache) == 3);
    GIVES(FACTCACHE_MISS, factcache_ttl(cache, TEXT("default"), &ttl));
    OK(factcache_ttl(cache, TEXT("long"), &ttl));
    CHECK(ttl == 4000);
    OK(factcache_ttl(cache, TEXT("never"), &ttl));
    CHECK(ttl == 0 && holds(cache, "lifted", "v"));
    factcache_clock_free(clock);
    factcache_close(cache);
}

static void versions_and_pins(void) {
    factcache_t *cache = open_with(small_options());
    factcache_put_options_t put = FACTCACHE_PUT_OPTIONS_INIT;
    factcache_record_t *record;
    uint64_t version;
    put.version = 7;
    OK(factcache_put_with(cache, TEXT("a"), TEXT("new"), &put));
    put.version = 0;
    put.flags = FACTCACHE_PUT_VERSION;
    GIVES(FACTCACHE_DECLINED, factcache_put_with(cache, TEXT("a"), TEXT("old"), &put));
    OK(factcache_get_versioned(cache, TEXT("a"), 7, &record));
    CHECK(factcache_record_version(record, &version) && version == 7 && was(record, "new"));
    GIVES(FACTCACHE_MISS, factcache_get_versioned(cache, TEXT("a"), 8, &record));
    CHECK(count_of(cache) == 0);

    put.flags = FACTCACHE_PUT_PINNED;
    OK(factcache_set_max_entries(cache, 1));
    OK(factcache_put_with(cache, TEXT("genesis"), TEXT("v"), &put));
    FAILS(FACTCACHE_ERROR_PINNED_FULL, "pinned", factcache_put(cache, TEXT("b"), TEXT("v")));
    OK(factcache_unpin(cache, TEXT("genesis")));
    OK(factcache_put(cache, TEXT("b"), TEXT("v")));
    GIVES(FACTCACHE_MISS, factcache_pin(cache, TEXT("genesis")));
    OK(factcache_pin(cache, TEXT("b")));
    OK(factcache_decay(cache, NULL));
    CHECK(holds(cache, "b", "v"));
    factcache_close(cache);
}

/* Whether the often read or the lately read of two entries stays when a third comes. */
static bool keeps_the_frequent(factcache_policy_t policy) {
    factcache_options_t *options = small_options();
    factcache_t *cache;
    bool kept;
    OK(factcache_options_set_policy(options, policy));
    OK(factcache_options_set_max_entries(options, 2));
    OK(factcache_options_set_log_factor(options, 0));
    OK(factcache_options_set_decay_time(options, 0));
    OK(factcache_options_set_curve(options, FACTCACHE_LOG_CURVE_FERRICSTORE));
    OK(factcache_options_set_samples(options, 64));
    OK(factcache_options_set_hash_seed(options, 1));
    cache = open_with(options);
    OK(factcache_put(cache, TEXT("frequent"), TEXT("v")));
    CHECK(holds(cache, "frequent", "v") && holds(cache, "frequent", "v"));
    OK(factcache_put(cache, TEXT("recent"), TEXT("v")));
    OK(factcache_put(cache, TEXT("third"), TEXT("v")));
    kept = holds(cache, "frequent", "v");
    factcache_close(cache);
    return kept;
}

static void policies(void) {
    factcache_log_counter_t packed = factcache_log_counter_initial(65535);
    uint16_t minutes;
    uint8_t counter;
    CHECK(keeps_the_frequent(FACTCACHE_POLICY_LFU) && keeps_the_frequent(FACTCACHE_POLICY_LOG_LFU));
    CHECK(!keeps_the_frequent(FACTCACHE_POLICY_LRU));

    CHECK(packed == factcache_log_counter_pack(65535, 5));
    CHECK(factcache_log_counter_elapsed_minutes(packed, 1) == 2);
    CHECK(factcache_log_counter_effective(packed, 1, 1) == 3);
    OK(factcache_log_counter_touch(&packed, 1, 10, 1, FACTCACHE_LOG_CURVE_REDIS, 0.5));
    factcache_log_counter_unpack(packed, &minutes, &counter);
    CHECK(minutes == 1 && counter == 4);
    FAILS(FACTCACHE_ERROR_INVALID_ARGUMENT, "random",
          factcache_log_counter_touch(&packed, 1, 10, 1, FACTCACHE_LOG_CURVE_REDIS, 2));
}

static struct {
    factcache_t *cache;
    factcache_record_t *last;
    factcache_cause_t cause;
} heard;

static void listen(void *context, const factcache_record_t *record, factcache_cause_t cause) {
    CHECK(*(int *)context == 0);
    GIVES(FACTCACHE_MISS, factcache_contains(heard.cache, TEXT("no lock is held")));
    heard.last = factcache_record_retain(record);
    heard.cause = cause;
}

static uint64_t weigh(void *context, const void *key, size_t key_len, const void *data, size_t len) {
    CHECK(*(int *)context == 0 && key != NULL && data != NULL);
    return 100 * key_len + len;
}

static void listener_and_weigher(void) {
    factcache_options_t *options = small_options();
    factcache_put_options_t put = FACTCACHE_PUT_OPTIONS_INIT;
    int freed = 0, refused = 0;
    GIVES(FACTCACHE_ERROR_NULL, factcache_options_set_weigher(options, NULL, &refused, count_call));
    GIVES(FACTCACHE_ERROR_NULL,
          factcache_options_set_removal_listener(NULL, listen, &refused, count_call));
    OK(factcache_options_set_removal_listener(options, listen, &freed, count_call));
    OK(factcache_options_set_weigher(options, weigh, &freed, count_call));
    heard.cache = open_with(options);

    put.charge = 9;
    OK(factcache_put(heard.cache, TEXT("a"), TEXT("one")));
    OK(factcache_put_with(heard.cache, TEXT("a"), TEXT("two"), &put));
    CHECK(heard.cause == FACTCACHE_CAUSE_REPLACED && factcache_record_charge(heard.last) == 103);
    CHECK(was(heard.last, "one"));
    OK(factcache_clear(heard.cache));
    CHECK(heard.cause == FACTCACHE_CAUSE_CLEARED && factcache_record_charge(heard.last) == 9);
    CHECK(was(heard.last, "two"));
    factcache_close(heard.cache);
    CHECK(freed == 2 && refused == 2);
}

static bool is_longer(void *len, const factcache_record_t *record) {
    return factcache_record_len(record) > *(size_t *)len;
}

static void many(void) {
    factcache_t *cache = open_with(small_options());
    factcache_bytes_t keys[] = {{"db/1", 4}, {"db/2", 4}, {"x", 1}, {"y", 1}, {"absent", 6}};
    factcache_bytes_t values[] = {{"1", 1}, {"2", 1}, {"long", 4}, {NULL, 0}};
    factcache_record_t *records[5];
    factcache_entries_t *entries;
    factcache_keys_t *left;
    uint64_t removed;
    size_t len = 1;
    OK(factcache_put_many(cache, keys, values, 4));
    OK(factcache_get_many(cache, keys, 5, records));
    CHECK(was(records[0], "1") && was(records[1], "2") && was(records[2], "long"));
    CHECK(was(records[3], "") && records[4] == NULL);
    OK(factcache_remove_prefix(cache, TEXT("db/"), &removed));
    CHECK(removed == 2);
    OK(factcache_remove_if(cache, is_longer, &len, &removed));
    CHECK(removed == 1);

    OK(factcache_entries(cache, &entries));
    OK(factcache_keys(cache, &left));
    factcache_close(cache);
    OK(factcache_entries_next(entries, &records[0]));
    CHECK(was(records[0], "") && next_is(left, "y"));
    GIVES(FACTCACHE_END, factcache_entries_next(entries, &records[0]));
    factcache_entries_free(entries);
    factcache_keys_free(left);
}

static void statistics(void) {
    factcache_t *cache = open_with(small_options());
    const char *names[] = {"before", "af\"ter"};
    factcache_stats_t stats[2];
    char *text;
    stats[0] = stats_of(cache);
    OK(factcache_put(cache, TEXT("a"), TEXT("one")));
    CHECK(holds(cache, "a", "one") && !holds(cache, "b", ""));
    OK(factcache_remove(cache, TEXT("a")));
    stats[1] = stats_of(cache);
    CHECK(stats[1].hits == 1 && stats[1].hit_ratio == 0.5 && stats[1].removed == 1);
    OK(factcache_stats_to_json(&stats[1], &text));
    CHECK(strstr(text, "\"removed\":1") != NULL);
    factcache_string_free(text);
    OK(factcache_stats_to_prometheus(stats, names, 2, &text));
    CHECK(strstr(text, "factcache_hits_total{cache=\"before\"} 0\n"
                       "factcache_hits_total{cache=\"af\\\"ter\"} 1\n") != NULL);
    factcache_string_free(text);
    factcache_close(cache);
}

int main(void) {
    expiry();
    versions_and_pins();
    policies();
    listener_and_weigher();
    many();
    statistics();
    return 0;
}
