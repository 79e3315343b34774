/*
 * Starts the test program on QEMU's mps2-an386, a Cortex-M4F, and counts the policy's instructions.
 *
 * Under -icount the clock advances equally for every instruction, so SysTick counts them, at a
 * rate that a loop of known length gives. The linker's --wrap sends the test's calls through here.
 */
#include <stdint.h>
#include <stdio.h>
#include <unistd.h>

#define CPACR (*(volatile uint32_t *)0xE000ED88)
#define SYST_CSR (*(volatile uint32_t *)0xE000E010)
#define SYST_RVR (*(volatile uint32_t *)0xE000E014)
#define SYST_CVR (*(volatile uint32_t *)0xE000E018)

#define FPU_FULL_ACCESS (0xFu << 20)
#define COUNT_PROCESSOR_CLOCK 5u
#define TICK_MASK 0xFFFFFFu
#define STACK_TOP 0x20400000u
#define KNOWN_INSTRUCTIONS 1000000u

int main(void);
void initialise_monitor_handles(void);
void __real_softfly_policy(const float *input, float *action);

static uint32_t most_ticks;

static uint32_t ticks_since(uint32_t start)
{
    return (start - SYST_CVR) & TICK_MASK;
}

void __wrap_softfly_policy(const float *input, float *action)
{
    const uint32_t start = SYST_CVR;
    __real_softfly_policy(input, action);
    const uint32_t ticks = ticks_since(start);
    most_ticks = ticks > most_ticks ? ticks : most_ticks;
}

static uint32_t ticks_of_known_instructions(void)
{
    uint32_t rounds = KNOWN_INSTRUCTIONS / 2;
    const uint32_t start = SYST_CVR;
    __asm__ volatile("1: subs %0, #1\n bne 1b" : "+r"(rounds) : : "cc");
    return ticks_since(start);
}

/* QEMU loads the data in place and zeroes the rest of the memory. */
void reset(void)
{
    CPACR |= FPU_FULL_ACCESS;
    __asm__ volatile("dsb\n isb");
    SYST_RVR = TICK_MASK;
    SYST_CSR = COUNT_PROCESSOR_CLOCK;
    initialise_monitor_handles();
    const int status = main();
    const uint64_t count = (uint64_t)most_ticks * KNOWN_INSTRUCTIONS / ticks_of_known_instructions();
    printf("instructions=%lu\n", (unsigned long)count);
    fflush(stdout);
    _exit(status);
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t stack_top;
    void (*reset)(void);
} vector_table = {STACK_TOP, reset};
