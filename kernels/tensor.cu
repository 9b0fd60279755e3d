// Changes to the resident adjacency tensor, (chains, n, width). An empty slot holds the satellite's own index.

// One thread per chain.
extern "C" __global__ void commit_edits(int* tensor, const int* edits, const bool* accepted, int n, int width,
                                        int chains) {
    const int chain = blockIdx.x * blockDim.x + threadIdx.x;
    if (chain >= chains || !accepted[chain]) return;
    const Edit edit(edits, chain);
#pragma unroll
    for (int end = 0; end < EDIT_SIZE; ++end) {
        const int here = edit.ends[end], there = edit.ends[end ^ 1];
        if (here == NONE) continue;
        int* slots = tensor + ((i64)chain * n + here) * width;
        int slot = 0;
        while (slot < width - 1 && slots[slot] != (end < 4 ? there : here)) ++slot;
        slots[slot] = end < 4 ? here : there;
    }
}

// One block per chain. A parent is its own parent, so no block reads what another writes.
extern "C" __global__ void follow_parents(int* tensor, const int* parents, int size) {
    const i64 chain = blockIdx.x, parent = parents[chain];
    if (parent == chain) return;
    for (int index = threadIdx.x; index < size; index += blockDim.x)
        tensor[chain * size + index] = tensor[parent * size + index];
}
