// How much memory an object owns, which is what it is charged beside its sizeof.
#ifndef FACTCACHE_HEAP_SIZE_HPP
#define FACTCACHE_HEAP_SIZE_HPP

#include <climits>
#include <cstddef>
#include <memory>
#include <optional>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

namespace factcache {
namespace detail {

template <class T, class = void>
inline constexpr bool has_heap_size = false;
template <class T>
inline constexpr bool
    has_heap_size<T, std::void_t<decltype(std::declval<const T &>().heap_size())>> = true;

/// What malloc takes for a request: a word of its own, in steps of 16 bytes.
constexpr std::size_t allocation(std::size_t bytes) {
    return bytes == 0 ? 0 : bytes <= 24 ? 32 : (bytes + sizeof(void *) + 15) / 16 * 16;
}

}  // namespace detail

/// Give your type a member `std::size_t heap_size() const`, or specialize this.
template <class T>
struct HeapSize {
    std::size_t operator()([[maybe_unused]] const T &value) const {
        if constexpr (detail::has_heap_size<T>) {
            return value.heap_size();
        } else {
            // A guess of 0 would let the cache outgrow its max_size unnoticed.
            static_assert(std::is_trivially_destructible_v<T>,
                          "this type may own memory: give it a heap_size() member, or specialize "
                          "factcache::HeapSize for it");
            return 0;
        }
    }
};

/// The heap bytes that the values own, in all.
template <class... T>
std::size_t heap_size(const T &...values) {
    return (std::size_t{0} + ... + HeapSize<T>{}(values));
}

template <class Char>
struct HeapSize<std::basic_string<Char>> {
    std::size_t operator()(const std::basic_string<Char> &text) const {
        const bool is_inline = text.capacity() <= std::basic_string<Char>().capacity();
        return is_inline ? 0 : detail::allocation((text.capacity() + 1) * sizeof(Char));
    }
};

template <class T>
struct HeapSize<std::vector<T>> {
    std::size_t operator()(const std::vector<T> &items) const {
        if constexpr (std::is_same_v<T, bool>) {
            return detail::allocation(items.capacity() / CHAR_BIT);
        } else {
            std::size_t bytes = detail::allocation(items.capacity() * sizeof(T));
            for (const T &item : items) bytes += factcache::heap_size(item);
            return bytes;
        }
    }
};

template <class T>
struct HeapSize<std::optional<T>> {
    std::size_t operator()(const std::optional<T> &item) const {
        return item ? factcache::heap_size(*item) : 0;
    }
};

template <class T>
struct HeapSize<std::unique_ptr<T>> {
    std::size_t operator()(const std::unique_ptr<T> &item) const {
        return item ? detail::allocation(sizeof(T)) + factcache::heap_size(*item) : 0;
    }
};

template <class First, class Second>
struct HeapSize<std::pair<First, Second>> {
    std::size_t operator()(const std::pair<First, Second> &pair) const {
        return factcache::heap_size(pair.first, pair.second);
    }
};

}  // namespace factcache

#endif
