// A team works on one item. `Team` is a warp (one lane on the CPU); `Solo` is always a single lane.
//
// Every lane must call a collective, from the same line. Each gives its result to all lanes, and each is also a
// `sync`: what a lane wrote before it is visible to all lanes after it.
#include "core/target.cuh"

template <class T>
struct Ranked {
    T value;
    int index;

    DEVICE bool operator<(const Ranked& other) const {
        return value < other.value || (!(other.value < value) && index < other.index);
    }
};

// One lane's array, whose elements alternate with those of the warp's other lanes. When the lanes read the same index
// they share a cache line, and in shared memory no indices of 4-byte elements conflict. On the CPU it is a plain array.
template <class T>
struct Strided {
    T* first;

    DEVICE T& operator[](int index) const { return first[index * LANES]; }
    DEVICE T& operator*() const { return *first; }
    DEVICE Strided operator+(int count) const { return {first + count * LANES}; }
    DEVICE Strided operator-(int count) const { return {first - count * LANES}; }
    DEVICE operator Strided<const T>() const { return {first}; }
};

// The team's scratch memory: shared memory when it fits. It holds garbage at the start of each item.
// Teams are passed by value, so what a function takes is released when it returns.
struct Scratch {
    Thread thread;
    char* free;
    char* end;
#ifdef GPUOPT_EMULATOR
    char* untouched = free;
#endif

    template <class T>
    DEVICE T* take(i64 count) {
        T* taken = reinterpret_cast<T*>(free);
        free += (count * sizeof(T) + 7) / 8 * 8;
        CHECK(*this, free <= end && "the launch asked for too little scratch");
        return taken;
    }
};

struct Solo : Scratch {
    static constexpr int rank = 0;
    static constexpr int size = 1;

    DEVICE explicit Solo(Scratch scratch) : Scratch(scratch) {}

    // Like `take`, but interleaved with the other lanes' arrays. The lanes pool their scratch for that, so a kernel
    // must do it first, before any `take`, and with the same types and counts for every item.
    template <class T>
    DEVICE Strided<T> take_per_lane(i64 count) {
#if defined(__CUDACC__) || defined(GPUOPT_EMULATOR)
        const int lane = thread.index() % LANES;
        const i64 bytes = (count * sizeof(T) + 7) / 8 * 8, left = end - free - bytes;
        CHECK(*this, free == untouched && "take_per_lane must come before any take");
        CHECK(*this, left >= 0 && "the launch asked for too little scratch");
        char* pooled = free - lane * (end - free);
        free = pooled + LANES * bytes + lane * left;
        end = free + left;
#ifdef GPUOPT_EMULATOR
        untouched = free;
#endif
        return {reinterpret_cast<T*>(pooled) + lane};
#else
        return {take<T>(count)};
#endif
    }

    DEVICE void sync(Site = {}) const {}
    DEVICE u32 ballot(bool vote, Site = {}) const { return vote; }
    DEVICE bool any(bool vote, Site = {}) const { return vote; }
    template <class T> DEVICE T broadcast(T value, int, Site = {}) const { return value; }
    template <class T> DEVICE T sum(T value, Site = {}) const { return value; }
    template <class T> DEVICE T min(T value, Site = {}) const { return value; }
    template <class T> DEVICE T max(T value, Site = {}) const { return value; }
    template <class T> DEVICE T scan(T value, Site = {}) const { return value; }
    template <class T> DEVICE Ranked<T> argmin(T value, int index, Site = {}) const { return {value, index}; }
};

#if defined(__CUDACC__) || defined(GPUOPT_EMULATOR)

struct Team : Scratch {
    int rank;
    static constexpr int size = LANES;

    DEVICE explicit Team(Scratch scratch) : Scratch(scratch), rank(scratch.thread.index() % size) {}

    // An array of its own for each lane. It takes `size` times the scratch that `take` does.
    template <class T>
    DEVICE Strided<T> take_per_lane(i64 count) {
        return {take<T>(count * size) + rank};
    }

    DEVICE void sync(Site site = {}) const { thread.sync(site); }

    // Bit i is lane i's vote.
    DEVICE u32 ballot(bool vote, Site site = {}) const { return thread.ballot(vote, site); }

    DEVICE bool any(bool vote, Site site = {}) const { return ballot(vote, site) != 0; }

    // The value that `lane` holds. Lanes may name different lanes.
    template <class T>
    DEVICE T broadcast(T value, int lane, Site site = {}) const {
        return thread.shuffle(value, lane, site);
    }

