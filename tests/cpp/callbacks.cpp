// Lambdas that the library calls. An exception that reached it would abort this program.
#include <future>
#include <thread>

#include "check.hpp"

static std::string doubled(std::string_view key) { return std::string(key).append(key); }

static void loaders_take_any_of_three_forms() {
    const ByteCache cache(small().clock(ManualClock()));
    auto once = [text = std::make_unique<std::string>("one")]() mutable { return std::move(*text); };
    CHECK(is(cache.get_or_load("a", once), "one") && is(cache.get_or_load("a", once), "one"));
    CHECK(is(cache.get_or_load("b", doubled, PutOptions().ttl(1h)), "bb") && cache.ttl("b") == 1h);
    const auto learns = [](std::string_view key, PutOptions &options) {
        options.ttl(5s);
        return key;
    };
    CHECK(cache.get_or_load("c", learns, PutOptions().version(3)).version() == 3u);
    CHECK(cache.ttl("c") == 5s && cache.stats().loads == 3);
}

static void a_loaders_exception_reaches_its_caller() {
    const Cache<int> cache(small<int>()), disabled;
    const auto odd = []() -> int { throw Oddity{7}; };
    for (const auto &either : {cache, disabled}) {
        CHECK(caught<Oddity>([&] { either.get_or_load("a", odd); }).value().number == 7);
    }
    const auto nested = [&] { return *cache.get_or_load("inner", [] { return std::stoi("x"); }); };
    CHECK(caught<std::invalid_argument>([&] { cache.get_or_load("outer", nested); }));
    const auto cyclic = [&] { return *cache.get_or_load("a", [] { return 1; }); };
    FAILS(FACTCACHE_ERROR_LOAD_CYCLE, "", cache.get_or_load("a", cyclic));
    FAILS(FACTCACHE_ERROR_NULL, "object",
          cache.get_or_load("a", [] { return std::unique_ptr<int>(); }));
    CHECK(cache.count() == 0 && *cache.get_or_load("a", [] { return 2; }) == 2);
}

// A flight has joined the load once it is polled, which a blocked thread could not show.
static void a_waiter_gets_the_exceptions_text() {
    const ByteCache cache(small());
    std::promise<void> started, joined;
    std::thread loader([&] {
        const auto load = [&]() -> std::string {
            started.set_value();
            joined.get_future().wait();
            throw std::range_error("the disk is gone");
        };
        CHECK(caught<std::range_error>([&] { cache.get_or_load("a", load); }));
    });
    started.get_future().wait();
    Flight flight(cache, "a");
    CHECK(!flight.poll() && !flight.is_my_turn());
    joined.set_value();
    loader.join();
    FAILS(FACTCACHE_ERROR_LOAD, "the disk is gone", flight.poll());
}

static void flights_load_without_a_callback() {
    const Cache<std::string> cache(small<std::string>());
    std::optional<Flight<std::string>> first(std::in_place, cache, "a");
    Flight second(cache, "a", PutOptions().version(1)), third(cache, "a", PutOptions().version(1));
    CHECK(!first->poll() && first->is_my_turn());
    Flight cyclic(cache, "a", {}, &*first);
    FAILS(FACTCACHE_ERROR_LOAD_CYCLE, "", cyclic.poll());
    FAILS(FACTCACHE_ERROR_INVALID_ARGUMENT, "turn", second.finish("early"));
    first.reset();
    CHECK(!second.poll() && second.is_my_turn() && !third.poll(1ms) && !third.is_my_turn());
    CHECK(*second.finish("one") == "one" && !second.is_my_turn() && *third.poll() == "one");
    CHECK(cache.get("a").version() == 1u);

    Flight failing(cache, "b"), waiting(cache, "b");
    CHECK(!failing.poll() && !waiting.poll());
    failing.fail("no such event");
    FAILS(FACTCACHE_ERROR_LOAD, "no such event", waiting.poll());
}

static void a_listener_may_throw_and_keep_records() {
    std::vector<std::pair<Record<int>, RemovalCause>> heard;
    {
        const Cache<int> cache(small<int>().max_entries(1).removal_listener(
            [&heard, owned = std::make_unique<Tracked>(0)](Record<int> record, RemovalCause cause) {
                heard.emplace_back(std::move(record), cause);
                throw Oddity{owned->number};
            }));
        cache.put("a", 1);
        cache.put("a", 2);
        cache.put("b", 3);
        cache.remove("b");
        CHECK(Tracked::alive == 1);
    }
    CHECK(Tracked::alive == 0 && heard.size() == 3);
    CHECK(*heard[0].first == 1 && heard[0].second == RemovalCause::replaced);
    CHECK(heard[1].first.key() == "a" && heard[1].second == RemovalCause::evicted);
    CHECK(*heard[2].first == 3 && heard[2].second == RemovalCause::removed);
}

static void a_listener_may_throw_on_the_background_thread() {
    const ManualClock clock;
    std::promise<RemovalCause> heard;
    const ByteCache cache(small().clock(clock).removal_listener([&](const auto &, auto cause) {
        heard.set_value(cause);
        throw std::runtime_error("unheard");
    }));
    cache.put_with("a", "", PutOptions().ttl(1s));
    clock.advance(1min);
    CHECK(heard.get_future().get() == RemovalCause::expired);
}

static void a_weigher_that_throws_gives_the_default_charge() {
    const ByteCache cache(small().weigher([](std::string_view key, std::string_view value) {
        return key.size() + std::stoul(std::string(value));
    }));
    cache.put("a", "500");
    cache.put("b", "words");
    CHECK(cache.get("a").charge() == 501 && cache.get("b").charge() == factcache_charge(1, 5));
}

static void a_predicate_that_throws_ends_the_removal() {
    const ByteCache cache(small());
    cache.put_many({{"a", ""}, {"b", ""}, {"c", ""}});
    int calls = 0;
    const auto judge = [&](const Record<> &) { return ++calls == 2 ? throw Oddity{2} : true; };
    CHECK(caught<Oddity>([&] { cache.remove_if(judge); }) && calls == 2 && cache.count() == 2);
}

static void a_destructor_may_throw() {
    struct Spiteful {
        ~Spiteful() noexcept(false) { throw Oddity{part.number}; }
        std::size_t heap_size() const { return 0; }
        Tracked part{1};
    };
    const Cache<Spiteful> cache(small<Spiteful>());
    cache.put("a", std::make_unique<Spiteful>());
    CHECK(Tracked::alive == 1 && cache.remove("a") && Tracked::alive == 0);
}

int main() {
    loaders_take_any_of_three_forms();
    a_loaders_exception_reaches_its_caller();
    a_waiter_gets_the_exceptions_text();
    flights_load_without_a_callback();
    a_listener_may_throw_and_keep_records();
    a_listener_may_throw_on_the_background_thread();
    a_weigher_that_throws_gives_the_default_charge();
    a_predicate_that_throws_ends_the_removal();
    a_destructor_may_throw();
}
