// Typed caches: what is charged, and that each object is destroyed exactly once.
#include <thread>

#include "check.hpp"

struct Event {
    std::string id;
    std::vector<std::string> tags;
    std::size_t heap_size() const { return factcache::heap_size(id, tags); }
};

struct Foreign {
    std::string text;
};

template <>
struct factcache::HeapSize<Foreign> {
    std::size_t operator()(const Foreign &foreign) const {
        if (foreign.text.empty()) throw Oddity{1};
        return 5000;
    }
};

static std::unique_ptr<Tracked> tracked(int number, std::size_t owned = 0) {
    return std::make_unique<Tracked>(number, owned);
}

static void an_object_lives_as_long_as_its_last_record() {
    Record<Tracked> kept;
    {
        const Cache cache(small<Tracked>());
        auto object = tracked(1);
        const Tracked *address = object.get();
        cache.put("a", std::move(object));
        kept = cache.get("a");
        CHECK(&*kept == address);
        cache.put("a", tracked(2));
        CHECK(Tracked::alive == 2 && cache.get("a")->number == 2);
    }
    CHECK(Tracked::alive == 1 && kept->number == 1 && kept.key() == "a");
    kept = {};
    CHECK(Tracked::alive == 0);
}

static void an_object_that_is_not_stored_is_destroyed() {
    const Cache<Tracked> cache(small<Tracked>()), disabled;
    cache.put("a", tracked(1));
    CHECK(!cache.put_if_absent("a", tracked(2)));
    disabled.put("a", tracked(3));
    FAILS(FACTCACHE_ERROR_TOO_LARGE, "", cache.put("b", tracked(4, 2 << 20)));
    FAILS(FACTCACHE_ERROR_KEY_TOO_LONG, "", cache.put(std::string(65536, 'k'), tracked(5)));
    FAILS(FACTCACHE_ERROR_NULL, "object", cache.put("b", std::unique_ptr<Tracked>()));
    CHECK(cache.get_or_load("c", [] { return Tracked(6, 2 << 20); })->number == 6);
    CHECK(Tracked::alive == 1 && cache.count() == 1);
}

static void takes_copies_moves_and_subclasses() {
    const Cache<Event> events(small<Event>());
    Event first{"first", {"tag"}}, second{"second", {}};
    events.put(first.id, first);
    events.put(second.id, std::move(second));
    events.put("third", {"third", {}});
    events.put_many({{"fourth", first}});
    CHECK(first.tags == Strings{"tag"} && events.get("fourth")->tags == first.tags);
    CHECK(events.get("second") && events.get("second")->id == "second" && events.count() == 4);

    struct Special : Tracked {
        using Tracked::Tracked;
        std::string more = std::string(100, 'x');
    };
    const Cache<Tracked> cache(small<Tracked>());
    cache.put("a", std::make_unique<Special>(1));
    CHECK(dynamic_cast<const Special *>(&*cache.get("a")) != nullptr);

    struct alignas(256) Wide {
        int number;
    };
    const Cache<Wide> wide(small<Wide>());
    wide.put("a", {7});
    CHECK(reinterpret_cast<std::uintptr_t>(&*wide.get("a")) % 256 == 0);
}

static void charges_what_an_object_owns() {
    const std::string text(1000, 'x');
    CHECK(heap_size(1, 2.0, "short"s, std::optional<std::string>(), Strings()) == 0);
    CHECK(heap_size(text) > 1000 && heap_size(text) < 1050);
    CHECK(heap_size(Strings(10, text)) > 10 * (1000 + sizeof text));
    CHECK(heap_size(std::pair(text, std::optional(text))) == 2 * heap_size(text));
    CHECK(heap_size(std::vector<bool>(8000)) > 1000 && heap_size(std::vector<bool>(8000)) < 1050);

    const Cache<Foreign> cache(small<Foreign>());
    cache.put("a", {"text"});
    CHECK(cache.size().current > 5000 && cache.size().current < 5400);
    CHECK(caught<Oddity>([&] { cache.put("b", {""}); }) && cache.count() == 1);
}

static void threads_share_a_cache_under_eviction() {
    const Cache<Tracked> cache(Options<Tracked>().max_size(64 << 10).shards(4));
    std::vector<std::thread> threads;
    for (int step = 1; step <= 4; step++) {
        threads.emplace_back([cache, step] {
            for (int n = 0; n < 500; n++) {
                const int number = n * step % 200;
                const auto load = [&] { return Tracked(number, 1000); };
                CHECK(cache.get_or_load(std::to_string(number), load)->number == number);
            }
        });
    }
    for (std::thread &thread : threads) thread.join();
    CHECK(cache.stats().evicted > 0 && Tracked::alive == static_cast<int>(cache.count()));
}

int main() {
    an_object_lives_as_long_as_its_last_record();
    an_object_that_is_not_stored_is_destroyed();
    takes_copies_moves_and_subclasses();
    charges_what_an_object_owns();
    threads_share_a_cache_under_eviction();
    CHECK(Tracked::alive == 0);
}
