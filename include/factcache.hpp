// factcache for C++17: the one header to include. It wraps factcache.h, whose comments describe
// each operation in full, and links against the same library.
//
// Failures are thrown as factcache::Error. A miss is an empty Record, an empty optional or false.
// Every const member may be called from any number of threads at once.
#ifndef FACTCACHE_HPP
#define FACTCACHE_HPP

#include "factcache/cache.hpp"
#include "factcache/disk.hpp"
#include "factcache/flight.hpp"
#include "factcache/reader.hpp"
#include "factcache/registry.hpp"
#include "factcache/routing.hpp"
#include "factcache/tiered.hpp"

#endif
