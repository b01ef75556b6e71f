// The Wiener-Hopf factors of factoring.py and the step of factored.py, with a block for each problem.
//
// A block makes its own FFTs, so a run of steps is one launch and needs no plan. A real sequence of `n` terms is
// twisted by exp(i pi k / 2n) and transformed as a complex one: what a product would wrap around then falls in the
// imaginary parts. Spectra stay in bit-reversed order. Between FFTs a thread keeps to its own terms.

namespace factored {

enum FactoredColumn { CARRY, CARRY_OLD, PUSH_FAR, PUSH_FIRST, PUSH_LAST };
enum Plane { UP, DOWN, WHOLE_UP, WHOLE_DOWN, ON_ONE = WHOLE_UP, ON_SHAPE };
enum Slot { RHS, INPUT, SOLVED, OTHER, SLACK, SLOTS };
constexpr int SPLITTING_SWEEPS = 4;

struct alignas(2 * sizeof(real)) Complex {
    real x, y;

    __device__ Complex operator+(Complex z) const { return {x + z.x, y + z.y}; }
    __device__ Complex operator-(Complex z) const { return {x - z.x, y - z.y}; }
    __device__ Complex operator*(Complex z) const { return {x * z.x - y * z.y, x * z.y + y * z.x}; }
    __device__ Complex operator*(real a) const { return {a * x, a * y}; }
    __device__ Complex conjugate() const { return {x, -y}; }
    __device__ Complex inverse() const { return conjugate() * (1 / (x * x + y * y)); }
};

// sin and cos would bring a slow path for huge angles, with a stack frame.
__device__ inline Complex half_turns(real count) { return {cospi(count), sinpi(count)}; }
__device__ inline Complex exponential(Complex z) { return half_turns(z.y * real(0.31830988618379067)) * exp(z.x); }

#define EACH_TERM(i, count) ROLLED for (int i = threadIdx.x; i < (count); i += blockDim.x)

// The twists, then 1 - x at each point of a spectrum, then the roots of each pass: those for butterflies `half`
// apart start at `half`. One block makes them.
KERNEL transform_tables(Complex* tables, int n) {
    EACH_TERM(i, n) {
        int reversed = 0, half = 1;
        ROLLED for (int bit = 1; bit < n; bit *= 2) {
            reversed = 2 * reversed + ((i & bit) != 0);
            if (bit <= i) half = bit;
        }
        const real gap = (real(0.25) - reversed) / n;
        tables[i] = half_turns(real(i) / (2 * n));
        tables[n + i] = {2 * sinpi(gap) * sinpi(gap), -sinpi(2 * gap)};
        tables[2 * n + i] = half_turns(real(half - i) / half);
    }
}

struct Transform {
    const Complex* tables;
    Complex* z;
    int n;

    // The terms lie in shared memory, or in `spill` if they are too many.
    __device__ Transform(const Complex* tables, Complex* spill, int spills, int n)
        : tables(tables), z(spills ? own(spill, n) : reinterpret_cast<Complex*>(workspace + TOTALS)), n(n) {}

    __device__ Complex gap(int i) const { return tables[n + i]; }
    __device__ void put(int i, Complex term) const { z[i] = term * tables[i]; }
    __device__ real term(int i) const { return (z[i] * tables[i].conjugate()).x / n; }

    __device__ void pass(int half, bool inverse) const {
        EACH_TERM(i, n / 2) {
            const int offset = i & (half - 1), low = 2 * i - offset;
            const Complex root = tables[2 * n + half + offset], a = z[low];
            const Complex b = inverse ? z[low + half] * root.conjugate() : z[low + half];
            z[low] = a + b;
            z[low + half] = inverse ? a - b : (a - b) * root;
        }
    }

    __device__ void run(bool inverse) const {
        ROLLED for (int rising = 1, falling = n / 2;; rising *= 2, falling /= 2) {
            __syncthreads();
            if (!falling) return;
            pass(inverse ? rising : falling, inverse);
        }
    }

    __device__ void forward(const real* terms, int count) const {
        EACH_TERM(i, n) put(i, {i < count ? terms[i] : 0, 0});
        run(false);
    }

