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

// The elapsed time of a call for the items from `first` up to `last`.
double run(Entry entry, char* arguments, int thread, int first, int last) {
    Worker worker{};
    worker.index = thread;
    worker.next_item = &first;
    worker.threads = 1 << 24;  // so that it takes one item at a time
    memcpy(arguments + ITEMS_OFFSET, &last, sizeof last);
    const double began = now(CLOCK_MONOTONIC);
    entry(&worker, arguments);
    return now(CLOCK_MONOTONIC) - began;
}

}  // namespace

// The thread's own clock is dear to read, so it is asked only about an item that may have been descheduled.
extern "C" void time_items(Entry entry, char* arguments, int thread, const int* items, int count, double* seconds) {
    double overhead = 1;
    for (int k = 0; k < 8; ++k) overhead = __builtin_fmin(overhead, run(entry, arguments, thread, 0, 0));
    double accounted = now(CLOCK_THREAD_CPUTIME_ID);
    for (int k = 0; k < count; ++k) {
        double taken = run(entry, arguments, thread, items[k], items[k] + 1);
        if (taken > SUSPICIOUS_SECONDS) {
            const double used = now(CLOCK_THREAD_CPUTIME_ID);
            taken = __builtin_fmin(taken, used - accounted);
            accounted = used;
        } else {
            accounted += taken;
        }
        seconds[items[k]] = __builtin_fmax(taken - overhead, 0);
    }
}
