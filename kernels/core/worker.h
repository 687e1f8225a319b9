// What a host runtime (kernels/host) hands to a kernel's entry point, in place of CUDA's built-in variables.
constexpr int SLOT_BYTES = 64;

struct Worker {
    int index;

    // Native threads take items from a common counter.
    int* next_item;
    int threads;

    // Emulated lanes stand in a CUDA grid. `meet` waits for the whole warp and returns a slot for each
    // lane, which holds the value that it brought.
    int in_grid;
    int in_block;
    char* shared;
    const char* (*meet)(Worker*, const void* value, int bytes, const char* file, int line);
    void (*fail)(Worker*, const char* condition, const char* file, int line);
};

using Entry = void (*)(Worker*, const char* arguments);
