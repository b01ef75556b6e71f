// All that the split step of split.py does along the lines, with a block for each line. All arrays are contiguous.
//
// Between these kernels, cuBLAS takes `work` (or u) across the lines into `product`. Either may stack two planes
// of lines for each problem, so that one call serves two matrices. The new u is written over `old`.

enum SplitColumn { SPLIT_FIRST, SPLIT_LAST, SPLIT_FLOOR, SPLIT_FLOOR_SLOPE, SPLIT_SOURCES };

// Every kernel here takes the same arguments. If `feeds_fft`, one that leaves a new u also coarsens it.
#define SPLIT_PARAMETERS                                                                                         \
    real *u, real *old, real *multiplier, real *coupled, const real *product, const real *weight,                \
        const real *diagonals, const real *padding, const real *table, const real *shape, const real *decay,     \
        const real *weights, const real *sources, real *padded, real *work, real *rhs, real *carried,            \
        real *upward, real *spill, real length, real lead, real next_lead, int lines, int padded_lines,          \
        int nodes, int share, int stride, int source_count, int direct, int coupled_length, int steps, int row,  \
        int contact, int corrector, int feeds_fft
#define SPLIT_LINE                                                                                               \
    SplitLine{u, old, coupled, product, weight, diagonals, padding, table, shape, decay, weights, sources,       \
              padded, work, rhs, carried, upward, spill, length, lead, next_lead, lines, padded_lines, nodes,    \
              share, stride, source_count, direct, coupled_length, steps, row, corrector, feeds_fft}
#define EACH_NODE(i) ROLLED for (int i = threadIdx.x; i < nodes; i += blockDim.x)

// The terms that couple a node to its two neighbours.
struct Stencil {
    real lower, diagonal, upper, padding;

    __device__ real along(const real* v, int i) const {
        return (1 - diagonal) * v[i] - lower * v[i - 1] - upper * v[i + 1];
    }
    __device__ real pad(const real* v, int i) const { return padding ? padding * (v[i - 1] + v[i + 1] - 2 * v[i]) : 0; }
};

// The pointers are to whole arrays, and are moved to this block's line where they are used: that saves registers.
struct SplitLine {
    real *u, *old, *coupled;
    const real *product, *weight, *diagonals, *padding, *table, *shape, *decay, *weights, *sources;
    real *padded, *work, *rhs, *carried, *upward, *spill;
    real length, lead, next_lead;
    int lines, padded_lines, nodes, share, stride, source_count, direct, coupled_length, steps, row, corrector, feeds_fft;

    __device__ int member() const { return blockIdx.x / lines; }
    __device__ bool inner(int i) const { return i > 0 && i < nodes - 1; }
    __device__ Coefficients coefficients() const { return {table, steps, row, member(), int(gridDim.x / lines)}; }

    template <class T>
    __device__ T* mine(T* array) const { return own(array, nodes); }

    // This line in one plane of an array (batch, 2, lines, nodes).
    template <class T>
    __device__ T* mine(T* array, int plane) const { return mine(array) + (long long)(member() + plane) * lines * nodes; }

    __device__ Stencil stencil() const {
        const int line = blockIdx.x % lines;
        const real* first = diagonals + blockIdx.x;
        return {first[0], first[gridDim.x], first[2ll * gridDim.x],
                line < padded_lines ? padding[member() * padded_lines + line] : 0};
    }

    __device__ void coarsen(const real* newest, const real* before) const {
        if (feeds_fft) average(newest, before, 1 + next_lead, -next_lead, nodes, stride, own(padded, coupled_length));
    }

    // Set `rhs` to the long-range term. A thread writes the nodes that EACH_NODE gives it.
    __device__ void long_range() const {
        if (!stride) return;
        const int coarse = (nodes - 1) / stride + 1;
        real* sums = own(coupled, coupled_length) + (direct ? 0 : coarse - 1);
        couple(mine(u), mine(old), 1 + lead, -lead, coefficients(), SPLIT_SOURCES, weights, sources, sums, nodes, stride,
               source_count, direct);
        const real scale = weight[member()], loss = decay[member()], width = 1 / real(stride);
        EACH_NODE(i) {
            if (!inner(i)) continue;
            const real here = mine(u)[i], ahead = here + lead * (here - mine(old)[i]);
            mine(rhs)[i] = scale * (interpolate(sums, i, stride, width) - loss * ahead);
        }
    }

    // Solve `(1 - along) target = rhs`, with a barrier on each side.
    template <Contact CONTACT>
    __device__ void solve_along(real* target) const {
        __syncthreads();
        const Coefficients c = coefficients();
        const Stencil s = stencil();
        const real scale = 1 / s.diagonal;
        const Step step = {mine(rhs), nullptr, shape + (long long)member() * nodes, nullptr, target, nodes - 2, 0, 0,
                           scale, -scale * s.lower, -scale * s.upper, 1, 0, c[SPLIT_FIRST], c[SPLIT_LAST],
                           c[SPLIT_FLOOR], c[SPLIT_FLOOR_SLOPE]};
        take<CONTACT>(step, upward, share, own_spill(spill, nodes - 2, share));
        __syncthreads();
    }

