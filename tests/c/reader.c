/* Reads a folder of JSON files, which it makes in the working folder. */
#include "check.h"

#include <errno.h>

static void write_file(const char *path, const char *text) {
    FILE *file = fopen(path, "w");
    CHECK(file != NULL && fputs(text, file) >= 0 && fclose(file) == 0);
}

static void reads_text(const factcache_options_t *options) {
    factcache_reader_t *reader, *clone;
    factcache_record_t *record, *again;
    factcache_keys_t *ids;
    char *path;
    FAILS(FACTCACHE_ERROR_IO, "absent", factcache_reader_open("absent", options, &reader));
    CHECK(reader == NULL && factcache_last_errno() == ENOENT);
    OK(factcache_reader_open(".", options, &reader));
    OK(factcache_reader_read(reader, TEXT("a"), &record));
    OK(factcache_reader_read(reader, TEXT("a"), &again));
    CHECK(record == again && was(record, "41") && was(again, "41"));
    OK(factcache_reader_read_raw(reader, TEXT("a"), &record));
    CHECK(was(record, "\xEF\xBB\xBF" "41"));

    FAILS(FACTCACHE_ERROR_NOT_FOUND, "\"z\"", factcache_reader_read(reader, TEXT("z"), &record));
    CHECK(factcache_last_errno() == 0);
    FAILS(FACTCACHE_ERROR_JSON, "line 2", factcache_reader_read(reader, TEXT("broken"), &record));
    GIVES(FACTCACHE_ERROR_INVALID_NAME, factcache_reader_read(reader, TEXT("../a"), &record));
    GIVES(FACTCACHE_ERROR_INVALID_ARGUMENT, factcache_reader_read(reader, TEXT("\xff"), &record));
    GIVES(FACTCACHE_ERROR_UNSUPPORTED, factcache_reader_stream(reader, TEXT("order-1"), &ids));
    CHECK(count_of(factcache_reader_cache(reader)) == 1);
    OK(factcache_reader_clone(reader, &clone));
    factcache_reader_close(reader);
    OK(factcache_reader_path(clone, &path));
    CHECK(path[0] == '/' && count_of(factcache_reader_cache(clone)) == 1);
    factcache_string_free(path);
    OK(factcache_reader_ledger(clone, &ids));
    factcache_reader_close(clone);
    CHECK(next_is(ids, "a") && next_is(ids, "broken") && next_is(ids, "text"));
    factcache_keys_free(ids);
}

static int decoded;

static int decode(void *context, const char *id, size_t id_len, const char *json, size_t json_len,
                  factcache_load_t *load) {
    int *number;
    CHECK(*(int *)context == 0 && strlen(id) == id_len && strlen(json) == json_len);
    if (json[0] == '"') return factcache_load_fail(load, "not a number");
    number = malloc(sizeof *number);
    *number = atoi(json);
    decoded++;
    return factcache_load_set_object(load, number, sizeof *number, free);
}

static void decodes_to_objects(const factcache_options_t *options) {
    factcache_reader_t *reader;
    factcache_record_t *record;
    int freed = 0, refused = 0;
    GIVES(FACTCACHE_ERROR_IO,
          factcache_reader_open_with("absent", options, decode, &refused, count_call, &reader));
    OK(factcache_reader_open_with(".", options, decode, &freed, count_call, &reader));
    FAILS(FACTCACHE_ERROR_LOAD, "not a number", factcache_reader_read(reader, TEXT("text"), &record));
    OK(factcache_reader_read(reader, TEXT("a"), &record));
    factcache_record_release(record);
    OK(factcache_reader_read(reader, TEXT("a"), &record));
    factcache_reader_close(reader);
    CHECK(*(int *)factcache_record_object(record) == 41);
    CHECK(decoded == 1 && freed == 1 && refused == 1);
    factcache_record_release(record);
}

int main(void) {
    factcache_options_t *options = small_options();
    write_file("a.json", "\xEF\xBB\xBF" "41");
    write_file("broken.json", "{\n oops");
    write_file("text.json", "\"forty-two\"");
    reads_text(options);
    decodes_to_objects(options);
    factcache_options_free(options);
    return 0;
}
