// Runs a kernel's items one at a time, and notes the processor time of each.
#include <string.h>
#include <time.h>

#include "core/worker.h"

namespace {

constexpr int ITEMS_OFFSET = 16;  // of Grid::items in the packed arguments
constexpr double SUSPICIOUS_SECONDS = 20e-6;

double now(clockid_t clock) {
    timespec time;
    clock_gettime(clock, &time);
    return double(time.tv_sec) + 1e-9 * double(time.tv_nsec);
}

// When a call began and ended, by the wall clock.
struct Interval {
    double began;
    double ended;

    double seconds() const { return ended - began; }
};

// Call the kernel for the items from `first` up to `last`.
Interval run(Entry entry, char* arguments, int thread, int first, int last) {
    Worker worker{};
    worker.index = thread;
    worker.next_item = &first;
    worker.threads = 1 << 24;  // so that it takes one item at a time
    memcpy(arguments + ITEMS_OFFSET, &last, sizeof last);
    const double began = now(CLOCK_MONOTONIC);
    entry(&worker, arguments);
    return {began, now(CLOCK_MONOTONIC)};
}

// It rises by as much as this thread spends off its core.
double time_away() { return now(CLOCK_MONOTONIC) - now(CLOCK_THREAD_CPUTIME_ID); }

}  // namespace

// The thread's own clock is dear to read, so it is asked only after a pause in which the thread may have been away.
extern "C" void time_items(Entry entry, char* arguments, int thread, const int* items, int count, double* seconds) {
    double overhead = 1;
    for (int k = 0; k < 8; ++k) overhead = __builtin_fmin(overhead, run(entry, arguments, thread, 0, 0).seconds());
    double away = time_away(), last_ended = now(CLOCK_MONOTONIC);
    for (int k = 0; k < count; ++k) {
        const Interval call = run(entry, arguments, thread, items[k], items[k] + 1);
        double taken = call.seconds() - overhead;
        if (call.ended - last_ended > SUSPICIOUS_SECONDS) {
            const double before = away, pause = call.began - last_ended;
            away = time_away();
            taken -= __builtin_fmax(away - before - pause, 0);
        }
        last_ended = call.ended;
        seconds[items[k]] = __builtin_fmax(taken, 0);
    }
}
