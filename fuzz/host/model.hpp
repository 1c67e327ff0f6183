// The fuzzer's input, and what a host knows of the values that it gave to a cache.
#pragma once

#include <factcache.h>

#include <atomic>
#include <cstdio>
#include <cstdlib>
#include <optional>
#include <string>

#define CHECK(condition)                                                          \
  do {                                                                            \
    if (!(condition)) {                                                           \
      std::fprintf(stderr, "%s:%d: %s (last error: %s)\n", __FILE__, __LINE__,    \
                   #condition, factcache_last_error());                           \
      std::abort();                                                               \
    }                                                                             \
  } while (0)

// Gives zeros once it is used up.
struct Input {
  const uint8_t *at, *end;

  uint8_t byte() { return at < end ? *at++ : 0; }

  // A small multiple of `step`, or now and then a number at which arithmetic overflows.
  uint64_t number(uint64_t step) {
    const uint64_t edges[] = {UINT32_MAX, uint64_t{1} << 32, INT64_MAX, UINT64_MAX};
    uint8_t choice = byte();
    return choice < 252 ? choice * step : edges[choice - 252];
  }

  std::string key() {
    uint8_t choice = byte();
    size_t len = choice == 255 ? FACTCACHE_MAX_KEY_LEN + 1 : choice % 8 * 5;
    return std::string(len, static_cast<char>(choice / 8 % 8));
  }
};

// It outlives its destructor, so that a second call or a late use can be seen.
struct Object {
  std::atomic<int> destructions{0};

  static void destroy(void *object) { CHECK(++static_cast<Object *>(object)->destructions == 1); }
};

inline std::string key_of(const factcache_record_t *record) {
  size_t len = 0;
  const void *key = factcache_record_key(record, &len);
  return std::string(static_cast<const char *>(key), len);
}

struct Value {
  std::string bytes;
  Object *object = nullptr;
  std::optional<uint64_t> version;

  void check(const factcache_record_t *record) const {
    CHECK(factcache_record_object(record) == object);
    CHECK(!object || object->destructions == 0);
    const char *data = static_cast<const char *>(factcache_record_data(record));
    CHECK(object || std::string(data, factcache_record_len(record)) == bytes);
    uint64_t stated = 0;
    CHECK(factcache_record_version(record, &stated) ? version == stated : !version);
  }
};

// What a key holds, if it has not been evicted.
struct Entry {
  Value value;
  uint64_t deadline_ms = UINT64_MAX;
  bool pinned = false;
};
