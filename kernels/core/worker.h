// What a host runtime (kernels/host) hands to a kernel's entry point, in place of CUDA's built-in variables.
struct Worker {
    int index;

    // Native threads take items from a common counter.
    int* next_item;
    int threads;

    // Emulated lanes stand in a CUDA grid. `meet` waits for the whole warp and returns every lane's word.
    int in_grid;
    int in_block;
    char* shared;
    const unsigned* (*meet)(Worker*, unsigned word, const char* file, int line);
    void (*fail)(Worker*, const char* condition, const char* file, int line);
};

using Entry = void (*)(Worker*, const char* arguments);
