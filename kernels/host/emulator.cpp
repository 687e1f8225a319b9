// Runs a CUDA grid one warp at a time. A lane is a fiber that runs from one collective to the next, or, with
// GPUOPT_REAL_THREADS, a thread, so that ThreadSanitizer can see what no collective orders.
#define _XOPEN_SOURCE 700
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/worker.h"
#include "host/fiber.h"

// Kernels built with -fsanitize-coverage=trace-pc count the basic blocks that they run here (scripts/lanes.py).
// Between two meetings a warp takes as long as its busiest lane, which works alone once the next busiest is done.
struct Work {
    long long blocks, busiest, alone;
};
extern "C" {
Work gpuopt_work;
void __sanitizer_cov_trace_pc() { ++gpuopt_work.blocks; }
}

namespace {

constexpr int LANES = 32;
constexpr size_t STACK_BYTES = 256 << 10, MESSAGE_BYTES = 512;

struct Warp;

struct Lane : Worker {
    Warp* warp;
    int meetings;
    const char* file;  // of the collective where it waits; null once it has finished
    int line;
    Fiber fiber;
};

struct Warp {
    Lane lanes[LANES];
    char slots[2][LANES][SLOT_BYTES];  // a lane may reach the next meeting while others still read the last
    Entry entry;
    const char* arguments;
    char* message;
    Fiber scheduler;
    char* stacks;
};

void wait_for_warp(Lane& lane);

const char* meet(Worker* worker, const void* value, int bytes, const char* file, int line) {
    Lane& lane = *static_cast<Lane*>(worker);
    auto& slots = lane.warp->slots[lane.meetings++ & 1];
    memcpy(slots[lane.index % LANES], value, bytes);
    lane.file = file;
    lane.line = line;
    wait_for_warp(lane);
    return reinterpret_cast<const char*>(&slots);
}

void fail(Worker* worker, const char* condition, const char* file, int line) {
    Lane& lane = *static_cast<Lane*>(worker);
    snprintf(lane.warp->message, MESSAGE_BYTES, "%s:%d: check failed: %s", file, line, condition);
#ifndef GPUOPT_REAL_THREADS
    wait_for_warp(lane);  // the scheduler sees the message, and never resumes this lane
#endif
}

#ifdef GPUOPT_REAL_THREADS

// Barriers alternate: with one, ThreadSanitizer takes a quick lane's next arrival to precede a slow lane's waking.
pthread_barrier_t meetings[2], opening, closing;
Warp* running;

void wait_for_warp(Lane& lane) { pthread_barrier_wait(&meetings[lane.meetings & 1]); }

void* serve(void* rank) {
    for (;;) {
        pthread_barrier_wait(&opening);
        running->entry(&running->lanes[reinterpret_cast<size_t>(rank)], running->arguments);
        pthread_barrier_wait(&closing);
    }
}

// The threads are slow to start under the sanitizer, so they last. This build runs one launch at a time.
void run_warp(Warp& warp, bool) {
    if (!running) {
        for (pthread_barrier_t& meeting : meetings) pthread_barrier_init(&meeting, nullptr, LANES);
        pthread_barrier_init(&opening, nullptr, LANES + 1);
        pthread_barrier_init(&closing, nullptr, LANES + 1);
        pthread_t thread;
        for (size_t k = 0; k < LANES; ++k) pthread_create(&thread, nullptr, serve, reinterpret_cast<void*>(k));
    }
    running = &warp;
    pthread_barrier_wait(&opening);
    pthread_barrier_wait(&closing);
}

#else

thread_local Lane* resumed;

void wait_for_warp(Lane& lane) { lane.fiber.switch_to(lane.warp->scheduler); }

void run_lane() {
    Lane& lane = *resumed;
    lane.warp->entry(&lane, lane.warp->arguments);
    lane.file = nullptr;
    wait_for_warp(lane);
}

bool together(const Lane& a, const Lane& b) {
    return a.file && b.file ? a.line == b.line && (a.file == b.file || !strcmp(a.file, b.file)) : a.file == b.file;
}

void report_stray(Warp& warp, int stray) {
    const auto file = [](const Lane& lane) { return lane.file ? lane.file : "its end"; };
    const Lane &a = warp.lanes[0], &b = warp.lanes[stray];
    snprintf(warp.message, MESSAGE_BYTES, "lanes missed a collective: lane 0 is at %s:%d, lane %d at %s:%d", file(a),
             a.line, stray, file(b), b.line);
}

void run_warp(Warp& warp, bool descending) {
    if (!warp.stacks) warp.stacks = static_cast<char*>(malloc(LANES * STACK_BYTES));
    char* stacks = warp.stacks;
    for (int k = 0; k < LANES; ++k) warp.lanes[k].fiber.prepare(stacks + k * STACK_BYTES, STACK_BYTES, run_lane);
    do {
        long long most = 0, next = 0;
        for (int k = 0; k < LANES && !*warp.message; ++k) {
            const long long before = gpuopt_work.blocks;
            Lane* lane = resumed = &warp.lanes[descending ? LANES - 1 - k : k];
            warp.scheduler.switch_to(lane->fiber);
            const long long done = gpuopt_work.blocks - before;
            if (done > next) next = done > most ? most : done;
            if (done > most) most = done;
        }
        gpuopt_work.busiest += most, gpuopt_work.alone += most - next;
        for (int k = 1; k < LANES && !*warp.message; ++k)
            if (!together(warp.lanes[0], warp.lanes[k])) report_stray(warp, k);
    } while (warp.lanes[0].file && !*warp.message);
}

#endif

}  // namespace

// `message` has MESSAGE_BYTES zeros, and gets the first fault.
extern "C" void emulate(Entry entry, const char* arguments, int blocks, int in_block, int shared_bytes, int descending,
                        char* message) {
    char* shared = shared_bytes ? static_cast<char*>(malloc(shared_bytes)) : nullptr;
    Warp* warp = static_cast<Warp*>(calloc(1, sizeof(Warp)));
    warp->entry = entry;
    warp->arguments = arguments;
    warp->message = message;
    const int warps = blocks * in_block / LANES;
    for (int w = 0; w < warps && !*message; ++w) {
        for (int k = 0; k < LANES; ++k) {
            const int index = (descending ? warps - 1 - w : w) * LANES + k;
            Lane& lane = warp->lanes[k];
            static_cast<Worker&>(lane) = {index, nullptr, 0, blocks * in_block, in_block, shared, meet, fail};
            lane.warp = warp;
            lane.meetings = 0;
        }
        run_warp(*warp, descending);
    }
    free(warp->stacks);
    free(warp);
    free(shared);
}
