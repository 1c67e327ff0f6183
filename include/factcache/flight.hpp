// Loading without a callback, for event loops.
#ifndef FACTCACHE_FLIGHT_HPP
#define FACTCACHE_FLIGHT_HPP

#include <chrono>
#include <memory>
#include <string>
#include <string_view>
#include <utility>

#include "cache.hpp"

namespace factcache {

/// One caller's part in a load, begun once a get has missed. It is for one thread at a time. If it
/// is destroyed during its turn, the turn passes to a caller who is waiting.
template <class T = Bytes>
class Flight {
public:
    /// `parent` is the flight whose value needs this one. With it, a cycle is an error and not an
    /// endless wait.
    template <class Calls>
    Flight(const detail::Keyed<T, Calls> &cache, std::string_view key,
           const PutOptions &options = {}, const Flight *parent = nullptr)
        : handle_(detail::fetch<factcache_flight_t *>(
                      Calls::flight_begin, cache.handle(), key.data(), key.size(),
                      options.handle(), parent != nullptr ? parent->handle() : nullptr),
                  factcache_flight_free) {}

    /// The same, for what only converts to a Cache.
    Flight(const Cache<T> &cache, std::string_view key, const PutOptions &options = {},
           const Flight *parent = nullptr)
        : Flight(static_cast<const detail::Keyed<T, detail::MemoryCalls> &>(cache), key, options,
                 parent) {}

    /// The record, waiting up to `timeout` for another caller's load. If it is empty, either it is
    /// your turn or you should poll again.
    Record<T> poll(std::chrono::milliseconds timeout = {}) {
        // C takes a poll during the turn for an answer.
        if (is_my_turn_) return {};
        factcache_record_t *record = nullptr;
        const factcache_result_t result =
            factcache_flight_poll(handle(), detail::to_ms(timeout, "timeout"), &record);
        detail::check(result);
        is_my_turn_ = result == FACTCACHE_MISS;
        return Record<T>(record);
    }

    /// Whether it is for you to make the value, and then to call finish() or fail().
    bool is_my_turn() const noexcept { return is_my_turn_; }

    /// Stores the value, and gives its record to you and to all who wait.
    template <class Value = detail::Argument<T>>
    Record<T> finish(Value &&value) {
        detail::set_value<T>(load(), [&]() -> Value && { return std::forward<Value>(value); });
        is_my_turn_ = false;
        return poll();
    }

    /// Gives all who wait FACTCACHE_ERROR_LOAD with this message.
    void fail(const std::string &message) {
        factcache_load_fail(load(), message.c_str());
        is_my_turn_ = false;
        factcache_record_t *none = nullptr;
        factcache_flight_poll(handle(), 0, &none);
    }

    /// Lent, for the C API.
    factcache_flight_t *handle() const noexcept { return handle_.get(); }

private:
    factcache_load_t *load() {
        if (!is_my_turn_) detail::refuse("flight", "it is not its turn");
        return factcache_flight_load(handle());
    }

    std::unique_ptr<factcache_flight_t, void (*)(factcache_flight_t *)> handle_;
    bool is_my_turn_ = false;
};

}  // namespace factcache

#endif
