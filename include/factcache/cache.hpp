// The cache.
#ifndef FACTCACHE_CACHE_HPP
#define FACTCACHE_CACHE_HPP

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <exception>
#include <initializer_list>
#include <iterator>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>
#include <vector>

#include "error.hpp"
#include "options.hpp"
#include "range.hpp"
#include "record.hpp"
#include "stats.hpp"
#include "value.hpp"

namespace factcache {

/// A handle to a cache of T objects, or of Bytes. Copies share the cache; the last closes it.
///
/// A value is a T, a std::unique_ptr<T>, or for Bytes anything that converts to a string_view.
template <class T = Bytes>
class Cache {
    using Key = std::string_view;
    using Argument = detail::Argument<T>;

public:
    /// A disabled cache.
    Cache() : Cache(Options<T>()) {}

    explicit Cache(const Options<T> &options)
        : Cache(detail::fetch<factcache_t *>(factcache_open, options.to_handle().get())) {}

    /// Takes over a handle from the C API, whose entries must all hold a T.
    explicit Cache(factcache_t *handle) : handle_(handle, factcache_close) {}

    /// Lent, for the C API.
    const factcache_t *handle() const noexcept { return handle_.get(); }

    // Reading

    Record<T> get(Key key) const { return find(factcache_get, key); }
    /// Counts no access.
    Record<T> peek(Key key) const { return find(factcache_peek, key); }
    /// Counts no access.
    bool contains(Key key) const { return call(factcache_contains, key); }

    /// An entry with any other version, or none, is removed.
    Record<T> get_versioned(Key key, std::uint64_t version) const {
        return find(factcache_get_versioned, key, version);
    }

    /// A record for each key of a container, in order, and an empty one for each miss.
    template <class Container = std::initializer_list<Key>>
    std::vector<Record<T>> get_many(const Container &keys) const {
        using Item = decltype(*std::begin(keys));
        using Pass = typename std::iterator_traits<decltype(std::begin(keys))>::iterator_category;
        if constexpr (std::is_reference_v<Item> &&
                      std::is_base_of_v<std::forward_iterator_tag, Pass>) {
            std::vector<factcache_bytes_t> views;
            for (const Key key : keys) views.push_back({key.data(), key.size()});
            return get_views(views);
        } else {
            // Such a range's items do not outlive the step that gives them.
            std::vector<std::string> copies;
            for (const auto &key : keys) copies.emplace_back(key);
            return get_many(copies);
        }
    }

    /// The key's record, from the cache or else from `loader`, which runs on this thread.
    ///
    /// It is called as `loader()`, `loader(key)` or `loader(key, PutOptions &)` and returns the
    /// value. Callers who miss the same key share one load. If the loader throws, its caller gets
    /// that exception and the others get FACTCACHE_ERROR_LOAD; nothing is cached.
    template <class Loader>
    Record<T> get_or_load(Key key, Loader &&loader, const PutOptions &options = {}) const {
        std::exception_ptr thrown;
        auto run = [&](factcache_load_t *load) noexcept {
            return detail::answer(load, thrown, [&] { run_loader(loader, key, options, load); });
        };
        const auto callback = [](void *context, const void *, std::size_t, factcache_load_t *load) {
            return (*static_cast<decltype(run) *>(context))(load);
        };
        factcache_record_t *found = nullptr;
        const factcache_result_t result = factcache_get_or_load(
            handle(), key.data(), key.size(), callback, &run, options.handle(), &found);
        Record<T> record(found);
        if (thrown) std::rethrow_exception(thrown);
        detail::check(result);
        return record;
    }

    // Writing

    template <class Value = Argument>
    void put(Key key, Value &&value) const {
        put_with(key, std::forward<Value>(value), PutOptions());
    }

    /// Whether the value was stored.
    template <class Value = Argument>
    bool put_if_absent(Key key, Value &&value) const {
        return put_with(key, std::forward<Value>(value), PutOptions().if_absent());
    }

    /// Whether the value was stored. If not, an object has been destroyed by now.
    template <class Value = Argument>
    bool put_with(Key key, Value &&value, const PutOptions &options) const {
        if constexpr (detail::is_bytes<T>) {
            const std::string_view bytes = value;
            return call(factcache_put_with, key, bytes.data(), bytes.size(), options.handle());
        } else {
            // In put(event.id, std::move(event)), the move takes the key away.
            const std::string own_key(key);
            auto object =
                detail::make_object<T>([&]() -> Value && { return std::forward<Value>(value); });
            const std::uint64_t charge = detail::charge_of(object);
            return call(factcache_put_object, own_key, object.release(), charge,
                        detail::destroy<T>, options.handle());
        }
    }

    /// Puts a copy of each (key, value) pair in order. The first refusal is thrown at the end; the
    /// other pairs are stored all the same.
    template <class Container = std::initializer_list<std::pair<Key, Argument>>>
    void put_many(const Container &pairs) const {
        std::exception_ptr refusal;
        for (const auto &[key, value] : pairs) {
            try {
                put(key, value);
            } catch (const Error &) {
                if (!refusal) refusal = std::current_exception();
            }
        }
        if (refusal) std::rethrow_exception(refusal);
    }

    // Removing

    bool remove(Key key) const { return call(factcache_remove, key); }
    /// Removes the entry and gives its record.
    Record<T> take(Key key) const { return find(factcache_take, key); }
    void clear() const { detail::check(factcache_clear(handle())); }

