// Makes the calls that the input spells, and checks each against a model. A key gives its latest
// value or nothing; a pinned entry stays; the limits hold; each object is destroyed exactly once.

#include <algorithm>
#include <deque>
#include <map>
#include <vector>

#include "model.hpp"

namespace {

#define KEY(key) (key).data(), (key).size()

// The library counts nanoseconds in 64 bits, so the model makes no claim beyond a century.
constexpr uint64_t CENTURY_MS = 100ull * 365 * 24 * 3600 * 1000;

class Host {
 public:
  explicit Host(Input given) : input(given) {
    factcache_options_t *options = factcache_options_new();
    max_size = std::max<uint64_t>(input.number(64), 1);
    default_ttl_ms = input.byte() % 4 * 500;
    factcache_options_set_max_size(options, max_size);
    factcache_options_set_default_ttl(options, default_ttl_ms);
    factcache_options_set_policy(options, input.byte() % 4);
    factcache_options_set_shards(options, input.byte() % 5 + 1);
    factcache_options_set_decay_interval(options, 60'000);
    factcache_options_set_hash_seed(options, 1);
    factcache_options_set_clock(options, clock);
    auto listener = [](void *, const factcache_record_t *record, factcache_cause_t) {
      auto *object = static_cast<Object *>(factcache_record_object(record));
      CHECK(!object || object->destructions == 0);
    };
    factcache_options_set_removal_listener(options, listener, &objects.emplace_back(),
                                           Object::destroy);
    CHECK(factcache_open(options, &cache) == FACTCACHE_OK);
    factcache_options_free(options);
  }

  ~Host() {
    factcache_stats_t stats = FACTCACHE_STATS_INIT;
    CHECK(factcache_stats(cache, &stats) == FACTCACHE_OK && stats.shard_resets == 0);
    factcache_close(cache);
    factcache_clock_free(clock);
    while (!held.empty()) release();
    for (const Object &object : objects) CHECK(object.destructions == 1);
  }

  void run() {
    while (input.at < input.end) {
      step();
      uint64_t size = 0, count = 0;
      CHECK(factcache_size(cache, &size, nullptr, nullptr) == FACTCACHE_OK);
      CHECK(factcache_count(cache, &count) == FACTCACHE_OK);
      // Pinned entries stay even when a limit is lowered beneath them.
      CHECK((size <= max_size && count <= max_entries) || lowered_over_pins);
    }
    walk();
  }

 private:
  Input input;
  factcache_clock_t *clock = factcache_clock_new();
  factcache_t *cache = nullptr;
  uint64_t now_ms = 0, default_ttl_ms, max_size, max_entries = UINT64_MAX, serial = 0;
  bool lowered_over_pins = false;
  std::map<std::string, Entry> model;
  std::deque<Object> objects;
  std::vector<std::pair<factcache_record_t *, Value>> held;

  void step() {
    uint8_t call = input.byte() % 20;
    std::string key = input.key();
    factcache_record_t *record = nullptr;
    switch (call) {
      case 0: case 1: case 2: return put(key);
      case 3: return load(key);
      case 4: factcache_get(cache, KEY(key), &record); return found(key, record);
      case 5: factcache_peek(cache, KEY(key), &record); return found(key, record);
      case 6: return get_versioned(key, input.byte() % 4);
      case 7:
        factcache_take(cache, KEY(key), &record);
        found(key, record);
        model.erase(key);
        return;
      case 8: case 9:
        if (present(key, (call == 8 ? factcache_pin : factcache_unpin)(cache, KEY(key)))) {
          model[key].pinned = call == 8;
        }
        return;
      case 10: return set_ttl(key, input.number(100));
      case 11: return advance(input.byte());
      case 12: CHECK(factcache_decay(cache, nullptr) == FACTCACHE_OK); return;
      case 13: CHECK(factcache_purge_expired(cache, nullptr) == FACTCACHE_OK); return;
      case 14: return resize(factcache_set_max_size, input.number(64), max_size);
      case 15: return resize(factcache_set_max_entries, input.number(1), max_entries);
      case 16: return remove_prefix(key);
      case 17: return get_many({key, input.key(), input.key()});
      case 18: return walk();
      default: return release();
    }
  }

  // Checks FACTCACHE_OK or FACTCACHE_MISS against the model, which learns of evictions here.
  bool present(const std::string &key, factcache_result_t result) {
    auto entry = model.find(key);
    bool live = entry != model.end() && now_ms < entry->second.deadline_ms;
    if (result == FACTCACHE_OK) {
      CHECK(live);
      return true;
    }
    CHECK(result == FACTCACHE_MISS && !(live && entry->second.pinned));
    model.erase(key);
    return false;
  }

  void found(const std::string &key, factcache_record_t *record) {
    if (!present(key, record ? FACTCACHE_OK : FACTCACHE_MISS)) return;
    CHECK(key_of(record) == key);
    hold(record, model[key].value);
  }

  // Records are kept, to be checked again after their entry or their cache has gone.
  void hold(factcache_record_t *record, const Value &value) {
    value.check(record);
    held.emplace_back(record, value);
    if (held.size() > 4) release();
  }

  void release() {
    if (held.empty()) return;
    held.front().second.check(held.front().first);
    factcache_record_release(held.front().first);
    held.erase(held.begin());
  }

  uint64_t deadline(uint64_t ttl_ms) const {
    return ttl_ms == 0 || ttl_ms > CENTURY_MS ? UINT64_MAX : now_ms + ttl_ms;
  }

  // A value that no other equals, with the options that store it so.
  Entry draw(factcache_put_options_t &options) {
    uint8_t bits = input.byte();
    options.flags = bits & 15;
    options.ttl_ms = bits & FACTCACHE_PUT_TTL ? input.number(100) : 0;
    options.version = bits & FACTCACHE_PUT_VERSION ? input.number(1) : 0;
    options.charge = bits & 16 ? input.number(16) : 0;
    Entry entry;
    if (bits & 32) entry.value.object = &objects.emplace_back();
    else entry.value.bytes = std::to_string(++serial) + std::string(input.byte() * 4, '.');
    if (bits & FACTCACHE_PUT_VERSION) entry.value.version = options.version;
    entry.deadline_ms = deadline(bits & FACTCACHE_PUT_TTL ? options.ttl_ms : default_ttl_ms);
    entry.pinned = bits & FACTCACHE_PUT_PINNED;
    return entry;
  }

  void put(const std::string &key) {
    factcache_put_options_t options = FACTCACHE_PUT_OPTIONS_INIT;
    Entry entry = draw(options);
    const Value &value = entry.value;
    bool had = present(key, factcache_contains(cache, KEY(key)));
    Entry old = had ? model[key] : Entry{};
    bool outranked = had && (options.flags & FACTCACHE_PUT_IF_ABSENT ||
                             (value.version && old.value.version > value.version));
    factcache_result_t result =
        value.object ? factcache_put_object(cache, KEY(key), value.object, input.number(8),
                                            Object::destroy, &options)
                     : factcache_put_with(cache, KEY(key), KEY(value.bytes), &options);
    CHECK(result == FACTCACHE_OK || !value.object || value.object->destructions == 1);
    CHECK((result == FACTCACHE_ERROR_KEY_TOO_LONG) == (key.size() > FACTCACHE_MAX_KEY_LEN));
    if (result == FACTCACHE_OK) {
      // Timed decay, on the cache's own thread, may have taken an unpinned entry meanwhile.
      CHECK(!(outranked && old.pinned));
      entry.pinned |= old.pinned;
      model[key] = entry;
    } else if (result == FACTCACHE_DECLINED) {
      CHECK(outranked);
    } else {
      CHECK(result == FACTCACHE_ERROR_KEY_TOO_LONG || result == FACTCACHE_ERROR_TOO_LARGE ||
            result == FACTCACHE_ERROR_PINNED_FULL);
      if (!outranked) model.erase(key);
    }
  }

  void load(const std::string &key) {
    struct Loading {
      Host &host;
      std::optional<Entry> entry;
      bool fails;
    } loading{*this, {}, input.byte() % 4 == 0};
    auto loader = [](void *context, const void *, size_t, factcache_load_t *load) {
      auto &[host, entry, fails] = *static_cast<Loading *>(context);
      factcache_put_options_t options = FACTCACHE_PUT_OPTIONS_INIT;
      const Value &value = entry.emplace(host.draw(options)).value;
      factcache_load_set_options(load, &options);
      if (!value.object) factcache_load_set_bytes(load, KEY(value.bytes));
      else factcache_load_set_object(load, value.object, host.input.number(8), Object::destroy);
      return int{fails};
    };
    factcache_record_t *record = nullptr;
    auto result = factcache_get_or_load(cache, KEY(key), loader, &loading, nullptr, &record);
    if (!loading.entry) return found(key, record);
    present(key, FACTCACHE_MISS);
    if (loading.fails) {
      CHECK(result == FACTCACHE_ERROR_LOAD && !record);
    } else if (key.size() <= FACTCACHE_MAX_KEY_LEN || record) {
      CHECK(result == FACTCACHE_OK);
      hold(record, loading.entry->value);
      if (factcache_contains(cache, KEY(key)) == FACTCACHE_OK) model[key] = *loading.entry;
    }
  }

  void get_versioned(const std::string &key, uint64_t version) {
    if (model.count(key) && model[key].value.version != version) model.erase(key);
    factcache_record_t *record = nullptr;
    factcache_get_versioned(cache, KEY(key), version, &record);
    found(key, record);
  }

  void get_many(const std::vector<std::string> &keys) {
    std::vector<factcache_bytes_t> spans;
    for (const std::string &key : keys) spans.push_back({KEY(key)});
    std::vector<factcache_record_t *> records(keys.size());
    CHECK(factcache_get_many(cache, spans.data(), keys.size(), records.data()) == FACTCACHE_OK);
    for (size_t i = 0; i < keys.size(); i++) found(keys[i], records[i]);
  }

  void set_ttl(const std::string &key, uint64_t ttl_ms) {
    if (present(key, factcache_set_ttl(cache, KEY(key), ttl_ms))) {
      model[key].deadline_ms = deadline(ttl_ms);
    }
  }

  void advance(uint64_t steps) {
    now_ms += steps * steps * 4;
    CHECK(factcache_clock_advance(clock, steps * steps * 4) == FACTCACHE_OK);
  }

  void resize(decltype(factcache_set_max_size) set, uint64_t wanted, uint64_t &limit) {
    if (set(cache, wanted) != FACTCACHE_OK) return;
    auto is_pinned = [](const auto &item) { return item.second.pinned; };
    lowered_over_pins |= wanted < limit && std::any_of(model.begin(), model.end(), is_pinned);
    limit = wanted;
  }

  void remove_prefix(const std::string &prefix) {
    auto result = prefix.empty() ? factcache_clear(cache)
                                 : factcache_remove_prefix(cache, KEY(prefix), nullptr);
    CHECK(result == FACTCACHE_OK);
    for (auto at = model.begin(); at != model.end();) {
      at = at->first.compare(0, prefix.size(), prefix) == 0 ? model.erase(at) : std::next(at);
    }
  }

  void walk() {
    std::map<std::string, Entry> unmet = model;
    factcache_entries_t *entries = nullptr;
    CHECK(factcache_entries(cache, &entries) == FACTCACHE_OK);
    for (factcache_record_t *record; factcache_entries_next(entries, &record) == FACTCACHE_OK;) {
      CHECK(unmet.erase(key_of(record)) == 1);
      found(key_of(record), record);
    }
    factcache_entries_free(entries);
    for (const auto &item : unmet) present(item.first, FACTCACHE_MISS);
  }
};

}  // namespace

extern "C" void run_calls(const uint8_t *input, size_t len) { Host({input, input + len}).run(); }
