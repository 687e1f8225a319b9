// Coroutines for the emulator's lanes.
#include <stddef.h>

#if defined(__x86_64__) && defined(__linux__)

// swapcontext makes a system call for each switch, which is most of an emulated kernel's time.
extern "C" void gpuopt_switch(void** save, void* restore);
asm(R"(
    .text
    .globl gpuopt_switch
    .hidden gpuopt_switch
gpuopt_switch:
    push %rbp; push %rbx; push %r12; push %r13; push %r14; push %r15
    mov %rsp, (%rdi)
    mov %rsi, %rsp
    pop %r15; pop %r14; pop %r13; pop %r12; pop %rbx; pop %rbp
    pop %rax
    jmp *%rax
)");

struct Fiber {
    void* top;

    // `body` must never return.
    void prepare(char* stack, size_t bytes, void (*body)()) {
        void** frame = reinterpret_cast<void**>(stack + bytes) - 8;  // six registers, `body`, its return address
        frame[6] = reinterpret_cast<void*>(body);
        frame[7] = nullptr;
        top = frame;
    }
    void switch_to(Fiber& next) { gpuopt_switch(&top, next.top); }
};

#else

#include <ucontext.h>

struct Fiber {
    ucontext_t context;

    void prepare(char* stack, size_t bytes, void (*body)()) {
        getcontext(&context);
        context.uc_stack.ss_sp = stack;
        context.uc_stack.ss_size = bytes;
        makecontext(&context, body, 0);
    }
    void switch_to(Fiber& next) { swapcontext(&context, &next.context); }
};

#endif
