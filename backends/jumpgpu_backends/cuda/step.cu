// The fused step of steps.py, with a block for each problem. All arrays are contiguous.

enum Column { LOWER, DIAGONAL, UPPER, CARRY, CARRY_OLD, PUSH, PUSH_OLD, FIRST, LAST, FLOOR, FLOOR_SLOPE, SOURCES };
enum Contact { NONE, LOW_END, INTERVAL };

// This problem's coefficients in one row of the table.
struct Coefficients {
    const real* first;
    long long pitch;

    __device__ Coefficients(const real* table, int steps, int row)
        : first(table + (long long)row * gridDim.x + blockIdx.x), pitch((long long)steps * gridDim.x) {}
    __device__ real operator[](int column) const { return first[column * pitch]; }
};

// Hat-weighted averages of PUSH u + PUSH_OLD old. Adjacent lanes share a coarse node, to read adjacent nodes.
__device__ inline void average(const real* u, const real* old, Coefficients c, int nodes, int stride, real* out) {
    const real width = 1 / real(stride), push = c[PUSH] * width, push_old = c[PUSH_OLD] * width;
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
        if (lane == lanes - 1 && node < coarse) out[node] = sum;
    }
}

// The inner nodes of one step, scaled to a unit diagonal. Row i is node i + 1.
struct Step {
    const real *u, *old, *shape, *coupled;
    real* target;
    int rows, stride;
    real width, scale, below, above, carry, carry_old, first, last, level, slope;

    __device__ Row row(int i) const {
        int node = i + 1;
        real rhs = carry * u[node] + carry_old * old[node];
        if (stride == 1) rhs += coupled[node];
        if (stride > 1) {
            int cell = node / stride;
            real rise = width * (node - cell * stride);
            rhs += (1 - rise) * coupled[cell] + rise * coupled[cell + 1];
        }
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

// The input of the FFT: the averages, then zeros up to `length`.
KERNEL coarsen(const real* u, const real* old, const real* table, real* padded,
               int nodes, int stride, int length, int steps, int row) {
    padded = own(padded, length);
    average(own(u, nodes), own(old, nodes), Coefficients(table, steps, row), nodes, stride, padded);
    for (int i = (nodes - 1) / stride + 1 + threadIdx.x; i < length; i += blockDim.x) padded[i] = 0;
}

// Take the rows from `start` to `stop`. Each overwrites `old`, after which the two arrays swap roles.
//
// A stride of 0 means no coupling. If `direct`, the Toeplitz product is summed here, in shared memory;
// otherwise `coupled`, of `length` numbers a problem, arrives holding it from `coarse - 1` on, as a full
// convolution leaves it, and only one row can be taken.
template <Contact CONTACT>
__device__ inline void march(real* u, real* old, const real* table, const real* shape, const real* weights,
                             const real* sources, real* coupled, real* upward, real* spill, int nodes, int share,
                             int stride, int source_count, int direct, int length, int steps, int start, int stop) {
    const int rows = nodes - 2, coarse = stride ? (nodes - 1) / stride + 1 : 0;
    u = own(u, nodes);
    old = own(old, nodes);
    coupled = own(coupled, length) + (stride && !direct ? coarse - 1 : 0);
    spill = own_spill(spill, rows, share);
    real *averages = workspace + TOTALS, *band = averages + coarse;

    for (int row = start; row < stop; row++) {
        const Coefficients c(table, steps, row);
        if (direct) {
            average(u, old, c, nodes, stride, averages);
            for (int i = threadIdx.x; i < 2 * coarse - 1; i += blockDim.x) band[i] = own(weights, 2 * coarse - 1)[i];
            __syncthreads();
        }
        for (int i = threadIdx.x; i < coarse; i += blockDim.x) {
            real sum = direct ? 0 : coupled[i];
            if (direct)
                for (int j = 0; j < coarse; j++) sum += band[coarse - 1 + j - i] * averages[j];
            ROLLED for (int k = 0; k < source_count; k++)
                sum += c[SOURCES + k] * own(sources, coarse)[(long long)k * gridDim.x * coarse + i];
            coupled[i] = sum;
        }
        __syncthreads();

        const real scale = 1 / c[DIAGONAL];
        Step step = {u, old, own(shape, nodes), coupled, CONTACT == INTERVAL ? own(upward, nodes) : old, rows, stride,
                     1 / real(stride ? stride : 1), scale, -scale * c[LOWER], -scale * c[UPPER], c[CARRY],
                     c[CARRY_OLD], c[FIRST], c[LAST], c[FLOOR], c[FLOOR_SLOPE]};
        solve<CONTACT != NONE>(step, rows, share, spill);
        if (CONTACT == INTERVAL) {
            step.target = old;
            solve<true>(Mirrored{step, own(upward, nodes)}, rows, share, spill);
        }
        if (threadIdx.x == 0) {
            old[0] = step.first;
            old[nodes - 1] = step.last;
        }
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
