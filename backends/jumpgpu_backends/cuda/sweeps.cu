// The tridiagonal solve of one system by one block. `real` is defined ahead of this text.
//
// Elimination runs from the last row to the first and leaves u[i] = gain[i] u[i-1] + offset[i]. Substitution
// runs back, under the floor if there is one. In both, each thread composes the maps of a few adjacent rows, a
// scan over the block tells it what enters them, and it walks them again.
//
// The block takes one segment at a time into shared memory, so that global memory is only ever read and
// written by adjacent threads at adjacent nodes. All segments but the first wait in `spill` between the sweeps.

constexpr int WARP = 32;
constexpr int MAX_THREADS = 256;
constexpr unsigned ALL_LANES = 0xffffffffu;

// A processor is to hold at least three of the largest blocks in float, and two in double.
#define KERNEL extern "C" __global__ void __launch_bounds__(MAX_THREADS, sizeof(real) == 4 ? 3 : 2)
// For loops of a few dependent turns, where unrolling only costs registers.
#define ROLLED _Pragma("unroll 1")

// The warps' totals in a scan, then three arrays of a segment each.
extern __shared__ real workspace[];
constexpr int TOTALS = 6 * MAX_THREADS / WARP;

// u[i] = below u[i-1] + above u[i+1] + constant.
struct Row {
    real below, above, constant;
};

// An eliminated row: u[i] = gain u[i-1] + offset.
struct Link {
    real gain, offset;
};

__device__ inline int smaller(int a, int b) { return a < b ? a : b; }

// Unlike fmax, this keeps a NaN, so that a floor cannot hide an overflow.
__device__ inline real larger(real a, real b) { return a < b || b != b ? b : a; }

__device__ inline real from_lane_below(real x, int distance) { return __shfl_up_sync(ALL_LANES, x, distance); }

__device__ inline Row from_lane_below(Row x, int distance) {
    return {from_lane_below(x.below, distance), from_lane_below(x.above, distance),
            from_lane_below(x.constant, distance)};
}

// A run of rows, reduced to its two end nodes in terms of the two nodes just outside it.
// For a diagonally dominant matrix no coefficient exceeds 1, however long the run.
struct Span {
    Row low, high;

    __device__ Span after(Span upper) const {
        real scale = 1 / (1 - high.above * upper.low.below);
        Row left = {scale * high.below, scale * high.above * upper.low.above,
                    scale * (high.constant + high.above * upper.low.constant)};
        Row right = {upper.low.below * left.below, scale * upper.low.above,
                     upper.low.below * left.constant + upper.low.constant};
        return {{low.below + low.above * right.below, low.above * right.above,
                 low.constant + low.above * right.constant},
                {upper.high.below * left.below, upper.high.above + upper.high.below * left.above,
                 upper.high.constant + upper.high.below * left.constant}};
    }

    __device__ Link operator()(Link next) const {
        real reach = low.above / (1 - high.above * next.gain);
        return {low.below + reach * next.gain * high.below,
                low.constant + reach * (next.offset + next.gain * high.constant)};
    }

    __device__ Span shifted(int distance) const {
        return {from_lane_below(low, distance), from_lane_below(high, distance)};
    }
};

// u -> max(gain u + offset, floor). With a floor, such maps compose only if no gain is negative.
template <bool FLOORED>
struct Ramp {
    real gain, offset, floor;

    __device__ Ramp after(Ramp lower) const {
        return {gain * lower.gain, gain * lower.offset + offset, FLOORED ? (*this)(lower.floor) : 0};
    }

    __device__ real operator()(real u) const {
        return FLOORED ? larger(gain * u + offset, floor) : gain * u + offset;
    }

    __device__ Ramp shifted(int distance) const {
        return {from_lane_below(gain, distance), from_lane_below(offset, distance),
                FLOORED ? from_lane_below(floor, distance) : 0};
    }
};

// `value`, taken through the maps of all the threads before this one.
template <class Map, class Value>
__device__ inline Value entering(Map map, Value value) {
    Map* totals = reinterpret_cast<Map*>(workspace);
    int lane = threadIdx.x % WARP, warp = threadIdx.x / WARP;
    ROLLED for (int distance = 1; distance < WARP; distance *= 2) {
        Map earlier = map.shifted(distance);
        if (lane >= distance) map = map.after(earlier);
    }
    if (lane == WARP - 1) totals[warp] = map;
    Map before = map.shifted(1);
    __syncthreads();
    ROLLED for (int w = 0; w < warp; w++) value = totals[w](value);
    return lane ? before(value) : value;
}

