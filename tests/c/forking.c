/* A pre-forking server: the child's caches work, whatever other threads were doing. */
#include "check.h"

#include <sys/wait.h>
#include <unistd.h>

enum { THREADS = 3, FORKS = 20 };

static factcache_t *warm, *empty;
static factcache_registry_t *registry;
static factcache_clock_t *test_clock;
static sem_t decayed, loading, may_finish;
static int stop;

static void note_decay(void *unused, const factcache_record_t *record, factcache_cause_t cause) {
    size_t len;
    const void *key = factcache_record_key(record, &len);
    (void)unused;
    if (cause == FACTCACHE_CAUSE_DECAYED && len == 4 && memcmp(key, "cold", 4) == 0) sem_post(&decayed);
}

static int load(void *is_slow, const void *key, size_t key_len, factcache_load_t *load) {
    if (is_slow != NULL) {
        sem_post(&loading);
        sem_wait(&may_finish);
    }
    return factcache_load_set_bytes(load, key, key_len);
}

static void *load_key(void *is_slow) {
    factcache_record_t *record;
    OK(factcache_get_or_load(warm, TEXT("in flight"), load, is_slow, NULL, &record));
    CHECK(was(record, "in flight"));
    return NULL;
}

static void *contend(void *unused) {
    for (unsigned i = 0; !__atomic_load_n(&stop, __ATOMIC_SEQ_CST); i++) {
        unsigned key = i % 300;
        factcache_record_t *record;
        factcache_t *found;
        OK(factcache_get_or_load(warm, &key, sizeof key, load, NULL, NULL, &record));
        factcache_record_release(record);
        OK(factcache_put(warm, &i, sizeof i, &i, sizeof i));
        OK(factcache_registry_get(registry, "warm", &found));
        factcache_close(found);
        if (i % 64 == 0) factcache_close(open_with(small_options()));
    }
    return unused;
}

static void in_child(void) {
    alarm(120);
    CHECK(holds(warm, "genesis", "from the parent") && count_of(empty) == 0);
    load_key(NULL);
    OK(factcache_put(warm, TEXT("cold"), TEXT("v")));
    OK(factcache_put(empty, TEXT("cold"), TEXT("v")));
    OK(factcache_clock_advance(test_clock, 600000));
    sem_wait(&decayed);
    sem_wait(&decayed);
    CHECK(count_of(empty) == 0);
    factcache_close(open_with(small_options()));
    factcache_registry_free(registry);
    factcache_close(warm);
    factcache_close(empty);
    /* Not an exit, at which valgrind would count what the vanished threads held as leaks. */
    execlp("true", "true", (char *)NULL);
    abort();
}

int main(void) {
    factcache_options_t *options = small_options();
    pthread_t threads[THREADS], slow;
    sem_init(&decayed, 0, 0);
    sem_init(&loading, 0, 0);
    sem_init(&may_finish, 0, 0);
    test_clock = factcache_clock_new();
    registry = factcache_registry_new();
    OK(factcache_options_set_shards(options, 2));
    OK(factcache_options_set_max_entries(options, 200));
    OK(factcache_options_set_clock(options, test_clock));
    OK(factcache_options_set_removal_listener(options, note_decay, NULL, NULL));
    OK(factcache_registry_register(registry, "warm", options));
    OK(factcache_registry_get(registry, "warm", &warm));
    empty = open_with(options);
    OK(factcache_put(warm, TEXT("genesis"), TEXT("from the parent")));
    OK(factcache_pin(warm, TEXT("genesis")));

    slow = spawn(load_key, &loading);
    sem_wait(&loading);
    for (int i = 0; i < THREADS; i++) threads[i] = spawn(contend, NULL);
    for (int i = 0; i < FORKS; i++) {
        int status;
        pid_t child = fork();
        if (child == 0) in_child();
        CHECK(child > 0 && waitpid(child, &status, 0) == child && status == 0);
    }
    __atomic_store_n(&stop, 1, __ATOMIC_SEQ_CST);
    sem_post(&may_finish);
    pthread_join(slow, NULL);
    for (int i = 0; i < THREADS; i++) pthread_join(threads[i], NULL);

    GIVES(FACTCACHE_MISS, factcache_contains(warm, TEXT("cold")));
    factcache_registry_free(registry);
    factcache_close(warm);
    factcache_close(empty);
    factcache_clock_free(test_clock);
    return 0;
}
