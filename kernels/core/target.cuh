// The only file that knows the target: CUDA, the lane emulator (GPUOPT_EMULATOR) or native CPU threads.
#include "core/worker.h"

using u32 = unsigned int;
using i64 = long long;
using u64 = unsigned long long;

// The host reads what follows these two words, to check and pack arguments (gpuopt/backends/signatures.py).
#define RECORD struct
#define KERNEL DEVICE

// On the line before a kernel: use so few registers that a multiprocessor holds this many warps, 32 at most.
// 12 warps leave a thread 168 registers, 16 leave 128, 20 leave 96, 24 leave 80 and 32 leave 64. The rest is spilled.
#define RESIDENT_WARPS(count)

#ifdef __CUDACC__

#define DEVICE __device__ __forceinline__
#define DEVICE_CALL __device__ __noinline__
#define INDEPENDENT
#define UNROLL _Pragma("unroll")
#define ROLLED _Pragma("unroll 1")

constexpr int LANES = 32;

struct Site {};

struct Thread {
    DEVICE int index() const { return blockIdx.x * blockDim.x + threadIdx.x; }
    DEVICE int in_grid() const { return gridDim.x * blockDim.x; }
    DEVICE int in_block() const { return blockDim.x; }
    DEVICE char* shared_memory() const {
        extern __shared__ __align__(16) char shared[];
        return shared;
    }
    DEVICE void sync(Site) const { __syncwarp(); }

    // Shuffles and votes do not order memory by themselves.
    DEVICE u32 ballot(bool vote, Site) const {
        __syncwarp();
        return __ballot_sync(~0u, vote);
    }

    template <class T>
    DEVICE T shuffle(T value, int lane, Site site) const {
        __syncwarp();
        return shuffle_unordered(value, lane, site);
    }

    // For the later rounds of a collective whose first has ordered memory.
    template <class T>
    DEVICE T shuffle_unordered(T value, int lane, Site) const {
        u32 words[(sizeof(T) + 3) / 4] = {};
        memcpy(words, &value, sizeof(T));
        for (u32& word : words) word = __shfl_sync(~0u, word, lane & (LANES - 1));
        memcpy(&value, words, sizeof(T));
        return value;
    }
};

DEVICE int count_bits(u32 bits) { return __popc(bits); }
DEVICE int lowest_bit(u32 bits) { return __ffs(bits) - 1; }
DEVICE int highest_bit(u32 bits) { return 31 - __clz(bits); }
DEVICE float root_of(float x) { return __fsqrt_rn(x); }
DEVICE double root_of(double x) { return __dsqrt_rn(x); }
DEVICE double fused(double a, double b, double c) { return __fma_rn(a, b, c); }
DEVICE float fused_float(float a, float b, float c) { return __fmaf_rn(a, b, c); }
DEVICE double floor_of(double x) { return floor(x); }
DEVICE double abs_of(double x) { return fabs(x); }
DEVICE void copy_bytes(void* to, const void* from, int bytes) { memcpy(to, from, bytes); }
DEVICE int atomic_add(int* at, int amount) { return atomicAdd(at, amount); }
DEVICE i64 atomic_add(i64* at, i64 amount) { return atomicAdd((u64*)at, (u64)amount); }
template <class T> DEVICE void atomic_min(T* at, T value) { atomicMin(at, value); }
template <class T> DEVICE void atomic_max(T* at, T value) { atomicMax(at, value); }

#else

#if defined(__FAST_MATH__) || __FLT_EVAL_METHOD__ > 0 && __FLT_EVAL_METHOD__ != 16
#error "gpuopt needs IEEE arithmetic: take -Ofast, -ffast-math and -mfpmath=387 out of $CXX"
#endif

#define DEVICE inline __attribute__((always_inline))
#define DEVICE_CALL inline __attribute__((noinline))  // for large functions with several callers

#define UNROLL _Pragma("GCC unroll 64")
#define ROLLED  // for short loops, which NVRTC would spend seconds and registers on unrolling

// Put before a loop whose rounds touch disjoint memory, so that the host compiler vectorises it.
#ifdef __clang__
#define INDEPENDENT _Pragma("clang loop vectorize(assume_safety)")
#else
#define INDEPENDENT _Pragma("GCC ivdep")
#endif

