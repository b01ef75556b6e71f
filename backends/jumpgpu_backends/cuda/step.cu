// The fused step of steps.py, with a block for each problem. All arrays are contiguous.

enum Column { LOWER, DIAGONAL, UPPER, CARRY, CARRY_OLD, PUSH, PUSH_OLD, FIRST, LAST, FLOOR, FLOOR_SLOPE, SOURCES };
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

// The input of the FFT. The zeros that follow the averages, up to `length`, are never written.
KERNEL coarsen(const real* u, const real* old, const real* table, real* padded,
               int nodes, int stride, int length, int steps, int row) {
    const Coefficients c(table, steps, row);
    average(own(u, nodes), own(old, nodes), c[PUSH], c[PUSH_OLD], nodes, stride, own(padded, length));
}

// Take the rows from `start` to `stop`. Each overwrites `old`, after which the two arrays swap roles.
//
// A stride of 0 means no coupling. Unless `direct`, `coupled`, of `length` numbers a problem, arrives holding the
// Toeplitz product from `coarse - 1` on, as a full convolution leaves it, and only one row can be taken.
template <Contact CONTACT>
__device__ inline void march(real* u, real* old, const real* table, const real* shape, const real* weights,
                             const real* sources, real* coupled, real* upward, real* spill, int nodes, int share,
                             int stride, int source_count, int direct, int length, int steps, int start, int stop) {
    const int rows = nodes - 2, coarse = stride ? (nodes - 1) / stride + 1 : 0;
    u = own(u, nodes);
    old = own(old, nodes);
    coupled = own(coupled, length) + (stride && !direct ? coarse - 1 : 0);
    spill = own_spill(spill, rows, share);

    for (int row = start; row < stop; row++) {
        const Coefficients c(table, steps, row);
        if (stride)
            couple(u, old, c[PUSH], c[PUSH_OLD], c, SOURCES, weights, sources, coupled, nodes, stride, source_count, direct);
        const real scale = 1 / c[DIAGONAL];
        const Step step = {u, old, own(shape, nodes), coupled, old, rows, stride, 1 / real(stride ? stride : 1), scale,
                           -scale * c[LOWER], -scale * c[UPPER], c[CARRY], c[CARRY_OLD], c[FIRST], c[LAST], c[FLOOR],
                           c[FLOOR_SLOPE]};
        take<CONTACT>(step, upward, share, spill);
        real* newest = old;
        old = u;
        u = newest;
        __syncthreads();
    }
}

// A kernel for each kind of contact, so that the common ones do not pay for the registers of the rare one.
#define MARCH(name, contact)                                                                            \
    KERNEL name(real* u, real* old, const real* table, const real* shape, const real* weights,          \
                const real* sources, real* coupled, real* upward, real* spill, int nodes, int share,    \
                int stride, int source_count, int direct, int length, int steps, int start, int stop) { \
        march<contact>(u, old, table, shape, weights, sources, coupled, upward, spill, nodes, share,    \
                       stride, source_count, direct, length, steps, start, stop);                       \
    }

MARCH(march_none, NONE)
MARCH(march_low_end, LOW_END)
MARCH(march_interval, INTERVAL)
