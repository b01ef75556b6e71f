// The fused step of steps.py, with a block for each problem. All arrays are contiguous.

enum Contact { NONE, LOW_END, INTERVAL };

// This problem's coefficients in one row of the table.
struct Coefficients {
    const real* first;
    int member, batch, steps;

    __device__ Coefficients(const real* table, int steps, int row, int member, int batch)
        : first(table + (long long)row * batch + member), member(member), batch(batch), steps(steps) {}
    __device__ Coefficients(const real* table, int steps, int row)
        : Coefficients(table, steps, row, blockIdx.x, gridDim.x) {}
    __device__ real operator[](int column) const { return first[column * ((long long)steps * batch)]; }
};

// Hat-weighted averages of push u + push_old old. Adjacent lanes share a coarse node, to read adjacent nodes.
__device__ inline void average(const real* u, const real* old, real push, real push_old, int nodes, int stride,
                               real* out) {
    const real width = 1 / real(stride);
    const int coarse = (nodes - 1) / stride + 1;
    int lanes = 1;
    while (lanes < WARP && 2 * lanes <= stride) lanes *= 2;
    const int lane = threadIdx.x % lanes;
    ROLLED for (int start = 0; start < coarse; start += blockDim.x / lanes) {
        int node = start + threadIdx.x / lanes;
        real sum = 0;
        ROLLED for (int j = lane + 1 - stride; j < stride && node < coarse; j += lanes) {
            int i = node * stride + j;
            if (i >= 0 && i < nodes) sum += (1 - width * (j < 0 ? -j : j)) * (push * u[i] + push_old * old[i]);
        }
        for (int distance = 1; distance < lanes; distance *= 2) sum += from_lane_below(sum, distance);
        if (lane == lanes - 1 && node < coarse) out[node] = width * sum;
    }
}

// Leave the coupling on the coarse nodes in `sums`, and set a barrier. If `direct`, the Toeplitz product is summed
// here, in shared memory; otherwise `sums` arrives holding it. The sources' weights start at `column`.
__device__ inline void couple(const real* u, const real* old, real push, real push_old, Coefficients c, int column,
                              const real* weights, const real* sources, real* sums, int nodes, int stride,
                              int source_count, int direct) {
    const int coarse = (nodes - 1) / stride + 1;
    real *averages = workspace + TOTALS, *band = averages + coarse;
    if (direct) {
        average(u, old, push, push_old, nodes, stride, averages);
        for (int i = threadIdx.x; i < 2 * coarse - 1; i += blockDim.x) band[i] = weights[c.member * (2ll * coarse - 1) + i];
        __syncthreads();
    }
    for (int i = threadIdx.x; i < coarse; i += blockDim.x) {
        real sum = direct ? 0 : sums[i];
        if (direct)
            for (int j = 0; j < coarse; j++) sum += band[coarse - 1 + j - i] * averages[j];
        ROLLED for (int k = 0; k < source_count; k++)
            sum += c[column + k] * sources[((long long)k * c.batch + c.member) * coarse + i];
        sums[i] = sum;
    }
    __syncthreads();
}

// Linearly from the coarse nodes to an inner node. `width` is 1 / stride.
__device__ inline real interpolate(const real* sums, int node, int stride, real width) {
    if (stride == 1) return sums[node];
    int cell = node / stride;
    real rise = width * (node - cell * stride);
    return (1 - rise) * sums[cell] + rise * sums[cell + 1];
}

// The inner nodes of one step, scaled to a unit diagonal. Row i is node i + 1. `old` may be null.
struct Step {
    const real *u, *old, *shape, *coupled;
    real* target;
    int rows, stride;
    real width, scale, below, above, carry, carry_old, first, last, level, slope;

    __device__ Row row(int i) const {
        int node = i + 1;
        real rhs = carry * u[node] + (old ? carry_old * old[node] : 0);
        if (stride) rhs += interpolate(coupled, node, stride, width);
        rhs *= scale;
        if (i == 0) rhs += below * first;
        if (i == rows - 1) rhs += above * last;
        return {below, above, rhs};
    }
    __device__ real floor(int i) const { return level + slope * shape[i + 1]; }
    __device__ void store(int i, real value) const { target[i + 1] = value; }
};

// The same step from the other end. It keeps the larger of its own solution and the one in `upward`.
struct Mirrored {
    const Step& step;
    const real* upward;

    __device__ Row row(int i) const {
        Row row = step.row(step.rows - 1 - i);
        return {row.above, row.below, row.constant};
    }
    __device__ real floor(int i) const { return step.floor(step.rows - 1 - i); }
    __device__ void store(int i, real value) const {
        step.store(step.rows - 1 - i, larger(value, upward[step.rows - i]));
    }
};

// Solve the step into its target, end nodes and all. Only INTERVAL uses `upward`.
template <Contact CONTACT>
__device__ inline void take(Step step, real* upward, int share, real* spill) {
    real* const target = step.target;
    if (CONTACT == INTERVAL) step.target = own(upward, step.rows + 2);
    solve<CONTACT != NONE>(step, step.rows, share, spill);
    step.target = target;
    if (CONTACT == INTERVAL) solve<true>(Mirrored{step, own(upward, step.rows + 2)}, step.rows, share, spill);
    if (threadIdx.x == 0) {
        target[0] = step.first;
        target[step.rows + 1] = step.last;
    }
}
