// Changes to the resident adjacency tensor, (rows, n, width), whose row r is slice r % slices.
// An empty slot holds the satellite's own index.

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

// One thread per edit. No two are for the same row.
extern "C" __global__ void commit_edits(int* tensor, const int* rows, const int* edits, int n, int width, int count) {
    const i64 index = blockIdx.x * blockDim.x + threadIdx.x;
    if (index < count) apply_edit(tensor + (i64)rows[index] * n * width, width, edits + index * EDIT_SIZE);
}
