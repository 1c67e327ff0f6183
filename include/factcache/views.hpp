// A container of strings as the array that C takes.
#ifndef FACTCACHE_VIEWS_HPP
#define FACTCACHE_VIEWS_HPP

#include <iterator>
#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

#include "../factcache.h"

namespace factcache::detail {

using Views = std::vector<factcache_bytes_t>;

/// Gives what `use` makes of the views, which last only for that call.
template <class Container, class Use>
auto with_views(const Container &items, Use use) {
    using Item = decltype(*std::begin(items));
    using Pass = typename std::iterator_traits<decltype(std::begin(items))>::iterator_category;
    if constexpr (std::is_reference_v<Item> && std::is_base_of_v<std::forward_iterator_tag, Pass>) {
        Views views;
        for (const std::string_view item : items) views.push_back({item.data(), item.size()});
        return use(views);
    } else {
        // Such a range's items do not outlive the step that gives them.
        std::vector<std::string> copies;
        for (const auto &item : items) copies.emplace_back(item);
        return with_views(copies, use);
    }
}

}  // namespace factcache::detail

#endif
