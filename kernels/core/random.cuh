// Counter-based random numbers: draw k of a stream is a hash of the stream's key and k.
// A stream is keyed by the seed, an individual and a step, never by a lane or a thread, so lanes that hold
// copies of one stream draw the same numbers. gpuopt/methods/twins/random.py is the NumPy twin.
#include "core/math.cuh"

struct Random {
    u64 key;
    u32 counter = 0;

    DEVICE explicit Random(u64 key) : key(key) {}
    DEVICE Random(u64 seed, i64 individual, i64 step) : key(Random(seed).fork(individual).fork(step).key) {}

    // An independent stream for each `label`, by the SplitMix64 finaliser (Steele, Lea and Flood, 2014).
    DEVICE Random fork(i64 label) const {
        u64 x = key + (u64(label) + 1) * 0x9E3779B97F4A7C15ull;
        x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9ull;
        x = (x ^ x >> 27) * 0x94D049BB133111EBull;
        return Random(x ^ x >> 31);
    }

    // This stream, `draws` further on. It costs nothing: the way to give each round of a shared loop its own draws.
    DEVICE Random skip(u32 draws) const {
        Random later = *this;
        later.counter += draws;
        return later;
    }

    // Two keyed rounds in 32-bit arithmetic, which is quick on a GPU and vectorises on a CPU.
    DEVICE u32 bits() { return scramble(scramble(u32(key) + counter++ * 0x9E3779B9u) ^ u32(key >> 32)); }

    DEVICE int below(int bound) { return int(u64(bits()) * u32(bound) >> 32); }

    // Strictly between 0 and 1.
    DEVICE double uniform() { return (int(bits() >> 1) + 0.5) * 0x1p-31; }
    DEVICE float uniform_float() { return (int(bits() >> 9) + 0.5f) * 0x1p-23f; }

    DEVICE double uniform(double least, double most) { return least + uniform() * (most - least); }

    // Mean 1. A Metropolis test accepts a rise below `temperature * exponential()`.
    DEVICE double exponential() { return -log_of(uniform()); }

    // Box and Muller's transform. Takes two draws.
    DEVICE double normal() {
        const double radius = root_of(2 * exponential());
        return radius * small_sine(PI * (uniform() - 0.5));
    }

  private:
    // The MurmurHash3 finaliser (Appleby, 2011).
    static DEVICE u32 scramble(u32 x) {
        x = (x ^ x >> 16) * 0x85EBCA6Bu;
        x = (x ^ x >> 13) * 0xC2B2AE35u;
        return x ^ x >> 16;
    }
};

// The `step` of the streams that build a starting population.
constexpr i64 AT_START = -1;
