// The split march of split.py. Along the lines a block takes each, and across them a thread takes each node.
//
// The grid functions are contiguous (members, lines, nodes) arrays. A step writes the new u over `old`.

namespace splitting {

enum Column { WEIGHT, RATE, DRIFT, LENGTH, DISCOUNT, PUSH, PUSH_OLD, DECAY, FAR, FAR_OLD };
// Each but the variance is a pair of slices: the weights of the differences below and above. TILT is two pairs.
enum Along { BEND, SLOPE = 2 };
enum Across { VARIANCE, ACROSS, TILT = 3 };
enum Factor { INVERSE, FROM_AFTER, FROM_BEFORE, FACTORS };

// What a member's row is made of.
struct Terms {
    Strided table, edges;
    int row, member, group;

    __device__ real operator[](int column) const { return table(column, row, group); }
    __device__ real edge(int part) const { return edges(part, row + 1, member); }
};

// One line's system. Row i is node i + 1, and `here` points to the line of what the operators act on.
struct LineSystem {
    Strided along;
    const real *here, *lift;
    real *known, *halfway;
    int group, nodes, down, up;
    bool has_known, keeps;
    real variance, drift, rate, weight, length, scale, across[2], tilt[4], ends[2];

    __device__ real over_lines(const real* pair, int node) const {
        return pair[0] * (here[node + down] - here[node]) + pair[1] * (here[node + up] - here[node]);
    }

    __device__ Row row(int i) const {
        const int node = i + 1;
        real rhs = (has_known ? known[node] : 0) + over_lines(across, node) - scale * rate * here[node], sides[2];
        UNROLLED for (int k = 0; k < 2; k++) {
            const int other = node + 2 * k - 1;
            const real slope = along(SLOPE + k, group, node);
            sides[k] = variance * along(BEND + k, group, node) + drift * slope;
            rhs += scale * sides[k] * (here[other] - here[node]) +
                   slope * (over_lines(tilt + 2 * k, other) - over_lines(tilt + 2 * k, node));
        }
        if (keeps) known[node] = rhs;
        if (lift) rhs += length * lift[node];
        if (node == 1) rhs += weight * sides[0] * ends[0];
        if (node == nodes - 2) rhs += weight * sides[1] * ends[1];
        const real inverse = 1 / (1 + weight * (rate + sides[0] + sides[1]));
        return {weight * sides[0] * inverse, weight * sides[1] * inverse, rhs * inverse};
    }
    __device__ real floor(int) const { return 0; }
    __device__ void store(int i, real value) const { halfway[i + 1] = lift ? value - length * lift[i + 1] : value; }
};

// Brennan and Schwartz's solve for one node of every line, upward or else downward. The pointers are to that node.
__device__ inline void sweep(const real* factors, const real* rhs, const real* u, real* target, int lines, int nodes,
                             bool upward, bool floored, real floor, real discount) {
    real value = 0;
    ROLLED for (int k = lines - 1; k >= 0; k--) {
        const int line = upward ? k : lines - 1 - k;
        value = factors[FACTORS * line + FROM_AFTER] * value + factors[FACTORS * line + INVERSE] * rhs[line * nodes];
        target[line * nodes] = value;
    }
    ROLLED for (int k = 0; k < lines; k++) {
        const int line = upward ? k : lines - 1 - k;
        value = factors[FACTORS * line + FROM_BEFORE] * value + target[line * nodes];
        if (floored) value = larger(value, floor - discount * u[line * nodes]);
        target[line * nodes] = value;
    }
}

}  // namespace splitting

#define SPLIT_PARAMETERS STRIDED(table), STRIDED(edges), const long long *group, int lines, int nodes, int row

// The long-range term, into `known`. Each line has room in `scratch` for its coarse means and their product.
KERNEL split_couple(SPLIT_PARAMETERS, STRIDED(weights), STRIDED(sources), const long long* first, const long long* count,
                    const long long* cell, const real* averaging, const real* spreading, real* scratch, int coarse,
                    int terms, int least_offset, int greatest_offset, int source_count, const real* u, const real* old,
                    real* known) {
    using namespace splitting;
    const int member = blockIdx.x / lines;
    const Terms t = {VIEW(table), VIEW(edges), row, member, int(group[member])};
    real *ahead = own(known, nodes), *means = own(scratch, 2 * coarse), *product = means + coarse;
    ROLLED for (int i = threadIdx.x; i < nodes; i += blockDim.x)
        ahead[i] = t[PUSH] * own(u, nodes)[i] + t[PUSH_OLD] * own(old, nodes)[i];
    __syncthreads();
    ROLLED for (int i = threadIdx.x; i < coarse; i += blockDim.x) {
        real sum = 0;
        ROLLED for (int k = 0; k < count[i]; k++) sum += averaging[i * terms + k] * ahead[first[i] + k];
        means[i] = sum;
    }
    __syncthreads();
    ROLLED for (int i = threadIdx.x; i < coarse; i += blockDim.x) {
        real sum = 0;
        ROLLED for (int j = i + least_offset > 0 ? i + least_offset : 0; j < smaller(i + greatest_offset + 1, coarse); j++)
            sum += VIEW(weights)(0, t.group, coarse - 1 + j - i) * means[j];
        ROLLED for (int k = 0; k < source_count; k++)
            sum += (t[FAR] * t.edge(BELOW + k) + t[FAR_OLD] * t.edges(BELOW + k, row, member)) * VIEW(sources)(k, t.group, i);
        product[i] = sum;
    }
    __syncthreads();
    ROLLED for (int i = threadIdx.x; i < nodes; i += blockDim.x) {
        real sum = -t[DECAY] * ahead[i];
        UNROLLED for (int k = 0; k < 4; k++) sum += spreading[4 * i + k] * product[cell[i] + k];
        ahead[i] = sum;
    }
}

