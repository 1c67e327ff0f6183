// What the C++ tests share.
#ifndef CHECK_HPP
#define CHECK_HPP

#include <atomic>
#include <cstdio>
#include <cstdlib>
#include <optional>
#include <string>
#include <vector>

#include <factcache.hpp>

using namespace factcache;
using namespace std::literals;
using Strings = std::vector<std::string>;

#define CHECK(...) check_that(static_cast<bool>(__VA_ARGS__), #__VA_ARGS__, __FILE__, __LINE__)
// The statement throws an Error with this code, whose message holds `words`.
#define FAILS(code, words, ...) CHECK(fails(code, words, [&] { __VA_ARGS__; }))

inline void check_that(bool holds, const char *text, const char *file, int line) {
    if (holds) return;
    std::fprintf(stderr, "%s:%d: failed: %s\n", file, line, text);
    std::abort();
}

template <class Exception, class Work>
std::optional<Exception> caught(Work work) {
    try {
        work();
    } catch (const Exception &exception) {
        return exception;
    }
    return std::nullopt;
}

template <class Work>
bool fails(factcache_result_t code, const char *words, Work work) {
    const auto error = caught<Error>(work);
    if (!error) return false;
    if (error->code() == code && std::string(error->what()).find(words) != std::string::npos) {
        return true;
    }
    std::fprintf(stderr, "error %d: %s\n", static_cast<int>(error->code()), error->what());
    return false;
}

// One exact LFU shard, so that evictions can be foreseen.
template <class T = Bytes>
Options<T> small() {
    return Options<T>().max_size(1 << 20).shards(1).policy(Policy::lfu);
}

inline bool is(const Record<> &record, std::string_view text) { return record && *record == text; }

inline Strings all(const Keys &keys) { return {keys.begin(), keys.end()}; }

// Counts its instances. It can be neither copied nor moved.
struct Tracked {
    static inline std::atomic<int> alive{0};

    explicit Tracked(int number, std::size_t owned = 0) : number(number), owned(owned) { alive++; }
    Tracked(const Tracked &) = delete;
    virtual ~Tracked() { alive--; }
    std::size_t heap_size() const { return owned; }

    int number;
    std::size_t owned;
};

// An exception that is no std::exception.
struct Oddity {
    int number;
};

#endif
