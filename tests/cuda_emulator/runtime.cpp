// Runs a kernel on the host: blocks in turn, and a fibre for each thread of a block.
//
// The kernel is compiled with -fsanitize=thread but linked without that library, so each of its loads and
// stores calls the hooks below. They check bounds, races, and reads of shared memory that nobody wrote.
#include <setjmp.h>
#include <ucontext.h>

#include <cstdio>
#include <cstring>
#include <vector>

constexpr int WARP = 32, MAX_THREADS = 1024, STACK = 16 << 10, WORD = 4, NOBODY = -1, SEVERAL = -2;

extern "C" {
alignas(16) char workspace[48 << 10];
}

namespace {

enum State { READY, AT_SHUFFLE, AT_BARRIER, DONE };

struct Fibre {
    jmp_buf start, resume;
    bool fresh;
    State state;
    int line;
    double offered, published;
};

// Only a barrier orders two threads' accesses, and nothing orders two blocks'.
struct Access {
    int block = NOBODY, thread = NOBODY, epoch = 0;
};

struct Region {
    const char *first, *end;
    long word;
    std::vector<Access> writes, reads;
};

alignas(16) char stacks[MAX_THREADS][STACK];
Fibre fibres[MAX_THREADS];
jmp_buf scheduler;
int created, thread, block, threads, blocks, epoch;
void (*kernel)(const long long*);
const long long* arguments;
std::vector<Region> regions;  // The first is shared memory.
long long global_bytes;
char fault[200];

void report(const char* what) {
    if (!*fault) snprintf(fault, sizeof fault, "%s, in thread %d of block %d", what, thread, block);
}

void park(State state, int line) {
    fibres[thread].state = state;
    fibres[thread].line = line;
    if (!_setjmp(fibres[thread].resume)) _longjmp(scheduler, 1);
}

void fail(const char* what) {
    report(what);
    _longjmp(scheduler, 1);
}

void fibre_main() {
    if (!_setjmp(fibres[thread].start)) _longjmp(scheduler, 1);
    kernel(arguments);
    park(DONE, 0);
}

// makecontext gives a fibre its stack. After that, _longjmp switches much faster than swapcontext.
void create_fibre() {
    static ucontext_t context;
    getcontext(&context);
    context.uc_stack.ss_sp = stacks[thread];
    context.uc_stack.ss_size = STACK;
    makecontext(&context, fibre_main, 0);
    if (!_setjmp(scheduler)) setcontext(&context);
}

void run_fibre() {
    bool fresh = fibres[thread].fresh;
    fibres[thread].fresh = false;
    if (!_setjmp(scheduler)) _longjmp(fresh ? fibres[thread].start : fibres[thread].resume, 1);
}

bool wait_together(int first, int count) {
    for (int t = first; t < first + count; t++)
        if (fibres[t].state != fibres[first].state || fibres[t].line != fibres[first].line)
            report("divergence at a barrier or shuffle");
    return !*fault;
}

bool run_warp_to_barrier(int first) {
    do {
        for (thread = first; thread < first + WARP && !*fault; thread++) run_fibre();
        if (!wait_together(first, WARP)) return false;
        for (int t = first; t < first + WARP; t++) fibres[t].published = fibres[t].offered;
    } while (fibres[first].state == AT_SHUFFLE);
    return true;
}

void run_block() {
    regions[0].writes.assign(regions[0].writes.size(), {});
    regions[0].reads.assign(regions[0].reads.size(), {});
    for (int t = 0; t < threads; t++) fibres[t].fresh = true;
    do {
        epoch++;
        for (int first = 0; first < threads; first += WARP)
            if (!run_warp_to_barrier(first)) return;
    } while (wait_together(0, threads) && fibres[0].state != DONE);
}

bool unordered(Access earlier) {
    if (earlier.block == NOBODY) return false;
    return earlier.block != block || (earlier.epoch == epoch && earlier.thread != thread);
}

void check_word(Access& write, Access& read, bool writing, bool shared) {
    if (unordered(write) || (writing && unordered(read))) fail(shared ? "race in shared memory" : "race in global memory");
    if (writing) write = {block, thread, epoch};
    else if (shared && write.block == NOBODY) fail("read of unwritten shared memory");
    else if (!unordered(read)) read = {block, thread, epoch};
    else read = {read.block == block ? block : SEVERAL, SEVERAL, epoch};
}

void check(const char* address, long size, bool writing) {
    if (address >= stacks[thread] && address < stacks[thread] + STACK) return;
    for (Region& region : regions) {
        if (address < region.first || address + size > region.end) continue;
        bool shared = region.first == workspace;
        if (!shared) global_bytes += size;
        for (long word = (address - region.first) / region.word, left = size; left > 0; word++, left -= region.word)
            check_word(region.writes[word], region.reads[word], writing, shared);
        return;
    }
    fail(writing ? "write out of bounds" : "read out of bounds");
}

void add_region(const char* first, const char* end, long item_bytes) {
    long word = item_bytes < WORD ? item_bytes : WORD;
    std::vector<Access> untouched((end - first) / word);
    regions.push_back({first, end, word, untouched, untouched});
}

}  // namespace

extern "C" {

struct Index {
    unsigned x;
};
Index thread_index() { return {unsigned(thread)}; }
Index block_index() { return {unsigned(block)}; }
Index block_size() { return {unsigned(threads)}; }
Index grid_size() { return {unsigned(blocks)}; }

void barrier(int line) { park(AT_BARRIER, line); }

double shuffle_up(unsigned mask, double value, int distance, int line) {
    if (mask != 0xffffffffu) fail("a shuffle with a partial mask");
    fibres[thread].offered = value;
    park(AT_SHUFFLE, line);
    return fibres[thread % WARP >= distance ? thread - distance : thread].published;
}

// `bounds` holds the first address, end address and item size of each array. Returns what went wrong, or "".
const char* launch(void (*entry)(const long long*), const long long* slots, int grid, int block_threads,
                   int shared_bytes, const char** bounds, int arrays) {
    kernel = entry, arguments = slots, blocks = grid, threads = block_threads;
    *fault = 0, global_bytes = 0;
    for (; created < threads; created++) thread = created, create_fibre();
    regions.clear();
    add_region(workspace, workspace + shared_bytes, WORD);
    for (int i = 0; i < arrays; i++) add_region(bounds[3 * i], bounds[3 * i + 1], long(bounds[3 * i + 2]));
    for (block = 0; block < blocks && !*fault; block++) run_block();
    return fault;
}

long long bytes_of_last_launch() { return global_bytes; }

#define HOOKS(size)                                                            \
    void __tsan_read##size(const char* address) { check(address, size, false); } \
    void __tsan_write##size(const char* address) { check(address, size, true); }
HOOKS(1) HOOKS(2) HOOKS(4) HOOKS(8) HOOKS(16)
void __tsan_read_range(const char* address, long size) { check(address, size, false); }
void __tsan_write_range(const char* address, long size) { check(address, size, true); }
void __tsan_init() {}
void __tsan_func_entry(void*) {}
void __tsan_func_exit() {}
}
