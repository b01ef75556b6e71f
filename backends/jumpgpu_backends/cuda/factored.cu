// All that the factored step of factored.py does between its FFTs, with a block for each problem.
// A thread keeps to its own nodes, so no barrier is needed. All arrays are contiguous.
//
// `padded` is the input of the next FFT. Its zeros, from `unknowns` to `length`, are never written.

struct alignas(2 * sizeof(real)) Complex {
    real x, y;

    __device__ Complex operator+(Complex z) const { return {x + z.x, y + z.y}; }
    __device__ Complex operator-(Complex z) const { return {x - z.x, y - z.y}; }
    __device__ Complex operator*(Complex z) const { return {x * z.x - y * z.y, x * z.y + y * z.x}; }
};

// This block's part of one plane of an array (planes, batch, each).
template <class T>
__device__ inline T* own(T* array, long long each, int plane) {
    return own(array, each) + each * gridDim.x * plane;
}

// The planes of `spectra`: the transforms of the kernels in Factors.
enum Plane { UP, DOWN, WHOLE_UP, WHOLE_DOWN };

// A kernel that looks up the grid correlates, where one that looks down convolves.
__device__ inline Complex symbol(const Complex* spectra, int bins, int plane, int i) {
    Complex z = own(spectra, bins, plane)[i];
    return {z.x, plane == UP || plane == WHOLE_UP ? -z.y : z.y};
}

// A product for each of `planes` symbols, from the `first` on.
KERNEL multiply(const Complex* spectrum, const Complex* spectra, Complex* products, int bins, int first, int planes) {
    for (int i = threadIdx.x; i < bins; i += blockDim.x) {
        const Complex z = own(spectrum, bins)[i];
        ROLLED for (int k = 0; k < planes; k++) own(products, bins, k)[i] = z * symbol(spectra, bins, first + k, i);
    }
}

// Widom's formula, summed ahead of a single inverse FFT. `halves` has the transforms of up(rhs) and down(rhs).
KERNEL multiply_closed(const Complex* spectrum, const Complex* halves, const Complex* spectra, Complex* product,
                       int bins) {
    for (int i = threadIdx.x; i < bins; i += blockDim.x) {
        const Complex whole = symbol(spectra, bins, WHOLE_UP, i) + symbol(spectra, bins, WHOLE_DOWN, i);
        own(product, bins)[i] = own(halves, bins, UP)[i] * symbol(spectra, bins, DOWN, i) +
                                own(halves, bins, DOWN)[i] * symbol(spectra, bins, UP, i) -
                                own(spectrum, bins)[i] * whole;
    }
}

// Drop what a convolution left beyond the unknowns.
KERNEL cut(const real* convolved, real* padded, int unknowns, int length, int planes) {
    ROLLED for (int k = 0; k < planes; k++)
        for (int i = threadIdx.x; i < unknowns; i += blockDim.x) own(padded, length, k)[i] = own(convolved, length, k)[i];
}

// The same under LOW_END, raised to D floor. `slack` is negative where that binds.
KERNEL project(const real* convolved, const real* table, const real* on_one, const real* on_shape, real* slack,
               real* padded, int unknowns, int length, int steps, int row) {
    const Coefficients c(table, steps, row);
    const real level = c[FLOOR], slope = c[FLOOR_SLOPE];
    for (int i = threadIdx.x; i < unknowns; i += blockDim.x) {
        const real value = own(convolved, length)[i];
        const real least = level * own(on_one, unknowns)[i] + slope * own(on_shape, unknowns)[i];
        own(slack, unknowns)[i] = value - least;
        own(padded, length)[i] = larger(value, least);
    }
}

// Under INTERVAL, `slack` is the multiplier of the constraint. This gives the node's value, and updates that.
__device__ inline real split(real solved, real floor, real& slack) {
    const real unheld = solved - slack, value = larger(unheld, floor);
    slack = value - unheld;
    return value;
}

// Between two sweeps under INTERVAL.
KERNEL resweep(const real* solved, const real* table, const real* shape, const real* rhs, real* slack, real* padded,
               int unknowns, int length, int steps, int row) {
    const Coefficients c(table, steps, row);
    const real level = c[FLOOR], slope = c[FLOOR_SLOPE];
    for (int i = threadIdx.x; i < unknowns; i += blockDim.x) {
        real multiplier = own(slack, unknowns)[i];
        split(own(solved, length)[i], level + slope * own(shape, unknowns)[i], multiplier);
        own(slack, unknowns)[i] = multiplier;
        own(padded, length)[i] = own(rhs, unknowns)[i] + multiplier;
    }
}

// If `finish`, write the result of the row before `row` over `old`, so that the two arrays swap roles.
// If `begin`, go on to the right-hand side of `row`. Unknown i is node i + 1.
KERNEL turn(const real* solved, const real* u, real* old, const real* table, const real* sources, const real* shape,
            real* rhs, real* slack, real* padded, int unknowns, int length, int closed, int contact,
            int source_count, int steps, int row, int finish, int begin) {
    const Coefficients done(table, steps, finish ? row - 1 : row), next(table, steps, begin ? row : row - 1);
    const real level = done[FLOOR], slope = done[FLOOR_SLOPE], carry = next[CARRY], carry_old = next[CARRY_OLD];
    u = own(u, 1 + unknowns + closed) + 1;
    old = own(old, 1 + unknowns + closed) + 1;
    if (finish && threadIdx.x == 0) {
        old[-1] = done[FIRST];
        if (closed) old[unknowns] = done[LAST];
    }
    ROLLED for (int i = threadIdx.x; i < unknowns; i += blockDim.x) {
        real value = finish ? own(solved, length)[i] : u[i];
        real held = contact == INTERVAL || (finish && contact == LOW_END) ? own(slack, unknowns)[i] : 0;
        if (finish) {
            if (contact == LOW_END && held < 0) value = level + slope * own(shape, unknowns)[i];
            if (contact == INTERVAL) {
                value = split(value, level + slope * own(shape, unknowns)[i], held);
                own(slack, unknowns)[i] = held;
            }
            old[i] = value;
        }
        if (!begin) continue;
        real sum = carry * value + carry_old * (finish ? u[i] : old[i]);
        ROLLED for (int k = 0; k < source_count; k++) sum += next[SOURCES + k] * own(sources, unknowns, k)[i];
        if (i == 0) sum -= next[LOWER] * next[FIRST];
        if (closed && i == unknowns - 1) sum -= next[UPPER] * next[LAST];
        if (contact == INTERVAL) own(rhs, unknowns)[i] = sum;
        own(padded, length)[i] = contact == INTERVAL ? sum + held : sum;
    }
}
