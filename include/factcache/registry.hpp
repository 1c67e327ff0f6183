// One cache for each database.
#ifndef FACTCACHE_REGISTRY_HPP
#define FACTCACHE_REGISTRY_HPP

#include <memory>
#include <string_view>

#include "cache.hpp"

namespace factcache {

/// Maps database ids, in UTF-8, to caches that share nothing. Copies share the map.
template <class T = Bytes>
class Registry {
public:
    Registry() : handle_(factcache_registry_new(), factcache_registry_free) {}

    /// Opens a cache for `id`, which must have none. (`register` is a keyword.)
    void register_cache(std::string_view id, const Options<T> &options) const {
        detail::check(factcache_registry_register(handle(), detail::to_c_string(id, "id").c_str(),
                                                  options.to_handle().get()));
    }

    /// The cache of `id`, or a disabled one if the id is unknown.
    Cache<T> get(std::string_view id) const {
        return Cache<T>(detail::fetch<factcache_t *>(factcache_registry_get, handle(),
                                                     detail::to_c_string(id, "id").c_str()));
    }

    /// Forgets `id`. Its cache lives on while a handle to it does.
    bool remove(std::string_view id) const {
        return detail::check(
            factcache_registry_remove(handle(), detail::to_c_string(id, "id").c_str()));
    }

    /// The registered ids, in order.
    Keys ids() const {
        return Keys(detail::fetch<factcache_keys_t *>(factcache_registry_ids, handle()));
    }

    /// Lent, for the C API.
    const factcache_registry_t *handle() const noexcept { return handle_.get(); }

private:
    std::shared_ptr<factcache_registry_t> handle_;
};

}  // namespace factcache

#endif
