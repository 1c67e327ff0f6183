// The disk cache.
#ifndef FACTCACHE_DISK_HPP
#define FACTCACHE_DISK_HPP

#include <optional>
#include <string>
#include <string_view>

#include "listed.hpp"

namespace factcache {
namespace detail {

struct DiskCalls {
    FACTCACHE_LISTED_CALLS(factcache_disk_);
};

}  // namespace detail

/// The C struct, with every option at its default.
struct DiskOptions : factcache_disk_options_t {
    DiskOptions() noexcept : factcache_disk_options_t FACTCACHE_DISK_OPTIONS_INIT {}
};

using DiskStats = factcache_disk_stats_t;

/// The C struct, and the bytes that were given to put_with_metadata().
struct EntryInfo : factcache_entry_info_t {
    Record<Bytes> metadata;
};

/// A handle to a persistent cache of bytes in a directory. Copies share the cache; the last closes
/// it. Most members are in keyed.hpp and listed.hpp.
class DiskCache : public detail::Listed<Bytes, detail::DiskCalls> {
public:
    explicit DiskCache(const std::string &path, const DiskOptions &options = {})
        : Listed(detail::fetch<Handle *>(factcache_disk_open,
                                         detail::to_c_string(path, "path").c_str(), &options)) {}

    /// Whether the value was stored.
    bool put_with_metadata(Key key, std::string_view value, std::string_view metadata,
                           const PutOptions &options = {}) const {
        return call(factcache_disk_put_with_metadata, key, value.data(), value.size(),
                    metadata.data(), metadata.size(), options.handle());
    }

    /// It reads no value, and counts no access.
    std::optional<EntryInfo> info(Key key) const {
        EntryInfo info{FACTCACHE_ENTRY_INFO_INIT, {}};
        info.metadata = find(factcache_disk_info, key, &info);
        if (!info.metadata) return std::nullopt;
        return info;
    }

    DiskStats stats() const {
        DiskStats stats = FACTCACHE_DISK_STATS_INIT;
        detail::check(factcache_disk_stats(handle(), &stats));
        return stats;
    }

    /// The directory, as it was given.
    std::string path() const {
        return detail::take_string(detail::fetch<char *>(factcache_disk_path, handle()));
    }

    void save() const { detail::check(factcache_disk_save(handle())); }
    /// Saves and releases the directory now, for every copy.
    void close() const { detail::check(factcache_disk_shutdown(handle())); }
};

}  // namespace factcache

#endif
