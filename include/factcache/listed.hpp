// The members of the caches that can list their entries: those in memory and on disk.
#ifndef FACTCACHE_LISTED_HPP
#define FACTCACHE_LISTED_HPP

#include <cstdint>
#include <exception>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "keyed.hpp"
#include "range.hpp"
#include "stats.hpp"

#define FACTCACHE_LISTED_CALLS(prefix) \
    FACTCACHE_KEYED_CALLS(prefix); \
    static constexpr auto count = prefix##count; \
    static constexpr auto decay = prefix##decay; \
    static constexpr auto entries = prefix##entries; \
    static constexpr auto frequency = prefix##frequency; \
    static constexpr auto keys = prefix##keys; \
    static constexpr auto purge_expired = prefix##purge_expired; \
    static constexpr auto remove_if = prefix##remove_if; \
    static constexpr auto size = prefix##size; \
    static constexpr auto top = prefix##top

namespace factcache::detail {

template <class T, class Calls>
class Listed : public Keyed<T, Calls> {
public:
    // These two count the entries that left.
    std::uint64_t decay() const { return this->number(Calls::decay); }
    std::uint64_t purge_expired() const { return this->number(Calls::purge_expired); }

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
        const std::uint64_t removed = this->number(Calls::remove_if, +callback, &judge);
        if (thrown) std::rethrow_exception(thrown);
        return removed;
    }

    /// Empty if there is no entry.
    std::optional<std::uint64_t> frequency(std::string_view key) const {
        std::uint64_t frequency = 0;
        if (!this->call(Calls::frequency, key, &frequency)) return std::nullopt;
        return frequency;
    }

    std::uint64_t count() const { return this->number(Calls::count); }

    Size size() const {
        Size size{};
        detail::check(Calls::size(this->handle(), &size.current, &size.max, &size.percentage));
        return size;
    }

    /// The `n` most used keys with their frequencies, highest first.
    std::vector<std::pair<std::string, std::uint64_t>> top(std::size_t n) const {
        auto *const keys = detail::fetch<factcache_keys_t *>(Calls::top, this->handle(), n);
        const Keys owner(keys);
        std::vector<std::pair<std::string, std::uint64_t>> top;
        for (const std::string &key : owner) top.emplace_back(key, factcache_keys_frequency(keys));
        return top;
    }

    // These two hold no lock between items, and keep the cache open while they live.
    Keys keys() const {
        return Keys(detail::fetch<factcache_keys_t *>(Calls::keys, this->handle()));
    }

    Entries<T> entries() const {
        return Entries<T>(detail::fetch<factcache_entries_t *>(Calls::entries, this->handle()));
    }

protected:
    using Keyed<T, Calls>::Keyed;
};

}  // namespace factcache::detail

#endif