    __device__ void back(real* terms, int count) const {
        run(true);
        EACH_TERM(i, count) terms[i] = term(i);
    }
};

// In place. A thread takes a run of adjacent terms.
__device__ inline void accumulate(real* terms, int count) {
    const int share = (count + blockDim.x - 1) / blockDim.x, start = threadIdx.x * share, stop = smaller(start + share, count);
    real sum = 0;
    __syncthreads();
    ROLLED for (int i = start; i < stop; i++) sum += terms[i];
    sum = entering(Ramp<false>{1, sum, 0}, real(0));
    ROLLED for (int i = start; i < stop; i++) terms[i] = sum += terms[i];
    __syncthreads();
}

// A block for each (stage, group). It has two rows of `sums` and two of `spectra`, each `n` long.
KERNEL factorize(STRIDED(weights), STRIDED(operators), STRIDED(shape), const Complex* tables, real* factors, real* sums,
                 Complex* spectra, Complex* spill, int spills, int groups, int reach, int n, int unknowns, int planes,
                 int closed) {
    const Transform fft(tables, spill, spills, n);
    const int stage = blockIdx.x / groups, group = blockIdx.x % groups;
    real *below = own(sums, 2 * n), *above = below + n;
    Complex *tail = own(spectra, 2 * n), *inverse = tail + n, *downward = tail;
    factors = own(factors, planes * unknowns);

    EACH_TERM(i, reach) {
        below[i] = VIEW(weights)(0, group, i);
        above[i] = VIEW(weights)(0, group, 2 * reach - i);
    }
    ROLLED for (int side = 0; side < 2; side++) accumulate(below + side * n, reach);
    ROLLED for (int sloped = 0; sloped < 2; sloped++) {
        EACH_TERM(i, n) {
            if (sloped) tail[i] = fft.z[i];
            const Complex term = {i < reach ? below[reach - 1 - i] : 0, i < n - reach ? 0 : above[i - (n - reach)]};
            fft.put(i, sloped ? Complex{term.x * i, term.y * (i - n)} : term);
        }
        fft.run(false);
    }

    const Strided numbers = VIEW(operators);
    const real one = numbers(0, stage, group), far = numbers(1, stage, group);
    const real down = numbers(2, stage, group), up = numbers(3, stage, group);
    EACH_TERM(i, n) {
        const Complex gap = fft.gap(i), x = Complex{1, 0} - gap;
        const Complex inner = tail[i] * far + Complex{down - up, 0} + gap.conjugate() * up;
        inverse[i] = (Complex{one, 0} + gap * inner).inverse();
        fft.z[i] = (gap * (fft.z[i] * far + x.conjugate() * up) - x * inner) * inverse[i];
    }
    fft.run(true);
    EACH_TERM(i, n) fft.put(i, {i ? fft.term(i) / i : 0, 0});
    fft.run(false);
    EACH_TERM(i, n) downward[i] = exponential(fft.z[i]);

    const bool floored = planes > 2 && !closed;
    ROLLED for (int plane = 0; plane < planes - floored; plane++) {
        EACH_TERM(i, n) {
            const Complex whole = inverse[i], half = downward[i];
            fft.z[i] = plane == UP ? (half * whole).conjugate() : plane == DOWN ? half.inverse()
                       : floored ? half : plane == WHOLE_UP ? whole.conjugate() : whole;
        }
        fft.back(factors + plane * unknowns, unknowns);
    }
    if (closed && threadIdx.x == 0) factors[WHOLE_DOWN * unknowns] = 0;
    if (!floored) return;
    real *on_one = factors + ON_ONE * unknowns, *on_shape = factors + ON_SHAPE * unknowns;
    EACH_TERM(i, unknowns) on_shape[i] = on_one[i] * (VIEW(shape)(0, group, 0) / VIEW(shape)(0, group, i));
    ROLLED for (int k = 0; k < 2; k++) accumulate(on_one + k * unknowns, unknowns);
    EACH_TERM(i, unknowns) on_shape[i] *= VIEW(shape)(0, group, i);
}

// A block for each (stage, group) makes the spectra of UP, DOWN and, if `closed`, the whole inverse.
KERNEL transform_factors(const real* factors, const Complex* tables, Complex* spectra, Complex* spill, int spills,
                         int n, int unknowns, int planes, int closed) {
    const Transform fft(tables, spill, spills, n);
    spectra = own(spectra, (2 + closed) * n);
    ROLLED for (int plane = 0; plane < 2 + 2 * closed; plane++) {
        fft.forward(own(factors, planes * unknowns) + plane * unknowns, unknowns);
        // A kernel that looks up the grid correlates, where one that looks down convolves.
        EACH_TERM(i, n) {
            if (plane == WHOLE_DOWN) spectra[WHOLE_UP * n + i] = spectra[WHOLE_UP * n + i] + fft.z[i];
            else spectra[plane * n + i] = plane == DOWN ? fft.z[i] : fft.z[i].conjugate();
        }
    }
}

__device__ inline void convolve(const Transform& fft, const Complex* spectra, int plane, const real* from, real* to,
                                int count) {
    fft.forward(from, count);
    EACH_TERM(i, fft.n) fft.z[i] = fft.z[i] * spectra[plane * fft.n + i];
    fft.back(to, count);
}

// The rows from `start` on, one for each of `stages`. Unknown i is node i + 1. Under INTERVAL, `multipliers` has
// those of the constraint, from one launch to the next.
KERNEL factored_march(STRIDED(u), STRIDED(old), STRIDED(shape), STRIDED(sources), const long long* group_of,
                      const long long* stages, const real* edges, const real* table, const real* factors,
                      const Complex* tables, const Complex* spectra, real* new_u, real* new_old, real* multipliers,
                      real* scratch, Complex* spill, int spills, int groups, int n, int unknowns, int planes,
                      int closed, int contact, int source_count, int rows, int start, int count) {
    const Transform fft(tables, spill, spills, n);
    const int member = blockIdx.x, group = group_of[member], nodes = 1 + unknowns + closed;
    // Each step swaps them, so that the last leaves them in their places.
    real *now = own(count % 2 ? new_old : new_u, nodes) + 1, *before = own(count % 2 ? new_u : new_old, nodes) + 1;
    scratch = own(scratch, SLOTS * unknowns);
    real *rhs = scratch + RHS * unknowns, *solved = scratch + SOLVED * unknowns, *other = scratch + OTHER * unknowns;
    real* slack = contact == INTERVAL ? own(multipliers, unknowns) : scratch + SLACK * unknowns;
    real* input = contact == INTERVAL ? scratch + INPUT * unknowns : rhs;
    EACH_TERM(i, nodes) {
        const int place = i < nodes - 1 ? i : -1;
        now[place] = VIEW(u)(0, member, place + 1);
        before[place] = VIEW(old)(0, member, place + 1);
    }

    ROLLED for (int row = start; row < start + count; row++) {
        const Edges e(edges, rows + 1, gridDim.x, row + 1, member);
        const Strided c = {table + (long long)row * groups + group, (long long)rows * groups, 0, 0};
        const long long place = stages[row - start] * groups + group;
        const Complex* symbols = spectra + place * (2 + closed) * n;
        EACH_TERM(i, unknowns) {
            real far = 0;
            ROLLED for (int k = 0; k < source_count; k++) far += e[BELOW + k] * VIEW(sources)(k, group, i);
            real sum = c(CARRY, 0, 0) * now[i] + c(CARRY_OLD, 0, 0) * before[i] + c(PUSH_FAR, 0, 0) * far;
            if (i == 0) sum += c(PUSH_FIRST, 0, 0) * e[FIRST];
            if (closed && i == unknowns - 1) sum += c(PUSH_LAST, 0, 0) * e[LAST];
            rhs[i] = sum;
        }
        ROLLED for (int sweep = 0; sweep < (contact == INTERVAL ? SPLITTING_SWEEPS : 1); sweep++) {
            if (contact == INTERVAL) EACH_TERM(i, unknowns) input[i] = rhs[i] + slack[i];
            // If `closed` this is Widom's formula: down(up(rhs)) + up(down(rhs)) - whole(rhs).
            ROLLED for (int turn = 0; turn < 2 + 3 * closed; turn++) {
                real* to = turn < 2 ? solved : other;
                const int plane = turn == 4 ? WHOLE_UP : turn == 0 || turn == 3 ? UP : DOWN;
                convolve(fft, symbols, plane, turn % 2 ? to : input, to, unknowns);
                if (turn > 2) EACH_TERM(i, unknowns) solved[i] += turn == 3 ? other[i] : -other[i];
                if (turn > 0 || contact != LOW_END) continue;
                const real* kernels = factors + place * planes * unknowns;
                EACH_TERM(i, unknowns) {
                    const real least = e[FLOOR] * kernels[ON_ONE * unknowns + i] + e[FLOOR_SLOPE] * kernels[ON_SHAPE * unknowns + i];
                    slack[i] = solved[i] - least;
                    solved[i] = larger(solved[i], least);
                }
            }
            EACH_TERM(i, unknowns) {
                const real floor = e.line(FLOOR, VIEW(shape)(0, group, i));
                real value = contact == LOW_END && slack[i] < 0 ? floor : solved[i];
                if (contact == INTERVAL) {
                    const real unheld = value - slack[i];
                    value = larger(unheld, floor);
                    slack[i] = value - unheld;
                }
                before[i] = value;
            }
        }
        if (threadIdx.x == 0) {
            before[-1] = e[FIRST];
            if (closed) before[unknowns] = e[LAST];
        }
        real* newest = before;
        before = now;
        now = newest;
    }
}

}  // namespace factored
