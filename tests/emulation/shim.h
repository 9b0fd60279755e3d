// Enough of CUDA to run the kernels on a CPU. Blocks run one after another. A block's threads are fibers, or real
// threads with -DREAL_THREADS, which is what the sanitisers need.
#include <algorithm>
#include <atomic>
#include <barrier>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <functional>
#include <memory>
#include <thread>
#include <vector>

#define __global__
#define __device__
#define __launch_bounds__(threads, blocks)
#define __shared__ static
#define DYNAMIC_SHARED(type, name) type* name = reinterpret_cast<type*>(dynamic_shared)
#define __popcll __builtin_popcountll
#define __popc __builtin_popcount
#define __clz __builtin_clz
using std::max;
using std::min;

// Relaxed, so that it orders nothing and hides no race.
static unsigned atomicAdd(unsigned* sum, unsigned value) { return __atomic_fetch_add(sum, value, __ATOMIC_RELAXED); }
static unsigned long long atomicAdd(unsigned long long* sum, unsigned long long value) {
    return __atomic_fetch_add(sum, value, __ATOMIC_RELAXED);
}
static unsigned atomicOr(unsigned* bits, unsigned value) { return __atomic_fetch_or(bits, value, __ATOMIC_RELAXED); }

struct Index {
    unsigned x, y, z;
};
static Index gridDim, blockDim;
#ifdef REAL_THREADS
static thread_local Index blockIdx, threadIdx;
#else
static Index blockIdx, threadIdx;
#endif
static char* dynamic_shared;

static void for_each_block(const std::function<void()>& run) {
    for (blockIdx.z = 0; blockIdx.z < gridDim.z; ++blockIdx.z)
        for (blockIdx.y = 0; blockIdx.y < gridDim.y; ++blockIdx.y)
            for (blockIdx.x = 0; blockIdx.x < gridDim.x; ++blockIdx.x) run();
}

#ifdef REAL_THREADS
#include <pthread.h>
// Two take turns. With one, ThreadSanitizer would order a thread that wakes late after those at the next barrier.
static pthread_barrier_t barriers[2];
static thread_local int barrier_turn;
static void __syncthreads() { pthread_barrier_wait(&barriers[barrier_turn ^= 1]); }

// A vote or a shuffle waits for the warp, but orders no memory. So this waits by relaxed counts, and hides no race.
static std::atomic<unsigned> arrivals_by_warp[32];
static void meet_warp() {
    std::atomic<unsigned>& arrivals = arrivals_by_warp[threadIdx.x / 32];
    const unsigned complete = (arrivals.fetch_add(1, std::memory_order_relaxed) / 32 + 1) * 32;
    while (int(arrivals.load(std::memory_order_relaxed) - complete) < 0) std::this_thread::yield();
}

static void run_grid(const std::function<void()>& kernel) {
    for (auto& barrier : barriers) pthread_barrier_init(&barrier, nullptr, blockDim.x);
    std::vector<std::thread> threads;
    for (unsigned x = 0; x < blockDim.x; ++x)
        threads.emplace_back([&, x] {
            threadIdx = {x, 0, 0};
            for_each_block([&] {
                kernel();
                __syncthreads();
            });
        });
    for (auto& thread : threads) thread.join();
    for (auto& barrier : barriers) pthread_barrier_destroy(&barrier);
}
#else
#include <setjmp.h>
#include <ucontext.h>
// A context starts each fiber once. After that _setjmp switches, since it makes no system call.
struct Fiber {
    jmp_buf resume;
    char stack[1 << 16];
};
static std::vector<std::unique_ptr<Fiber>> fibers;
static jmp_buf scheduler;
static const std::function<void()>* current_kernel;
static unsigned finished;  // threads of the block

// Each thread hands over to the next, and the last to the scheduler.
__attribute__((noinline)) static void __syncthreads() {
    if (_setjmp(fibers[threadIdx.x]->resume)) return;
    _longjmp(current_kernel && ++threadIdx.x < blockDim.x ? fibers[threadIdx.x]->resume : scheduler, 1);
}

// Each thread hands over to the next of its warp, and the last to the first.
__attribute__((noinline)) static void meet_warp() {
    if (_setjmp(fibers[threadIdx.x]->resume)) return;
    threadIdx.x = threadIdx.x / 32 * 32 + (threadIdx.x + 1) % 32;
    _longjmp(fibers[threadIdx.x]->resume, 1);
}

static void fiber_main() {
    for (;;) {
        __syncthreads();
        (*current_kernel)();
        ++finished;
    }
}

__attribute__((noinline)) static void add_fiber() {
    threadIdx.x = fibers.size();
    fibers.push_back(std::make_unique<Fiber>());
    ucontext_t context;
    getcontext(&context);
    context.uc_stack = {fibers.back()->stack, 0, sizeof(Fiber::stack)};
    makecontext(&context, fiber_main, 0);
    if (!_setjmp(scheduler)) setcontext(&context);
}

__attribute__((noinline)) static void run_to_the_next_barrier() {
    threadIdx.x = 0;
    if (!_setjmp(scheduler)) _longjmp(fibers[0]->resume, 1);
}

static void run_grid(const std::function<void()>& kernel) {
    current_kernel = nullptr;
    while (fibers.size() < blockDim.x) add_fiber();
    current_kernel = &kernel;
    for_each_block([] {
        for (finished = 0; !finished;) run_to_the_next_barrier();
        if (finished < blockDim.x) {
            std::fputs("some threads left while others wait at a barrier\n", stderr);
            std::exit(3);
        }
    });
}
#endif

// Three tallies take turns, so that one barrier is enough and none is added that could hide a race.
static std::atomic<int> votes[3];
static int turns[1024];
static int __syncthreads_or(int vote) {
    const int turn = turns[threadIdx.x] = (turns[threadIdx.x] + 1) % 3;
    votes[turn].fetch_or(vote != 0, std::memory_order_relaxed);
    votes[(turn + 1) % 3].store(0, std::memory_order_relaxed);
    __syncthreads();
    return votes[turn].load(std::memory_order_relaxed);
}

// Warp operations. Two sets of values take turns, so that one meeting is enough.
static std::atomic<long long> offered[2][1024];
static int warp_turns[1024];

static const std::atomic<long long>* exchange(unsigned mask, long long own) {
    if (blockDim.x % 32 || mask != 0xFFFFFFFF) {
        std::fputs("warp operations are modelled only for whole warps\n", stderr);
        std::exit(3);
    }
    const int turn = warp_turns[threadIdx.x] ^= 1;
    offered[turn][threadIdx.x].store(own, std::memory_order_relaxed);
    meet_warp();
    return offered[turn] + threadIdx.x / 32 * 32;
}

template <class Value>
static Value __shfl_sync(unsigned mask, Value own, int lane) {
    return exchange(mask, own)[lane].load(std::memory_order_relaxed);
}

template <class Value>
static Value __shfl_xor_sync(unsigned mask, Value own, int apart) {
    return __shfl_sync(mask, own, threadIdx.x % 32 ^ apart);
}
