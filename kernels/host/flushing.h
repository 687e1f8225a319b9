// Put before the kernels in the emulator's builds.
//
// A GPU flushes subnormal float32 values to zero, and keeps those of float64. An x86 processor has one switch for both,
// so these macros of the GNU assembler turn it on around each float32 instruction. Other hosts do not flush.
#if defined(__x86_64__) && defined(__ELF__) && !defined(__clang__)
asm(R"(
.pushsection .rodata
.Lflushing: .long 0x9FC0
.Lkeeping: .long 0x1F80
.popsection
.macro flushed instruction, operands:vararg
    ldmxcsr .Lflushing(%rip)
    {load} \instruction \operands
    ldmxcsr .Lkeeping(%rip)
.endm
.irp name, addss, subss, mulss, divss, sqrtss, minss, maxss, comiss, ucomiss, cvtss2sd, cvtsd2ss
    .macro \name operands:vararg
        flushed \name, \operands
    .endm
.endr
)");
#endif
