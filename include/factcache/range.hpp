// The C iterators as ranges.
#ifndef FACTCACHE_RANGE_HPP
#define FACTCACHE_RANGE_HPP

#include <iterator>
#include <memory>
#include <string>

#include "error.hpp"
#include "record.hpp"

namespace factcache {
namespace detail {

inline bool next(factcache_keys_t *keys, std::string &key) {
    const char *start = nullptr;
    std::size_t len = 0;
    if (!check(factcache_keys_next(keys, &start, &len))) return false;
    key.assign(start, len);
    return true;
}

template <class T>
bool next(factcache_entries_t *entries, Record<T> &record) {
    record = Record<T>(fetch<factcache_record_t *>(factcache_entries_next, entries));
    return static_cast<bool>(record);
}

/// Items that are fetched as they are needed: for one pass, on one thread at a time.
template <class Item, class Handle, void (*Free)(Handle *)>
class Range {
public:
    class iterator {
    public:
        using iterator_category = std::input_iterator_tag;
        using value_type = Item;
        using difference_type = std::ptrdiff_t;
        using pointer = const Item *;
        using reference = const Item &;

        iterator() = default;
        explicit iterator(std::shared_ptr<Handle> handle) : handle_(std::move(handle)) { ++*this; }

        reference operator*() const noexcept { return item_; }
        pointer operator->() const noexcept { return &item_; }
        bool operator==(const iterator &other) const noexcept { return handle_ == other.handle_; }
        bool operator!=(const iterator &other) const noexcept { return handle_ != other.handle_; }

        iterator &operator++() {
            if (!detail::next(handle_.get(), item_)) handle_.reset();
            return *this;
        }

        iterator operator++(int) {
            iterator before = *this;
            ++*this;
            return before;
        }

    private:
        std::shared_ptr<Handle> handle_;
        Item item_;
    };

    explicit Range(Handle *handle) : handle_(handle, Free) {}

    /// Each call takes an item, so call it once.
    iterator begin() const { return iterator(handle_); }
    iterator end() const { return {}; }

private:
    std::shared_ptr<Handle> handle_;
};

}  // namespace detail

/// A single-pass range of keys or ids, as std::string.
using Keys = detail::Range<std::string, factcache_keys_t, factcache_keys_free>;

/// A single-pass range of records.
template <class T = Bytes>
using Entries = detail::Range<Record<T>, factcache_entries_t, factcache_entries_free>;

}  // namespace factcache

#endif
