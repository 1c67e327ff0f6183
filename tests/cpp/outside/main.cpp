#include <cstdio>

#include <factcache.hpp>

int main() {
    const factcache::Cache cache(factcache::Options<std::string>().max_size(1 << 20));
    const auto record = cache.get_or_load("a", [] { return "cached"; });
    std::printf("%s by %s\n", record->c_str(), factcache_version());
}