    // These four count the entries that left.
    std::uint64_t decay() const { return number(factcache_decay); }
    std::uint64_t purge_expired() const { return number(factcache_purge_expired); }

    std::uint64_t remove_prefix(Key prefix) const {
        return number(factcache_remove_prefix, prefix.data(), prefix.size());
    }

    /// Once `predicate(const Record<T> &)` throws, no more is removed and the exception comes here.
    template <class Predicate>
    std::uint64_t remove_if(Predicate &&predicate) const {
        std::exception_ptr thrown;
        auto judge = [&](const factcache_record_t *lent) noexcept {
            try {
                return !thrown && predicate(Record<T>(factcache_record_retain(lent)));
            } catch (...) {
                thrown = std::current_exception();
                return false;
            }
        };
        const auto callback = [](void *context, const factcache_record_t *lent) {
            return (*static_cast<decltype(judge) *>(context))(lent);
        };
        const std::uint64_t removed = number(factcache_remove_if, +callback, &judge);
        if (thrown) std::rethrow_exception(thrown);
        return removed;
    }

    // One entry's state. Each is false or empty if there is no entry.

    bool pin(Key key) const { return call(factcache_pin, key); }
    bool unpin(Key key) const { return call(factcache_unpin, key); }

    /// Zero lifts the expiry.
    bool set_ttl(Key key, std::chrono::milliseconds ttl) const {
        return call(factcache_set_ttl, key, detail::to_ms(ttl, "ttl"));
    }

    /// The time left, or zero if the entry never expires.
    std::optional<std::chrono::milliseconds> ttl(Key key) const {
        using Ms = std::chrono::milliseconds;
        std::uint64_t left = 0;
        if (!call(factcache_ttl, key, &left)) return std::nullopt;
        return Ms(std::min(left, static_cast<std::uint64_t>(Ms::max().count())));
    }

    std::optional<std::uint64_t> frequency(Key key) const {
        std::uint64_t frequency = 0;
        if (!call(factcache_frequency, key, &frequency)) return std::nullopt;
        return frequency;
    }

    // The whole cache

    bool is_enabled() const noexcept { return factcache_is_enabled(handle()); }
    std::uint64_t count() const { return number(factcache_count); }

    Size size() const {
        Size size{};
        detail::check(factcache_size(handle(), &size.current, &size.max, &size.percentage));
        return size;
    }

    Stats stats() const {
        Stats stats = FACTCACHE_STATS_INIT;
        detail::check(factcache_stats(handle(), &stats));
        return stats;
    }

    /// The `n` most used keys with their frequencies, highest first.
    std::vector<std::pair<std::string, std::uint64_t>> top(std::size_t n) const {
        auto *const keys = detail::fetch<factcache_keys_t *>(factcache_top, handle(), n);
        const Keys owner(keys);
        std::vector<std::pair<std::string, std::uint64_t>> top;
        for (const std::string &key : owner) top.emplace_back(key, factcache_keys_frequency(keys));
        return top;
    }

    // These two hold no lock between items, and keep the cache open while they live.
    Keys keys() const { return Keys(detail::fetch<factcache_keys_t *>(factcache_keys, handle())); }

    Entries<T> entries() const {
        return Entries<T>(detail::fetch<factcache_entries_t *>(factcache_entries, handle()));
    }

    void set_max_size(std::uint64_t bytes) const {
        detail::check(factcache_set_max_size(handle(), bytes));
    }

    void set_max_entries(std::uint64_t entries) const {
        detail::check(factcache_set_max_entries(handle(), entries));
    }

private:
    template <class Function, class... Rest>
    bool call(Function function, Key key, Rest... rest) const {
        return detail::check(function(handle(), key.data(), key.size(), rest...));
    }

    template <class Function, class... Rest>
    Record<T> find(Function function, Key key, Rest... rest) const {
        factcache_record_t *record = nullptr;
        call(function, key, rest..., &record);
        return Record<T>(record);
    }

    template <class Function, class... Rest>
    std::uint64_t number(Function function, Rest... rest) const {
        return detail::fetch<std::uint64_t>(function, handle(), rest...);
    }

    std::vector<Record<T>> get_views(const std::vector<factcache_bytes_t> &keys) const {
        std::vector<factcache_record_t *> handles(keys.size());
        std::vector<Record<T>> records;
        // Now, so that nothing can throw while the handles have no owner.
        records.reserve(keys.size());
        detail::check(factcache_get_many(handle(), keys.data(), keys.size(), handles.data()));
        for (factcache_record_t *record : handles) records.emplace_back(record);
        return records;
    }

    template <class Loader>
    static void run_loader(Loader &loader, [[maybe_unused]] Key key,
                           [[maybe_unused]] PutOptions options, factcache_load_t *load) {
        if constexpr (std::is_invocable_v<Loader &, Key, PutOptions &>) {
            detail::set_value<T>(load, [&]() -> decltype(auto) { return loader(key, options); });
            detail::check(factcache_load_set_options(load, options.handle()));
        } else if constexpr (std::is_invocable_v<Loader &, Key>) {
            detail::set_value<T>(load, [&]() -> decltype(auto) { return loader(key); });
        } else {
            detail::set_value<T>(load, loader);
        }
    }

    std::shared_ptr<factcache_t> handle_;
};

using ByteCache = Cache<Bytes>;

}  // namespace factcache

#endif
