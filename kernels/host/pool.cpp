// The threads of the cpu backend. Every thread that joins a launch calls its entry point, which takes items from a
// common counter. The caller works too, and waits only for threads that joined, so a sleeping one costs nothing.
#include <pthread.h>
#include <sched.h>
#include <stdlib.h>
#include <time.h>

#include "core/worker.h"

namespace {

// A thread that has run out of items stays awake until the others finish and the next launch comes. On a virtual
// machine, one that slept can wake on the caller's own core, and take milliseconds to find an idle one.
constexpr double SPIN_SECONDS = 20e-3;
constexpr int CLOSED = 1 << 30;
constexpr size_t STACK_BYTES = 8 << 20;

struct Pool {
    pthread_mutex_t mutex;
    pthread_cond_t wake;
    pthread_t* threads;
    int helpers;
    int named;     // helpers that have taken an index
    int sleeping;  // under the mutex
    int launches;
    int inside;  // helpers in the present launch, plus CLOSED when no more may join
    int stopping;
    Entry entry;
    const char* arguments;
    alignas(64) int next_item;
};

int load(const int* at) { return __atomic_load_n(at, __ATOMIC_SEQ_CST); }
int add(int* at, int amount) { return __atomic_fetch_add(at, amount, __ATOMIC_SEQ_CST); }

double now() {
    timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return double(time.tv_sec) + 1e-9 * double(time.tv_nsec);
}

void work(Pool* pool, int index) {
    Worker worker{};
    worker.index = index;
    worker.next_item = &pool->next_item;
    worker.threads = pool->helpers + 1;
    pool->entry(&worker, pool->arguments);
}

void announce(Pool* pool) {
    pthread_mutex_lock(&pool->mutex);
    add(&pool->launches, 1);
    if (pool->sleeping) pthread_cond_broadcast(&pool->wake);
    pthread_mutex_unlock(&pool->mutex);
}

void await_launch(Pool* pool, int seen) {
    for (const double until = now() + SPIN_SECONDS; now() < until; sched_yield())
        if (load(&pool->launches) != seen) return;
    pthread_mutex_lock(&pool->mutex);
    ++pool->sleeping;
    while (load(&pool->launches) == seen) pthread_cond_wait(&pool->wake, &pool->mutex);
    --pool->sleeping;
    pthread_mutex_unlock(&pool->mutex);
}

void* help(void* handle) {
    Pool* pool = static_cast<Pool*>(handle);
    const int index = 1 + add(&pool->named, 1);
    for (int seen = 0;;) {
        await_launch(pool, seen);
        seen = load(&pool->launches);
        if (load(&pool->stopping)) return nullptr;
        if (add(&pool->inside, 1) < CLOSED) work(pool, index);
        add(&pool->inside, -1);
    }
}

}  // namespace

extern "C" Pool* pool_open(int threads) {
    Pool* pool = static_cast<Pool*>(aligned_alloc(alignof(Pool), sizeof(Pool)));
    *pool = Pool{};
    pool->inside = CLOSED;
    pool->threads = static_cast<pthread_t*>(calloc(threads, sizeof(pthread_t)));
    pthread_mutex_init(&pool->mutex, nullptr);
    pthread_cond_init(&pool->wake, nullptr);
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    while (pool->helpers + 1 < threads && !pthread_create(&pool->threads[pool->helpers], &attributes, help, pool))
        ++pool->helpers;
    pthread_attr_destroy(&attributes);
    return pool;
}

extern "C" void pool_run(Pool* pool, Entry entry, const char* arguments, int items) {
    pool->entry = entry;
    pool->arguments = arguments;
    pool->next_item = 0;
    if (items == 1 || pool->helpers == 0) return work(pool, 0);
    add(&pool->inside, -CLOSED);
    announce(pool);
    work(pool, 0);
    add(&pool->inside, CLOSED);
    while (load(&pool->inside) != CLOSED) sched_yield();
}

extern "C" void pool_close(Pool* pool) {
    add(&pool->stopping, 1);
    announce(pool);
    for (int k = 0; k < pool->helpers; ++k) pthread_join(pool->threads[k], nullptr);
    free(pool->threads);
    free(pool);
}
