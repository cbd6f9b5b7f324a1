/* A plug-in for qemu. Whenever the program looks at the clock, it prints the instructions run since the last look. */

#include <inttypes.h>
#include <stdio.h>

enum { CLOCK_GETTIME = 113, NO_REGISTERS = 0 }; /* aarch64's number of that call, and a flag of qemu's */

/* From qemu-plugin.h, which Debian does not install. */
typedef uint64_t Id;
typedef struct Block Block;
size_t qemu_plugin_tb_n_insns(const Block *);
void qemu_plugin_register_vcpu_tb_trans_cb(Id, void (*)(Id, Block *));
void qemu_plugin_register_vcpu_tb_exec_cb(Block *, void (*)(unsigned, void *), int flags, void *data);
void qemu_plugin_register_vcpu_syscall_ret_cb(Id, void (*)(Id, unsigned, int64_t number, int64_t result));

int qemu_plugin_version = 1;

static uint64_t instructions;

static void block_runs(unsigned core, void *length) { instructions += (uintptr_t)length; }

static void block_is_translated(Id id, Block *block) {
    qemu_plugin_register_vcpu_tb_exec_cb(block, block_runs, NO_REGISTERS, (void *)qemu_plugin_tb_n_insns(block));
}

static void call_returns(Id id, unsigned core, int64_t number, int64_t result) {
    if (number == CLOCK_GETTIME) {
        dprintf(1, "%" PRIu64 "\n", instructions);
        instructions = 0;
    }
}

int qemu_plugin_install(Id id, const void *about, int count, char **arguments) {
    qemu_plugin_register_vcpu_tb_trans_cb(id, block_is_translated);
    qemu_plugin_register_vcpu_syscall_ret_cb(id, call_returns);
    return 0;
}
