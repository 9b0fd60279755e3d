// Changes to the resident adjacency tensor, (chains, n, width). An empty slot holds the satellite's own index.

// As on the host, the last slot that fits is taken: moves draw slots, so their order matters.
__device__ inline void apply_edit(int* neighbours, int width, const int* edit) {
#pragma unroll 1
    for (int end = 0; end < EDIT_SIZE; ++end) {
        const int here = edit[end], there = edit[end ^ 1];
        if (here == NONE) continue;
        int slot = width - 1;
        while (slot > 0 && neighbours[here * width + slot] != (end < 4 ? there : here)) --slot;
        neighbours[here * width + slot] = end < 4 ? here : there;
    }
}

// One thread per chain.
extern "C" __global__ void commit_edits(int* tensor, const int* edits, const bool* accepted, int n, int width,
                                        int chains) {
    const i64 chain = blockIdx.x * blockDim.x + threadIdx.x;
    if (chain < chains && accepted[chain]) apply_edit(tensor + chain * n * width, width, edits + chain * EDIT_SIZE);
}

// One block per chain. A parent is its own parent, so no block reads what another writes.
extern "C" __global__ void follow_parents(int* tensor, const int* parents, int size) {
    const i64 chain = blockIdx.x, parent = parents[chain];
    if (parent == chain) return;
    for (int index = threadIdx.x; index < size; index += blockDim.x)
        tensor[chain * size + index] = tensor[parent * size + index];
}
