// Reads stores that it makes in the working folder.
#include <cerrno>
#include <filesystem>
#include <fstream>

#include "check.hpp"

static void write(const std::filesystem::path &path, std::string_view text) {
    std::filesystem::create_directories(path.parent_path());
    CHECK(std::ofstream(path) << text);
}

static void reads_text() {
    CHECK(caught<Error>([] { RecordReader("absent", small()); }).value().os_error() == ENOENT);
    FAILS(FACTCACHE_ERROR_INVALID_ARGUMENT, "NUL", RecordReader("plain\0more"s, small()));
    const RecordReader reader(std::filesystem::path("plain"), small());
    CHECK(is(reader.read("a"), "41") && is(reader.read_raw("a"), "\xEF\xBB\xBF" "41"));
    FAILS(FACTCACHE_ERROR_NOT_FOUND, "\"z\"", reader.read("z"));
    FAILS(FACTCACHE_ERROR_JSON, "line 2", reader.read("broken"));
    FAILS(FACTCACHE_ERROR_UNSUPPORTED, "", reader.stream("order-1"));
    CHECK(all(reader.cache().keys()) == Strings{"a"});
    CHECK(all(RecordReader("plain", small()).ledger()) == Strings{"a", "broken", "text"});
}

static void reads_a_database() {
    write("fact/.bootstrap", R"({"record_id": "gen0",
        "storage": {"family": "standard", "version": 2, "options": {}},
        "event_schema": {"family": "standard", "version": 1, "options": {}},
        "record_file_decoder": {"family": "json", "version": 1, "options": {}}})");
    write("fact/events/ge/gen0", R"({"event_data": {}})");
    write("fact/.ledger", "gen0\nzzz1\naaa2\n");
    write("fact/indices/event_stream/order-1", "aaa2\n");
    const RecordReader reader("fact", small());
    CHECK(all(reader.ledger()) == Strings{"gen0", "zzz1", "aaa2"});
    CHECK(all(reader.stream("order-1")) == Strings{"aaa2"} && all(reader.stream("none")).empty());
}

static void decodes_each_record_once() {
    int calls = 0;
    const auto decoder = [&calls] {
        return [&calls, owned = std::make_unique<Tracked>(0)](auto, std::string_view json) {
            calls++;
            return Tracked(std::stoi(json.data()));
        };
    };
    FAILS(FACTCACHE_ERROR_IO, "absent", RecordReader("absent", small<Tracked>(), decoder()));
    CHECK(Tracked::alive == 0);
    Record<Tracked> kept;
    {
        const RecordReader reader("plain", small<Tracked>(), decoder());
        kept = reader.read("a");
        CHECK(&*reader.read("a") == &*kept && calls == 1);
        CHECK(caught<std::invalid_argument>([&] { reader.read("text"); }));
        factcache_record_t *record = nullptr;
        CHECK(factcache_reader_read(reader.handle(), "text", 4, &record) == FACTCACHE_ERROR_LOAD);
        FAILS(FACTCACHE_ERROR_NOT_FOUND, "", reader.read("z"));
    }
    CHECK(kept->number == 41 && Tracked::alive == 1);
}

static void nested_decoders_keep_their_exceptions_apart() {
    const RecordReader inner("plain", small<int>(), [](auto, auto) -> int { throw Oddity{1}; });
    const RecordReader outer("plain", small<int>(), [&](std::string_view id, auto) {
        const int number = caught<Oddity>([&] { inner.read(id); }).value().number;
        return id == "a" ? number : throw Oddity{2};
    });
    CHECK(*outer.read("a") == 1);
    CHECK(caught<Oddity>([&] { outer.read("text"); }).value().number == 2);
}

int main() {
    write("plain/a.json", "\xEF\xBB\xBF" "41");
    write("plain/broken.json", "{\n oops");
    write("plain/text.json", "\"forty-two\"");
    reads_text();
    reads_a_database();
    decodes_each_record_once();
    nested_decoders_keep_their_exceptions_apart();
}
