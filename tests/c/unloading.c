/* A plug-in host: a thread that used the library outlives dlclose, and the process then forks. */
#include "check.h"

#include <dlfcn.h>
#include <sys/wait.h>
#include <unistd.h>

static void *library;
static sem_t used, unloaded;

#define CALL(function) (__extension__(__typeof__(&function)) dlsym(library, #function))

static void *use(void *unused) {
    factcache_options_t *options = CALL(factcache_options_new)();
    factcache_t *cache;
    CHECK(CALL(factcache_options_set_max_size)(options, 1 << 20) == FACTCACHE_OK);
    CHECK(CALL(factcache_open)(options, &cache) == FACTCACHE_OK);
    CHECK(CALL(factcache_put)(cache, TEXT("a"), TEXT("v")) == FACTCACHE_OK);
    CHECK(CALL(factcache_put)(cache, NULL, 1, TEXT("v")) == FACTCACHE_ERROR_NULL);
    CALL(factcache_options_free)(options);
    CALL(factcache_close)(cache);
    sem_post(&used);
    sem_wait(&unloaded);
    return unused;
}

int main(int argc, char **argv) {
    CHECK(argc == 2);
    sem_init(&used, 0, 0);
    sem_init(&unloaded, 0, 0);
    for (int round = 0; round < 5; round++) {
        pthread_t thread;
        pid_t child;
        int status;
        CHECK((library = dlopen(argv[1], RTLD_NOW)) != NULL);
        thread = spawn(use, NULL);
        sem_wait(&used);
        CHECK(dlclose(library) == 0);
        sem_post(&unloaded);
        pthread_join(thread, NULL);
        if ((child = fork()) == 0) _exit(0);
        CHECK(waitpid(child, &status, 0) == child && status == 0);
    }
    return 0;
}