// From u, or for the corrector from `change`, to `halfway`, less what the lift added.
KERNEL split_along(SPLIT_PARAMETERS, STRIDED(along), STRIDED(across), const real* u, const real* change, const real* lift,
                   real* known, real* halfway, real* spill, int share, int contact, int coupled, int corrector) {
    using namespace splitting;
    const int member = blockIdx.x / lines, line = blockIdx.x % lines;
    const Terms t = {VIEW(table), VIEW(edges), row, member, int(group[member])};
    const real whole = t[LENGTH] * (corrector ? real(0.5) : t[DISCOUNT]), taken = corrector ? t[WEIGHT] : 0;
    LineSystem system = {
        VIEW(along), own(corrector ? change : u, nodes), contact == NONE ? nullptr : own(lift, nodes), own(known, nodes),
        own(halfway, nodes), t.group, nodes, line > 0 ? -nodes : 0, line < lines - 1 ? nodes : 0, coupled || corrector,
        !corrector, VIEW(across)(VARIANCE, t.group, line), t[DRIFT], t[RATE], t[WEIGHT], t[LENGTH], whole - taken, {}, {}, {}};
    UNROLLED for (int k = 0; k < 2; k++) {
        system.across[k] = system.scale * VIEW(across)(ACROSS + k, t.group, line);
        system.ends[k] = t.edge(FIRST + k) - t[DISCOUNT] * own(u, nodes)[k * (nodes - 1)];
    }
    UNROLLED for (int k = 0; k < 4; k++) system.tilt[k] = whole * VIEW(across)(TILT + k, t.group, line);
    solve<false>(system, nodes - 2, share, own_spill(spill, nodes - 2, share));
}

// `factors` is (groups, 2, lines, FACTORS), for the upward sweep and the downward. A thread takes each.
KERNEL split_factor(STRIDED(table), STRIDED(across), real* factors, int groups, int lines, int row) {
    using namespace splitting;
    const int index = blockIdx.x * blockDim.x + threadIdx.x, group = index / 2, way = index % 2;
    if (group >= groups) return;
    const real weight = VIEW(table)(WEIGHT, row, group);
    real gain = 0;
    ROLLED for (int k = 0; k < lines; k++) {
        const int line = way ? k : lines - 1 - k;
        const real before = weight * VIEW(across)(ACROSS + way, group, line);
        const real after = weight * VIEW(across)(ACROSS + 1 - way, group, line);
        real* mine = factors + ((long long)index * lines + line) * FACTORS;
        mine[INVERSE] = 1 / (1 + before + after - after * gain);
        mine[FROM_AFTER] = after * mine[INVERSE];
        mine[FROM_BEFORE] = gain = before * mine[INVERSE];
    }
}

// From `halfway` to `change` and the lift, and if `is_final` to the new values. Only INTERVAL uses `mirrored`.
KERNEL split_across(SPLIT_PARAMETERS, STRIDED(shape), STRIDED(across), const real* factors, const real* u, real* old,
                    real* lift, const real* halfway, real* change, real* mirrored, int members, int contact, int is_final) {
    using namespace splitting;
    const long long index = (long long)blockIdx.x * blockDim.x + threadIdx.x;
    const int member = index / nodes, node = index % nodes;
    if (member >= members) return;
    const Terms t = {VIEW(table), VIEW(edges), row, member, int(group[member])};
    const long long start = (long long)member * lines * nodes + node;
    const real discount = t[DISCOUNT], weight = t[WEIGHT], per_time = 1 / t[LENGTH];
    u += start, old += start, lift += start, halfway += start, change += start;
    if (node == 0 || node == nodes - 1) {
        const real end = t.edge(node ? LAST : FIRST);
        ROLLED for (int i = 0; i < lines * nodes; i += nodes) {
            change[i] = end - discount * u[i];
            if (is_final) old[i] = end;
        }
        return;
    }
    const real floor = t.edge(FLOOR) + t.edge(FLOOR_SLOPE) * VIEW(shape)(0, t.group, node);
    factors += 2ll * t.group * lines * FACTORS;
    sweep(factors, halfway, u, change, lines, nodes, true, contact != NONE, floor, discount);
    if (contact == INTERVAL) {
        sweep(factors + lines * FACTORS, halfway, u, mirrored + start, lines, nodes, false, true, floor, discount);
        ROLLED for (int i = 0; i < lines * nodes; i += nodes) change[i] = larger(change[i], mirrored[start + i]);
    }
    real below = change[0], here = below;
    ROLLED for (int line = 0, i = 0; line < lines && (is_final || contact != NONE); line++, i += nodes) {
        const real above = line < lines - 1 ? change[i + nodes] : here;
        const real bend = VIEW(across)(ACROSS, t.group, line) * (below - here) +
                          VIEW(across)(ACROSS + 1, t.group, line) * (above - here);
        if (contact != NONE) lift[i] = (here - halfway[i] - weight * bend) * per_time;
        if (is_final) old[i] = discount * u[i] + here;
        below = here, here = above;
    }
}
