// Result codes as exceptions, and the checks and conversions on the way to and from C.
#ifndef FACTCACHE_ERROR_HPP
#define FACTCACHE_ERROR_HPP

#include <chrono>
#include <cstdint>
#include <memory>
#include <stdexcept>
#include <string>
#include <string_view>

#include "../factcache.h"

namespace factcache {

/// A call failed. what() gives the cause.
class Error : public std::runtime_error {
public:
    Error(factcache_result_t code, const std::string &message, int os_error = 0)
        : std::runtime_error(message), code_(code), os_error_(os_error) {}

    /// A FACTCACHE_ERROR_ value.
    factcache_result_t code() const noexcept { return code_; }
    /// The errno behind the failure, or 0.
    int os_error() const noexcept { return os_error_; }

private:
    factcache_result_t code_;
    int os_error_;
};

namespace detail {

inline Error last_error(factcache_result_t result) {
    return Error(result, factcache_last_error(), factcache_last_errno());
}

[[noreturn]] inline void throw_last_error(factcache_result_t result) { throw last_error(result); }

/// Throws an error, and tells FACTCACHE_OK from the other ordinary outcomes.
inline bool check(factcache_result_t result) {
    if (result < 0) throw_last_error(result);
    return result == FACTCACHE_OK;
}

/// Calls a function whose last parameter is its output, and gives that output.
template <class Output, class Function, class... Arguments>
Output fetch(Function function, Arguments... arguments) {
    Output output{};
    check(function(arguments..., &output));
    return output;
}

/// Copies text that the library gave, and frees it.
inline std::string take_string(char *text) {
    const std::unique_ptr<char, void (*)(char *)> owner(text, factcache_string_free);
    return text;
}

[[noreturn]] inline void refuse(const char *argument, const char *reason) {
    throw Error(FACTCACHE_ERROR_INVALID_ARGUMENT,
                std::string("invalid ") + argument + ": " + reason);
}

/// A negative time would otherwise wrap to one that never comes.
inline std::uint64_t to_ms(std::chrono::milliseconds time, const char *argument) {
    if (time.count() < 0) refuse(argument, "it is negative");
    return static_cast<std::uint64_t>(time.count());
}

/// C would stop at a NUL, and so take the name for another.
inline std::string to_c_string(std::string_view name, const char *argument) {
    if (name.find('\0') != std::string_view::npos) refuse(argument, "it holds a NUL");
    return std::string(name);
}

}  // namespace detail
}  // namespace factcache

#endif
