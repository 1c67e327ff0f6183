/* Reads an event store through the cache, and shows what the cache saves.
 *
 *     cargo build --release
 *     cc examples/event_store.c -Iinclude -Ltarget/release -lfactcache -o target/event_store
 *     LD_LIBRARY_PATH=target/release target/event_store [PATH]
 *
 * PATH is a Fact database or a folder of JSON files. Without it, a small store is made. */
#define _XOPEN_SOURCE 700
#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include <factcache.h>

/* MOST_RECORDS is few enough to fit the cache, so that the warm pass only hits. */
enum { MOST_RECORDS = 20000, MADE_RECORDS = 2000, PATH_ROOM = 4096 };

static char scratch[PATH_ROOM];

static void fail(const char *message) {
    fprintf(stderr, "error: %s\n", message);
    exit(1);
}

static factcache_result_t check(factcache_result_t result) {
    if (result < 0) fail(factcache_last_error());
    return result;
}

static double now_ns(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec * 1e9 + (double)time.tv_nsec;
}

static const char *made_file(int n) {
    static char path[PATH_ROOM + 32];
    snprintf(path, sizeof path, "%s/event-%04d.json", scratch, n);
    return path;
}

static void remove_store(void) {
    for (int n = 0; n < MADE_RECORDS; n++) remove(made_file(n));
    remove(scratch);
}

static const char *make_store(void) {
    const char *temporary = getenv("TMPDIR");
    snprintf(scratch, sizeof scratch, "%s/factcache-XXXXXX", temporary ? temporary : "/tmp");
    if (mkdtemp(scratch) == NULL) fail("cannot make a temporary folder");
    atexit(remove_store);
    for (int n = 0; n < MADE_RECORDS; n++) {
        FILE *file = fopen(made_file(n), "w");
        if (file == NULL) fail("cannot write an event");
        fprintf(file, "{\"event_type\": \"item_added\", \"event_data\": {\"qty\": %d}}", n % 5);
        fclose(file);
    }
    return scratch;
}

static factcache_result_t read_event(const factcache_reader_t *reader, const char *id) {
    factcache_record_t *record;
    factcache_result_t result = factcache_reader_read(reader, id, strlen(id), &record);
    /* The JSON is at factcache_record_data(record), factcache_record_len(record) bytes long. */
    factcache_record_release(record);
    return result;
}

static void describe(const factcache_t *cache) {
    uint64_t current, max, count;
    double percentage;
    factcache_keys_t *top;
    const char *id;
    check(factcache_size(cache, &current, &max, &percentage));
    check(factcache_count(cache, &count));
    check(factcache_top(cache, 5, &top));
    printf("size     %" PRIu64 " of %" PRIu64 " bytes (%.1f%%)\n", current, max, percentage);
    printf("count    %" PRIu64 " records\nhottest\n", count);
    while (check(factcache_keys_next(top, &id, NULL)) == FACTCACHE_OK) {
        printf("  %5" PRIu64 " reads  ", factcache_keys_frequency(top));
        for (; *id; id++) putchar(isprint((unsigned char)*id) ? *id : '?');
        putchar('\n');
    }
    factcache_keys_free(top);
}

int main(int argc, char **argv) {
    static char *ids[MOST_RECORDS];
    size_t count = 0;
    factcache_options_t *options = factcache_options_new();
    factcache_reader_t *reader;
    factcache_keys_t *ledger;
    const char *id;
    check(factcache_options_set_max_size(options, 256u << 20));
    check(factcache_reader_open(argc > 1 ? argv[1] : make_store(), options, &reader));
    factcache_options_free(options);

    size_t skipped = 0;
    check(factcache_reader_ledger(reader, &ledger));
    double start = now_ns();
    while (count < MOST_RECORDS && check(factcache_keys_next(ledger, &id, NULL)) == FACTCACHE_OK) {
        if (read_event(reader, id) == FACTCACHE_OK) ids[count++] = strdup(id);
        else skipped++;
    }
    double cold = now_ns() - start;
    factcache_keys_free(ledger);
    if (count == 0) fail(skipped ? factcache_last_error() : "the store has no records");
    if (skipped) printf("skipped  %zu, the last for: %s\n", skipped, factcache_last_error());

    start = now_ns();
    for (size_t i = 0; i < count; i++) check(read_event(reader, ids[i]));
    double warm = now_ns() - start;

    /* Real traffic is skewed: here, the newer a record is, the more often it is read. */
    for (size_t age = 1; age <= count; age++) {
        for (size_t i = 0; i < 100 / age; i++) check(read_event(reader, ids[count - age]));
    }

    printf("cold     %.0f ns a read (file and JSON check)\n", cold / (double)count);
    printf("warm     %.0f ns a read, %.0f times faster\n", warm / (double)count, cold / warm);
    describe(factcache_reader_cache(reader));
    factcache_reader_close(reader);
    for (size_t i = 0; i < count; i++) free(ids[i]);
    return 0;
}
