// In place of program.cuh: the interpreter evaluates the functions, called back on the thread that launched.
#include "models/custom/entry.cuh"

struct Mailbox {
    bool (*call)();
    double* x;
    const double* returned;
    i64 count;
};

bool program_values(const Space& space, const int* pins, Genes genes, const i64* data, u64, u64, double* returned) {
    const Mailbox& mailbox = *reinterpret_cast<const Mailbox*>(data);
    decode_values(space, pins, genes, mailbox.x);
    const bool sound = mailbox.call();
    for (int k = 0; k < mailbox.count; ++k) returned[k] = sound ? mailbox.returned[k] : not_a_number();
    return true;
}
