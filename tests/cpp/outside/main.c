#include <stdio.h>

#include <factcache.h>

int main(void) {
    factcache_options_t *options = factcache_options_new();
    factcache_t *cache;
    factcache_record_t *record;
    factcache_options_set_max_size(options, 1 << 20);
    factcache_open(options, &cache);
    factcache_options_free(options);
    factcache_put(cache, "a", 1, "cached", sizeof "cached");
    if (factcache_get(cache, "a", 1, &record) != FACTCACHE_OK) return 1;
    printf("%s by %s\n", (const char *)factcache_record_data(record), factcache_version());
    factcache_record_release(record);
    factcache_close(cache);
    return 0;
}
