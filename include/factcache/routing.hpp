// Routing keys to workers.
#ifndef FACTCACHE_ROUTING_HPP
#define FACTCACHE_ROUTING_HPP

#include <cstddef>
#include <initializer_list>
#include <optional>
#include <string_view>

#include "error.hpp"
#include "views.hpp"

namespace factcache {

/// The index in a container of names of the worker that should serve the key; empty without any.
template <class Container = std::initializer_list<std::string_view>>
std::optional<std::size_t> route(std::string_view key, const Container &workers) {
    std::size_t index = 0;
    const auto choose = [&](const detail::Views &names) {
        return factcache_route(key.data(), key.size(), names.data(), names.size(), &index);
    };
    if (!detail::check(detail::with_views(workers, choose))) return std::nullopt;
    return index;
}

}  // namespace factcache

#endif
