// Kernels on arrays of shape (outer, inner, nodes) with any strides, so that no view is copied first.
// A block takes one line of nodes.

struct Line {
    const real* first;
    long long stride;

    __device__ real operator[](int i) const { return first[i * stride]; }
};

#define STRIDED(a) const real* a, long long a##_outer, long long a##_inner, long long a##_node
#define LINE(a) Line{a + blockIdx.x / inner * a##_outer + blockIdx.x % inner * a##_inner, a##_node}

struct Banded {
    Line lower, diagonal, upper, rhs, least;
    real* solution;

    __device__ Row row(int i) const {
        real scale = 1 / diagonal[i];
        return {-scale * lower[i], -scale * upper[i], scale * rhs[i]};
    }
    __device__ real floor(int i) const { return least[i]; }
    __device__ void store(int i, real u) const { solution[i] = u; }
};

KERNEL solve_plain(STRIDED(lower), STRIDED(diagonal), STRIDED(upper), STRIDED(rhs),
                   real* solution, real* spill, int inner, int nodes, int share) {
    Banded system = {LINE(lower), LINE(diagonal), LINE(upper), LINE(rhs), {}, own(solution, nodes)};
    solve<false>(system, nodes, share, own_spill(spill, nodes, share));
}

KERNEL solve_projected(STRIDED(lower), STRIDED(diagonal), STRIDED(upper), STRIDED(rhs), STRIDED(least),
                       real* solution, real* spill, int inner, int nodes, int share) {
    Banded system = {LINE(lower), LINE(diagonal), LINE(upper), LINE(rhs), LINE(least), own(solution, nodes)};
    solve<true>(system, nodes, share, own_spill(spill, nodes, share));
}

// Cut or extend each line to `length`, with zeros.
KERNEL pad(STRIDED(u), real* padded, int inner, int nodes, int length) {
    Line line = LINE(u);
    padded = own(padded, length);
    for (int i = threadIdx.x; i < length; i += blockDim.x) padded[i] = i < nodes ? line[i] : 0;
}