DEVICE int count_bits(u32 bits) { return __builtin_popcount(bits); }
DEVICE int lowest_bit(u32 bits) { return __builtin_ctz(bits); }
DEVICE int highest_bit(u32 bits) { return 31 - __builtin_clz(bits); }
DEVICE float root_of(float x) { return __builtin_sqrtf(x); }
DEVICE double root_of(double x) { return __builtin_sqrt(x); }
DEVICE double fused(double a, double b, double c) { return __builtin_fma(a, b, c); }  // a * b + c, rounded once
DEVICE float fused_float(float a, float b, float c) { return __builtin_fmaf(a, b, c); }
DEVICE double floor_of(double x) { return __builtin_floor(x); }
DEVICE double abs_of(double x) { return __builtin_fabs(x); }
DEVICE void copy_bytes(void* to, const void* from, int bytes) { __builtin_memcpy(to, from, bytes); }
DEVICE int atomic_add(int* at, int amount) { return __atomic_fetch_add(at, amount, __ATOMIC_RELAXED); }
DEVICE i64 atomic_add(i64* at, i64 amount) { return __atomic_fetch_add(at, amount, __ATOMIC_RELAXED); }

// For integers of 32 or 64 bits. They return nothing, since what was there before depends on the order of the teams.
template <class T>
DEVICE void atomic_min(T* at, T value) {
    T seen = __atomic_load_n(at, __ATOMIC_RELAXED);
    while (value < seen && !__atomic_compare_exchange_n(at, &seen, value, true, __ATOMIC_RELAXED, __ATOMIC_RELAXED)) {
    }
}

template <class T>
DEVICE void atomic_max(T* at, T value) {
    T seen = __atomic_load_n(at, __ATOMIC_RELAXED);
    while (seen < value && !__atomic_compare_exchange_n(at, &seen, value, true, __ATOMIC_RELAXED, __ATOMIC_RELAXED)) {
    }
}

#ifdef GPUOPT_EMULATOR

#undef DEVICE
#define DEVICE inline

constexpr int LANES = 32;

// Where a collective was called, so that the emulator can tell when lanes wait at different ones.
struct Site {
    const char* file;
    int line;
    Site(const char* file = __builtin_FILE(), int line = __builtin_LINE()) : file(file), line(line) {}
};

struct Thread {
    Worker* worker;

    int index() const { return worker->index; }
    int in_grid() const { return worker->in_grid; }
    int in_block() const { return worker->in_block; }
    char* shared_memory() const { return worker->shared; }
    void sync(Site site) const { worker->meet(worker, this, 0, site.file, site.line); }

    __attribute__((no_sanitize_coverage)) u32 ballot(bool vote, Site site) const {  // one instruction on a GPU
        const char* slots = worker->meet(worker, &vote, 1, site.file, site.line);
        u32 bits = 0;
        for (int lane = 0; lane < LANES; ++lane) bits |= u32(slots[lane * SLOT_BYTES]) << lane;
        return bits;
    }

    template <class T>
    T shuffle(T value, int lane, Site site) const {
        static_assert(sizeof(T) <= SLOT_BYTES, "too large a value for a collective");
        const char* slots = worker->meet(worker, &value, sizeof(T), site.file, site.line);
        copy_bytes(&value, slots + (lane & (LANES - 1)) * SLOT_BYTES, sizeof(T));
        return value;
    }

    template <class T>
    T shuffle_unordered(T value, int lane, Site site) const {
        return shuffle(value, lane, site);
    }
};

#else

constexpr int LANES = 1;

struct Site {};

struct Thread {
    Worker* worker;
};

#endif
#endif

// A promise about a kernel's own logic. Only the emulator checks it, and not while it counts work.
#if defined(GPUOPT_EMULATOR) && !defined(GPUOPT_COUNTING)
#define CHECK(team, condition) \
    ((condition) ? void() : (team).thread.worker->fail((team).thread.worker, #condition, __FILE__, __LINE__))
#else
#define CHECK(team, condition) void()
#endif

template <class To, class From>
DEVICE To bits_as(const From& from) {
    static_assert(sizeof(To) == sizeof(From), "bits_as needs types of one size");
    To to;
    copy_bytes(&to, &from, sizeof(To));
    return to;
}
