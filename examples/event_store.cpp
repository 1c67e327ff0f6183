// A small event store whose threads read decoded events through the cache.
//
//     cargo build --release
//     c++ -std=c++17 -O2 -pthread examples/event_store.cpp -Iinclude -Ltarget/release -lfactcache
//     LD_LIBRARY_PATH=target/release ./a.out
//
// Each event is a file in a temporary folder. Four threads each add up every order, several times
// over, and yet each file is read and decoded once.
#include <atomic>
#include <cerrno>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <future>
#include <iomanip>
#include <iostream>
#include <map>
#include <mutex>
#include <shared_mutex>
#include <system_error>

#include <factcache.hpp>

namespace fs = std::filesystem;

struct Event {
    std::string item;
    long cents = 0;

    std::size_t heap_size() const { return factcache::heap_size(item); }
};

class EventStore {
public:
    explicit EventStore(fs::path folder)
        : folder_(std::move(folder)), cache_(factcache::Options<Event>().max_size(16 << 20)) {}

    void append(const std::string &stream, const Event &event) {
        const std::unique_lock lock(mutex_);
        const std::string id = "event-" + std::to_string(appended_++);
        std::ofstream file(folder_ / id);
        file << std::quoted(event.item) << ' ' << event.cents << std::endl;
        if (!file) throw std::runtime_error("cannot write " + id);
        streams_[stream].push_back(id);
    }

    std::vector<std::string> stream(const std::string &name) const {
        const std::shared_lock lock(mutex_);
        return streams_.at(name);
    }

    // Threads that miss the same event share one decode. The record outlives any eviction.
    factcache::Record<Event> read(const std::string &id) const {
        return cache_.get_or_load(id, [&] { return decode(id); });
    }

    const factcache::Cache<Event> &cache() const { return cache_; }
    long decodes() const { return decodes_; }

private:
    Event decode(const std::string &id) const {
        Event event;
        std::ifstream file(folder_ / id);
        if (!(file >> std::quoted(event.item) >> event.cents)) {
            throw std::runtime_error("cannot read " + id);
        }
        decodes_++;
        return event;
    }

    const fs::path folder_;
    const factcache::Cache<Event> cache_;
    mutable std::atomic<long> decodes_{0};
    mutable std::shared_mutex mutex_;
    std::map<std::string, std::vector<std::string>> streams_;
    long appended_ = 0;
};

class TemporaryFolder {
public:
    TemporaryFolder() : path_(fs::temp_directory_path() / "factcache-XXXXXX") {
        if (mkdtemp(path_.data()) == nullptr) {
            throw std::system_error(errno, std::generic_category(), "cannot make a folder");
        }
    }

    TemporaryFolder(const TemporaryFolder &) = delete;

    ~TemporaryFolder() {
        std::error_code ignored;
        fs::remove_all(path_, ignored);
    }

    fs::path path() const { return path_; }

private:
    std::string path_;
};

constexpr int orders = 20, events = 500, threads = 4, passes = 5;

static std::string order(int number) { return "order-" + std::to_string(number); }

static long add_up(const EventStore &store) {
    long cents = 0;
    for (int pass = 0; pass < passes; pass++) {
        for (int number = 0; number < orders; number++) {
            for (const std::string &id : store.stream(order(number))) cents += store.read(id)->cents;
        }
    }
    return cents / passes;
}

int main() try {
    const TemporaryFolder folder;
    EventStore store(folder.path());
    for (int n = 0; n < events; n++) store.append(order(n % orders), {"loose leaf tea, 250 g", n});

    std::vector<std::future<long>> totals;
    for (int n = 0; n < threads; n++) {
        totals.push_back(std::async(std::launch::async, add_up, std::cref(store)));
    }
    for (auto &total : totals) std::cout << "total    " << total.get() << " cents\n";

    const factcache::Stats stats = store.cache().stats();
    std::cout << "reads    " << stats.hits + stats.misses << '\n'
              << "decodes  " << store.decodes() << '\n'
              << "cached   " << stats.count << " events in " << stats.size << " bytes\n";
} catch (const std::exception &error) {
    std::cerr << "error: " << error.what() << '\n';
    return 1;
}