// Rows of a system in shared memory, `share` to a thread. An odd share avoids bank conflicts.
struct Segment {
    int share, capacity;

    __device__ explicit Segment(int share) : share(share), capacity(share * blockDim.x) {}
    __device__ real& gain(int i) const { return workspace[TOTALS + i]; }
    __device__ real& offset(int i) const { return workspace[TOTALS + capacity + i]; }
    // The coefficient of the node above, then the floor, then the solution.
    __device__ real& extra(int i) const { return workspace[TOTALS + 2 * capacity + i]; }
    __device__ Row row(int i) const { return {gain(i), extra(i), offset(i)}; }

    __device__ void eliminate(int count, Link next) const {
        int top = count - 1 - int(threadIdx.x) * share, stop = top - smaller(share, top + 1);
        Span span = {};
        if (top >= 0) span = {row(top), row(top)};
        ROLLED for (int i = top - 1; i > stop; i--) span = Span{row(i), row(i)}.after(span);
        next = entering(span, next);
        ROLLED for (int i = top; i > stop; i--) {
            real scale = 1 / (1 - extra(i) * next.gain);
            next = {scale * gain(i), scale * (offset(i) + extra(i) * next.offset)};
            gain(i) = next.gain;
            offset(i) = next.offset;
        }
    }

    template <bool FLOORED>
    __device__ Ramp<FLOORED> ramp(int i) const {
        return {gain(i), offset(i), FLOORED ? extra(i) : 0};
    }

    template <bool FLOORED>
    __device__ void substitute(int count, real u) const {
        int bottom = threadIdx.x * share, stop = smaller(bottom + share, count);
        Ramp<FLOORED> map = {};
        if (bottom < count) map = ramp<FLOORED>(bottom);
        ROLLED for (int i = bottom + 1; i < stop; i++) map = ramp<FLOORED>(i).after(map);
        u = entering(map, u);
        ROLLED for (int i = bottom; i < stop; i++) extra(i) = u = ramp<FLOORED>(i)(u);
    }
};

// A System gives row(i) and floor(i), and takes store(i, u). Every row is read before anything is stored.
// `spill` has room for two numbers for each row beyond the first segment. The caller must set a barrier
// before it reads what was stored, or uses shared memory for anything but another solve.
template <bool FLOORED, class System>
__device__ inline void solve(const System& system, int rows, int share, real* spill) {
    const Segment segment(share);
    const int capacity = segment.capacity, spilt = rows - capacity;

    Link next = {0, 0};
    for (int start = (rows - 1) / capacity * capacity; start >= 0; start -= capacity) {
        int count = smaller(capacity, rows - start);
        for (int i = threadIdx.x; i < count; i += blockDim.x) {
            Row row = system.row(start + i);
            segment.gain(i) = start + i > 0 ? row.below : 0;
            segment.extra(i) = start + i < rows - 1 ? row.above : 0;
            segment.offset(i) = row.constant;
        }
        __syncthreads();
        segment.eliminate(count, next);
        __syncthreads();
        if (start == 0) break;
        next = {segment.gain(0), segment.offset(0)};
        for (int i = threadIdx.x; i < count; i += blockDim.x) {
            spill[start - capacity + i] = segment.gain(i);
            spill[spilt + start - capacity + i] = segment.offset(i);
        }
        __syncthreads();
    }

    real u = 0;
    for (int start = 0; start < rows; start += capacity) {
        int count = smaller(capacity, rows - start);
        for (int i = threadIdx.x; i < count; i += blockDim.x) {
            if (FLOORED) segment.extra(i) = system.floor(start + i);
            if (start == 0) continue;
            segment.gain(i) = spill[start - capacity + i];
            segment.offset(i) = spill[spilt + start - capacity + i];
        }
        __syncthreads();
        segment.substitute<FLOORED>(count, u);
        __syncthreads();
        for (int i = threadIdx.x; i < count; i += blockDim.x) system.store(start + i, segment.extra(i));
        if (start + capacity >= rows) break;
        u = segment.extra(count - 1);
        __syncthreads();
    }
}

// This block's part of an array that has `each` numbers for every block.
template <class T>
__device__ inline T* own(T* array, long long each) {
    return array + blockIdx.x * each;
}

__device__ inline real* own_spill(real* spill, int rows, int share) {
    int spilt = rows - Segment(share).capacity;
    return own(spill, spilt > 0 ? 2 * spilt : 0);
}