    // Without a floor. `product` holds [across; mixed] u, or for the corrector [1; mixed] change.
    // The mixed matrix commutes with the difference along the line, which is therefore taken here.
    __device__ void along_first() const {
        if (!corrector) long_range();
        const Stencil s = stencil();
        const real *first = mine(product, 0), *mixed = mine(product, 1), *v = corrector ? first : mine(u);
        EACH_NODE(i) {
            if (!inner(i)) continue;
            const real cross = mixed[i + 1] - mixed[i - 1] - s.pad(v, i), along = s.along(v, i);
            const real so_far = corrector || stride ? mine(rhs)[i] : 0;
            mine(rhs)[i] = corrector ? so_far + (length / 2 - 1) * (along + v[i] - mine(work)[i]) + length / 2 * cross
                                     : length * (so_far + cross + first[i]) + (length - 1) * along + v[i];
        }
        solve_along<NONE>(mine(work));
        EACH_NODE(i) mine(work)[i] -= mine(u)[i];
    }

    // With a floor. `product` holds [inverse, inverse mixed] work.
    template <Contact CONTACT>
    __device__ void along_last() const {
        EACH_NODE(i) {
            if (!inner(i)) continue;
            if (corrector) mine(rhs)[i] += mine(product)[i];
            else mine(rhs)[i] = mine(u)[i] + length * (mine(product)[i] - mine(u)[i]) - mine(carried)[i];
        }
        solve_along<CONTACT>(mine(old));
        if (!corrector && length != 1) return prepare_corrector();
        EACH_NODE(i) if (inner(i)) mine(carried)[i] = mine(old)[i] - mine(rhs)[i];
        coarsen(mine(old), mine(u));
    }

    __device__ void prepare_corrector() const {
        const real half = length / 2, pad = stencil().padding, *before = mine(u), *after = mine(old);
        EACH_NODE(i) {
            real plain = 0, difference = 0;
            if (inner(i)) {
                const real below = after[i - 1] - before[i - 1], above = after[i + 1] - before[i + 1];
                const real change = after[i] - before[i], across = length * (mine(product)[i] - before[i]);
                plain = (half - 1) * (2 * change - across) - half * pad * (below + above - 2 * change);
                difference = half * (above - below);
                mine(rhs)[i] -= (half - 1) * change;
            }
            mine(work, 0)[i] = plain;
            mine(work, 1)[i] = difference;
        }
    }
};

// Ahead of a run of steps.
KERNEL split_open(SPLIT_PARAMETERS) {
    const SplitLine line = SPLIT_LINE;
    line.coarsen(line.mine(u), line.mine(old));
    if (contact == NONE) return;
    const Stencil s = line.stencil();
    const real scale = weight[line.member()];
    EACH_NODE(i) if (line.inner(i)) line.mine(carried)[i] = s.along(line.mine(u), i) + scale * line.mine(multiplier)[i];
}

// After a run of steps with a floor.
KERNEL split_close(SPLIT_PARAMETERS) {
    const SplitLine line = SPLIT_LINE;
    const Stencil s = line.stencil();
    const real scale = weight[line.member()];
    EACH_NODE(i) line.mine(multiplier)[i] = line.inner(i) ? (line.mine(carried)[i] - s.along(line.mine(u), i)) / scale : 0;
}

// The start of a step with a floor.
KERNEL split_explicit(SPLIT_PARAMETERS) {
    const SplitLine line = SPLIT_LINE;
    line.long_range();
    const Stencil s = line.stencil();
    const real* v = line.mine(u);
    EACH_NODE(i) {
        const bool inner = line.inner(i);
        line.mine(work, 0)[i] = inner ? (stride ? line.mine(rhs)[i] : 0) - s.pad(v, i) + line.mine(carried)[i] + v[i] : 0;
        line.mine(work, 1)[i] = inner ? v[i + 1] - v[i - 1] : 0;
    }
}

// The end of a step without one. `product` holds the change.
KERNEL split_add(SPLIT_PARAMETERS) {
    const SplitLine line = SPLIT_LINE;
    EACH_NODE(i) line.mine(old)[i] = line.mine(u)[i] + line.mine(product)[i];
    __syncthreads();
    line.coarsen(line.mine(old), line.mine(u));
}

KERNEL split_none(SPLIT_PARAMETERS) { SPLIT_LINE.along_first(); }
KERNEL split_low_end(SPLIT_PARAMETERS) { SPLIT_LINE.along_last<LOW_END>(); }
KERNEL split_interval(SPLIT_PARAMETERS) { SPLIT_LINE.along_last<INTERVAL>(); }