    // For integers: a floating-point sum would depend on the team's size (see `ordered_sum`).
    template <class T>
    DEVICE T sum(T value, Site site = {}) const {
        static_assert(T(1) / 2 == 0, "sum floating-point values with ordered_sum");
        return reduce(value, site, [](T a, T b) { return a + b; });
    }

    template <class T>
    DEVICE T min(T value, Site site = {}) const {
        return reduce(value, site, [](T a, T b) { return b < a ? b : a; });
    }

    template <class T>
    DEVICE T max(T value, Site site = {}) const {
        return reduce(value, site, [](T a, T b) { return a < b ? b : a; });
    }

    // The least value and its index; of equal values, that with the least index.
    template <class T>
    DEVICE Ranked<T> argmin(T value, int index, Site site = {}) const {
        return min(Ranked<T>{value, index}, site);
    }

    // The sum of the integers of lanes 0 to `rank`, inclusive.
    template <class T>
    DEVICE T scan(T value, Site site = {}) const {
        for (int gap = 1; gap < size; gap *= 2) {
            const T before =
                gap == 1 ? thread.shuffle(value, rank - gap, site) : thread.shuffle_unordered(value, rank - gap, site);
            if (rank >= gap) value += before;
        }
        return value;
    }

#if __CUDA_ARCH__ >= 800  // one instruction in place of five shuffles
    DEVICE int sum(int value, Site site = {}) const { return sync(site), __reduce_add_sync(~0u, value); }
    DEVICE int min(int value, Site site = {}) const { return sync(site), __reduce_min_sync(~0u, value); }
    DEVICE int max(int value, Site site = {}) const { return sync(site), __reduce_max_sync(~0u, value); }
    DEVICE u32 min(u32 value, Site site = {}) const { return sync(site), __reduce_min_sync(~0u, value); }
    DEVICE u32 max(u32 value, Site site = {}) const { return sync(site), __reduce_max_sync(~0u, value); }
    DEVICE Ranked<int> argmin(int value, int index, Site site = {}) const {
        const int least = min(value, site);
        return {least, __reduce_min_sync(~0u, value == least ? index : 0x7fffffff)};
    }
#endif

  private:
    template <class T, class Combine>
    DEVICE T reduce(T value, Site site, Combine combine) const {
        value = combine(value, thread.shuffle(value, rank ^ size / 2, site));
        for (int gap = size / 4; gap > 0; gap /= 2)
            value = combine(value, thread.shuffle_unordered(value, rank ^ gap, site));
        return value;
    }
};

#else

using Team = Solo;

#endif

// The first argument of every entry point. Scratch lies in shared memory if `scratch` is null.
struct Grid {
    char* scratch;
    i64 scratch_bytes;
    int items;
};

// Call `body(team, item)` for each item, in no particular order.
template <class T, class Body>
DEVICE void for_each_item(Thread thread, Grid grid, Body body) {
#if defined(__CUDACC__) || defined(GPUOPT_EMULATOR)
    const int slot = thread.index() / T::size;
    char* scratch = grid.scratch ? grid.scratch + slot * grid.scratch_bytes
                                 : thread.shared_memory() + slot % (thread.in_block() / T::size) * grid.scratch_bytes;
    const T team(Scratch{thread, scratch, scratch + grid.scratch_bytes});
#ifdef GPUOPT_EMULATOR
    // Lone lanes may pool their scratch, so it can be spoiled only before any of them starts.
    if (T::size == 1 && scratch) __builtin_memset(scratch, 0xA5, grid.scratch_bytes);
    thread.sync(Site("the kernel's start", 0));
#endif
    for (i64 item = slot; item < grid.items; item += thread.in_grid() / T::size) {
#ifdef GPUOPT_EMULATOR
        if (T::size > 1 && team.rank == 0 && scratch) __builtin_memset(scratch, 0xA5, grid.scratch_bytes);
        team.sync();
        body(team, int(item));
        team.sync(Site("the kernel's end", 0));
#else
        body(team, int(item));
        team.sync();
#endif
    }
#else
    char* scratch = grid.scratch + thread.worker->index * grid.scratch_bytes;
    const T team(Scratch{thread, scratch, scratch + grid.scratch_bytes});
    const int chunk = 1 + grid.items / (32 * thread.worker->threads);
    for (int first; (first = atomic_add(thread.worker->next_item, chunk)) < grid.items;)
        for (int item = first; item < first + chunk && item < grid.items; ++item) body(team, item);
#endif
}
