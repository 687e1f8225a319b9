// The kernels of a library that holds a user's functions.

KERNEL void locate(Solo team, int, u64* addresses) {
#ifndef INLINED
    addresses[0] = reinterpret_cast<u64>(static_cast<Values>(program_values));
#ifdef DIFFERENTIABLE
    addresses[1] = reinterpret_cast<u64>(static_cast<Slopes>(program_slopes));
#endif
#endif
}

// What the functions return for each row of genes, and whether that is sound.
KERNEL void call_program(Solo team, int item, Space space, const int* pins, const i64* data, u64 seed, u64 salt,
                         const Gene* genes, int width, double* returned, bool* sound) {
    double* own = row(returned, item, width);
    sound[item] = program_values(space, pins, row(genes, item, space.n), data, seed, salt + item, own);
}
