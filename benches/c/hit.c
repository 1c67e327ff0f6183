/* The C side of the hit benchmark. For each line on standard input, it times one pass over the
 * requests and prints the nanoseconds and a checksum. */
#define _POSIX_C_SOURCE 200809L
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include <factcache.h>

static uint64_t now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (uint64_t)time.tv_sec * 1000000000 + (uint64_t)time.tv_nsec;
}

static void *read_file(const char *path, size_t *len) {
    FILE *file = fopen(path, "rb");
    if (file == NULL || fseek(file, 0, SEEK_END) != 0) abort();
    *len = (size_t)ftell(file);
    void *bytes = malloc(*len);
    rewind(file);
    if (fread(bytes, 1, *len, file) != *len) abort();
    fclose(file);
    return bytes;
}

int main(int argc, char **argv) {
    if (argc != 4) abort();
    size_t key_len = strtoul(argv[1], NULL, 10), value_len = strtoul(argv[2], NULL, 10);
    size_t keys_len, requests_len;
    const char *keys = read_file("keys", &keys_len);
    const uint32_t *requests = read_file("requests", &requests_len);

    factcache_options_t *options = factcache_options_new();
    factcache_options_set_max_size(options, strtoull(argv[3], NULL, 10));
    factcache_t *cache;
    if (factcache_open(options, &cache) != FACTCACHE_OK) abort();
    factcache_options_free(options);
    char *value = malloc(value_len);
    for (size_t index = 0; index < keys_len / key_len; index++) {
        memset(value, (int)(index % 256), value_len);
        if (factcache_put(cache, keys + index * key_len, key_len, value, value_len) != FACTCACHE_OK) abort();
    }

    while (getchar() == '\n') {
        uint64_t sum = 0, start = now();
        for (size_t i = 0; i < requests_len / sizeof *requests; i++) {
            factcache_record_t *record;
            if (factcache_get(cache, keys + requests[i] * key_len, key_len, &record) != FACTCACHE_OK) abort();
            sum += *(const unsigned char *)factcache_record_data(record) + factcache_record_len(record);
            factcache_record_release(record);
        }
        printf("%" PRIu64 " %" PRIu64 "\n", now() - start, sum);
        fflush(stdout);
    }
    factcache_close(cache);
    return 0;
}
