// Runs a CUDA grid one warp at a time, each lane as a fiber that runs from one collective to the next. With
// GPUOPT_REAL_THREADS all lanes of all warps run at once, as threads, so that ThreadSanitizer sees every pair of
// accesses that no collective orders.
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

constexpr int MAX_WARPS = 8;

// The threads of one warp. They are slow to start under the sanitizer, so they last, and run one launch at a time.
struct Threads {
    // Meetings alternate: with one barrier, ThreadSanitizer takes a quick lane's next arrival to precede a slow
    // lane's waking.
    pthread_barrier_t meetings[2], opening, closing;
    Warp* warp;
} threads[MAX_WARPS];

void wait_for_warp(Lane& lane) { pthread_barrier_wait(&threads[lane.index / LANES].meetings[lane.meetings & 1]); }

void* serve(void* number) {
    const size_t index = reinterpret_cast<size_t>(number);
    for (Threads& own = threads[index / LANES];;) {
        pthread_barrier_wait(&own.opening);
        own.warp->entry(&own.warp->lanes[index % LANES], own.warp->arguments);
        pthread_barrier_wait(&own.closing);
    }
}

void start_threads(size_t w) {
    for (pthread_barrier_t& meeting : threads[w].meetings) pthread_barrier_init(&meeting, nullptr, LANES);
    pthread_barrier_init(&threads[w].opening, nullptr, LANES + 1);
    pthread_barrier_init(&threads[w].closing, nullptr, LANES + 1);
    pthread_t thread;
    for (size_t k = 0; k < LANES; ++k) pthread_create(&thread, nullptr, serve, reinterpret_cast<void*>(w * LANES + k));
}

// All warps are opened before any is closed, so nothing orders one after another.
void run_warps(Warp* warps, int count, bool) {
    if (count > MAX_WARPS) return void(snprintf(warps->message, MESSAGE_BYTES, "too many warps for real threads"));
    for (int w = 0; w < count; ++w) {
        if (!threads[w].warp) start_threads(w);
        threads[w].warp = &warps[w];
    }
    for (int w = 0; w < count; ++w) pthread_barrier_wait(&threads[w].opening);
    for (int w = 0; w < count; ++w) pthread_barrier_wait(&threads[w].closing);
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

void run_warp(Warp& warp, char* stacks, bool descending) {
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

void run_warps(Warp* warps, int count, bool descending) {
    char* stacks = static_cast<char*>(malloc(LANES * STACK_BYTES));
    for (int w = 0; w < count && !*warps->message; ++w)
        run_warp(warps[descending ? count - 1 - w : w], stacks, descending);
    free(stacks);
}

#endif

}  // namespace

// `message` has MESSAGE_BYTES zeros, and gets the first fault.
extern "C" void emulate(Entry entry, const char* arguments, int blocks, int in_block, int shared_bytes, int descending,
                        char* message) {
    const int in_grid = blocks * in_block;
    Warp* warps = static_cast<Warp*>(calloc(in_grid / LANES, sizeof(Warp)));
    char* shared = nullptr;
    for (int index = 0; index < in_grid; ++index) {
        if (shared_bytes && index % in_block == 0) shared = static_cast<char*>(malloc(shared_bytes));
        Warp& warp = warps[index / LANES];
        warp.entry = entry;
        warp.arguments = arguments;
        warp.message = message;
        Lane& lane = warp.lanes[index % LANES];
        static_cast<Worker&>(lane) = {index, nullptr, 0, in_grid, in_block, shared, meet, fail};
        lane.warp = &warp;
    }
    run_warps(warps, in_grid / LANES, descending);
    for (int index = 0; index < in_grid; index += in_block) free(warps[index / LANES].lanes[0].shared);
    free(warps);
}
