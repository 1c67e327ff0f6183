// A cache's figures, and their text forms.
#ifndef FACTCACHE_STATS_HPP
#define FACTCACHE_STATS_HPP

#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "error.hpp"

namespace factcache {

/// The entries' total charge, its limit (UINT64_MAX if there is none), and the one as a
/// percentage of the other.
struct Size {
    std::uint64_t current;
    std::uint64_t max;
    double percentage;
};

using Stats = factcache_stats_t;

inline std::string to_json(const Stats &stats) {
    return detail::take_string(detail::fetch<char *>(factcache_stats_to_json, &stats));
}

/// Prometheus text for several caches, each with its name as the label `cache`.
inline std::string to_prometheus(const std::vector<std::pair<std::string, Stats>> &caches) {
    std::vector<const char *> names;
    std::vector<Stats> figures;
    for (const auto &[name, stats] : caches) {
        detail::to_c_string(name, "name");
        names.push_back(name.c_str());
        figures.push_back(stats);
    }
    return detail::take_string(detail::fetch<char *>(factcache_stats_to_prometheus, figures.data(),
                                                     names.data(), names.size()));
}

}  // namespace factcache

#endif
