// The march of steps.py, dates included. A team of threads takes a member through all the rows of a launch.
//
// The team is one thread (`Lane`) or one block (`Block`), and only the tridiagonal solve differs between them.

// An array of three axes, with any strides. STRIDED declares its arguments.
struct Strided {
    const real* first;
    long long outer, inner, node;

    __device__ real operator()(int i, int j, int k) const { return first[i * outer + j * inner + k * node]; }
};
#define VIEW(a) Strided{a, a##_outer, a##_inner, a##_node}
#define UNROLLED _Pragma("unroll")

enum Contact { NONE, LOW_END, INTERVAL };
enum Edge { FIRST, LAST, FLOOR, FLOOR_SLOPE, BELOW, BELOW_SLOPE, ABOVE, ABOVE_SLOPE };

// One member's `Edge`s at one entry.
struct Edges {
    const real* first;
    long long plane;

    __device__ Edges(const real* edges, int entries, int members, int entry, int member)
        : first(edges + (long long)entry * members + member), plane((long long)entries * members) {}
    __device__ real operator[](int edge) const { return first[edge * plane]; }
    __device__ real line(int level, real spot) const { return (*this)[level] + (*this)[level + 1] * spot; }
};

namespace marching {

enum Column { CARRY, CARRY_OLD, PUSH_FAR, PUSH, PUSH_OLD, DIAGONAL, DIFFUSION, SKEW, DRIFT, UPWIND };
enum Kind { SAME_MATRIX, NEW_MATRIX, DATE };
enum Lift { NO_LIFT, AS_READ, AS_WRITTEN };
enum OnDate { SHIFT, MOVED, UNIT, ALIVE, SPOT };

// A member's scratch: rows on the coarse nodes, then rows on the nodes. The last three serve only INTERVAL.
enum CoarseSlot { MEANS, AVERAGE, PRODUCT, SOURCES, WEIGHTS = SOURCES + 4, COARSE_SLOTS = WEIGHTS + 2 };
enum Slot { STATE, WORK = STATE + 2, FLOORS, SHAPE, INVERSE, FROM_BEHIND, FROM_AHEAD, SLOTS };
constexpr int FACTORS = SLOTS - INVERSE, LANES = 128;
#define NO_FLOOR real(-1e30)

template <int PITCH>
struct Spaced {
    real* first;

    __device__ real& operator[](int i) const { return first[i * PITCH]; }
};

// The members of a block are interleaved, so that a warp reads one node of each from adjacent addresses. What a
// group shares is worked out by its first lane, and the others read it from there.
struct Lane {
    static constexpr int PITCH = LANES, ROWS_AT_ONCE = 8;
    int member, lane, leader;
    bool active;

    __device__ Lane(const long long* group, int members) : lane(threadIdx.x), leader(threadIdx.x) {
        const int base = blockIdx.x * LANES;
        active = base + lane < members;
        member = smaller(base + lane, members - 1);
        ROLLED while (active && leader > 0 && group[base + leader - 1] == group[member]) leader--;
    }
    __device__ int first() const { return active ? 0 : 1 << 26; }
    __device__ int size() const { return 1; }
    __device__ void meet() const {}
};

struct Block {
    static constexpr int PITCH = 1, ROWS_AT_ONCE = 1, lane = 0, leader = 0;
    static constexpr bool active = true;
    int member;

    __device__ Block(const long long*, int) : member(blockIdx.x) {}
    __device__ int first() const { return threadIdx.x; }
    __device__ int size() const { return blockDim.x; }
    __device__ void meet() const { __syncthreads(); }
};

#define EACH(i, count) for (int i = team.first(); i < (count); i += team.size())

// A `coarse` of 0 means no coupling. With a `length`, its Toeplitz product is left to an FFT between the launches.
struct Job {
    Strided u, old, shape, variance, weights, sources, rebate;
    const long long *group, *kinds, *idle_until, *lift, *first, *count, *cell;
    const real *edges, *table, *cells, *dates, *averaging, *spreading, *coupled;
    real *new_u, *new_old, *padded, *scratch, *spill;
    int members, groups, nodes, rows, edge_count, contact, date_count, rounded, varies, idles;
    int coarse, terms, least_offset, greatest_offset, length, share, room, start, stop, date, feeds;
};

template <class Team>
struct Member {
    using Values = Spaced<Team::PITCH>;
    const Job& job;
    const Team team;
    const int group;
    int newest = 0;

    __device__ explicit Member(const Job& job) : job(job), team(job.group, job.members), group(job.group[team.member]) {}

    __device__ Values at(int offset, int lane) const {
        return {own(job.scratch, (long long)job.room * Team::PITCH) + offset * Team::PITCH + lane};
    }
    __device__ Values mine(int slot) const { return at(COARSE_SLOTS * job.coarse + slot * job.nodes, team.lane); }
    __device__ Values ours(int slot) const { return at(COARSE_SLOTS * job.coarse + slot * job.nodes, team.leader); }
    __device__ Values my_coarse(int slot) const { return at(slot * job.coarse, team.lane); }
    __device__ Values our_coarse(int slot) const { return at(slot * job.coarse, team.leader); }
    __device__ Values u() const { return mine(STATE + newest); }
    __device__ Values old() const { return mine(STATE + 1 - newest); }
    __device__ bool leads() const { return team.active && team.lane == team.leader; }
    __device__ int source_count() const { return job.edge_count - BELOW; }
    __device__ real number(int column, int row) const {
        return job.table[((long long)column * job.rows + row) * job.groups + group];
    }
    __device__ Edges edges(int entry) const { return {job.edges, job.rows + 1, job.members, entry, team.member}; }

    __device__ void load() const {
        ROLLED EACH(i, job.nodes) {
            u()[i] = job.u(0, team.member, i);
            old()[i] = job.old(0, team.member, i);
            if (leads()) ours(SHAPE)[i] = job.shape(0, group, i);
        }
        if (!leads()) return;
        ROLLED EACH(i, 2 * job.coarse - 1) our_coarse(WEIGHTS)[i] = job.weights(0, group, i);
        ROLLED for (int k = 0; k < source_count(); k++)
            ROLLED EACH(i, job.coarse) our_coarse(SOURCES + k)[i] = job.sources(k, group, i);
    }

    __device__ void save() const {
        ROLLED EACH(i, job.nodes) {
            job.new_u[(long long)team.member * job.nodes + i] = u()[i];
            job.new_old[(long long)team.member * job.nodes + i] = old()[i];
        }
    }

    // As `marching.neighbours`, with the diagonal for a constant.
    __device__ Row stencil(int row, int date, int node) const {
        const real left = job.cells[node - 1], right = job.cells[node], span = left + right;
        const real variance = job.varies ? job.variance(date, group, node) : 1;
        const real drift = number(DRIFT, row) + number(SKEW, row) * variance;
        const real twice = larger(2 * number(DIFFUSION, row) * variance + number(UPWIND, row) * span / 2,
                                  larger(drift * right, -drift * left));
        const real scale = 1 / (left * right * span);
        const real below = (twice - drift * right) * right * scale, above = (twice + drift * left) * left * scale;
        return {below, above, number(DIAGONAL, row) + (below + above)};
    }

    __device__ real mean(Values values, int cell) const {
        const int start = job.first[cell], count = job.count[cell];
        real sum = 0;
        for (int k = 0; k < count; k++) sum += job.averaging[cell * job.terms + k] * values[start + k];
        return sum;
    }

    // Unless `fresh`, MEANS has those of `old` from the row before.
    template <class Target>
    __device__ void average(int row, bool fresh, Target target) const {
        const real push = number(PUSH, row), push_old = number(PUSH_OLD, row);
        ROLLED EACH(cell, job.coarse) {
            const real before = fresh ? mean(old(), cell) : my_coarse(MEANS)[cell], now = mean(u(), cell);
            my_coarse(MEANS)[cell] = now;
            target[cell] = push * now + push_old * before;
        }
    }

    // Across the lanes of a group this is the product of its Toeplitz matrix with a panel of columns. Each lane keeps
    // several rows of its column in registers, so that two loads serve as many multiplications.
    __device__ void multiply() const {
        constexpr int ROWS = Team::ROWS_AT_ONCE;
        const Values weights = our_coarse(WEIGHTS), averages = my_coarse(AVERAGE);
        ROLLED EACH(panel, (job.coarse + ROWS - 1) / ROWS) {
            const int row = panel * ROWS, centre = job.coarse - 1 - row;
            const int start = row + job.least_offset > 0 ? smaller(row + job.least_offset, job.coarse) : 0;
            const int stop = smaller(row + ROWS + job.greatest_offset, job.coarse);
            real sums[ROWS] = {}, window[ROWS] = {};
            UNROLLED for (int k = 0; k < ROWS - 1; k++)
                if (centre + start > k) window[k] = weights[centre + start - 1 - k];
            for (int column = start; column < stop; column++) {
                const real value = averages[column];
                UNROLLED for (int k = ROWS - 1; k > 0; k--) window[k] = window[k - 1];
                window[0] = weights[centre + column];
                UNROLLED for (int k = 0; k < ROWS; k++) sums[k] += window[k] * value;
            }
            UNROLLED for (int k = 0; k < ROWS; k++)
                if (row + k < job.coarse) my_coarse(PRODUCT)[row + k] = sums[k];
        }
    }

    __device__ void couple(int row, bool fresh) const {
        if (job.length) {
            const real* convolved = job.coupled + (long long)team.member * job.length + job.coarse - 1;
            ROLLED EACH(cell, job.coarse) my_coarse(PRODUCT)[cell] = convolved[cell];
        } else {
            average(row, fresh, my_coarse(AVERAGE));
            team.meet();
            multiply();
        }
        ROLLED for (int k = 0; k < source_count(); k++) {
            const real weight = number(PUSH_FAR, row) * edges(row + 1)[BELOW + k];
            EACH(cell, job.coarse) my_coarse(PRODUCT)[cell] += weight * our_coarse(SOURCES + k)[cell];
        }
        team.meet();
    }

    // A projected solve of one step. Its rows run up the inner nodes, or down them if it is `mirrored`. Each is
    // exact from the interval of contact onward, so the larger of the two is the solution.
    struct Sweep {
        const Member& member;
        Values target;
        bool mirrored;
        real carry, carry_old, level, slope, behind, ahead;

        __device__ int node(int i) const { return mirrored ? member.job.nodes - 2 - i : i + 1; }
        __device__ real rhs(int i) const {
            const Job& job = member.job;
            const int n = node(i);
            real sum = carry * member.u()[n] + carry_old * member.old()[n];
            if (!job.coarse) return sum;
            const int cell = job.cell[n];
            UNROLLED for (int k = 0; k < 4; k++) sum += job.spreading[4 * n + k] * member.my_coarse(PRODUCT)[cell + k];
            return sum;
        }
        __device__ real factor(int slot, int i) const { return member.ours(slot + mirrored * FACTORS)[i]; }
        __device__ Row row(int i) const {
            Row row = {factor(FROM_BEHIND, i), factor(FROM_AHEAD, i), factor(INVERSE, i) * rhs(i)};
            if (i == 0) row.constant += row.below * behind;
            if (i == member.job.nodes - 3) row.constant += row.above * ahead;
            return row;
        }
        __device__ real floor(int i) const { return level + slope * member.ours(SHAPE)[node(i)]; }
        __device__ void store(int i, real value) const {
            target[node(i)] = mirrored ? larger(value, member.mine(WORK)[node(i)]) : value;
        }
    };

    __device__ int sweeps() const { return 1 + (job.contact == INTERVAL); }

    // A block scales the rows to a unit diagonal. A lane also eliminates, so that its sweeps need no division.
    __device__ void factor(int row, int date) const {
        const int inner = job.nodes - 2;
        ROLLED for (int mirrored = 0; mirrored < sweeps() && leads(); mirrored++) {
            real gain = 0;
            ROLLED EACH(back, inner) {
                const int i = inner - 1 - back;
                const Row s = stencil(row, date, mirrored ? 1 + back : 1 + i);
                const real behind = mirrored ? s.above : s.below, ahead = mirrored ? s.below : s.above;
                const real inverse = 1 / (s.constant - ahead * gain);
                if (Team::PITCH > 1) gain = behind * inverse;
                ours(INVERSE + mirrored * FACTORS)[i] = inverse;
                ours(FROM_BEHIND + mirrored * FACTORS)[i] = behind * inverse;
                ours(FROM_AHEAD + mirrored * FACTORS)[i] = ahead * inverse;
            }
        }
    }

    __device__ void take(const Sweep& sweep, Block) const {
        solve<true>(sweep, job.nodes - 2, job.share, own_spill(job.spill, job.nodes - 2, job.share));
    }

    // The loads of a few nodes are made before any store, so that they are in flight together.
    __device__ void take(const Sweep& sweep, Lane) const {
        constexpr int NODES = sizeof(real) == 4 ? 2 : 3;
        const int inner = team.active ? job.nodes - 2 : 0;
        real value = sweep.ahead, gains[NODES] = {}, offsets[NODES] = {}, floors[NODES] = {};
        ROLLED for (int top = inner - 1; top >= 0; top -= NODES) {
            UNROLLED for (int k = 0; k < NODES; k++) {
                const int i = top - smaller(k, top);
                gains[k] = sweep.factor(FROM_AHEAD, i);
                offsets[k] = sweep.factor(INVERSE, i) * sweep.rhs(i);
            }
            UNROLLED for (int k = 0; k < NODES; k++)
                if (k <= top) sweep.target[sweep.node(top - k)] = value = gains[k] * value + offsets[k];
        }
        value = sweep.behind;
        ROLLED for (int bottom = 0; bottom < inner; bottom += NODES) {
            UNROLLED for (int k = 0; k < NODES; k++) {
                const int i = smaller(bottom + k, inner - 1);
                gains[k] = sweep.factor(FROM_BEHIND, i);
                offsets[k] = sweep.target[sweep.node(i)];
                floors[k] = sweep.floor(i);
            }
            UNROLLED for (int k = 0; k < NODES; k++)
                if (bottom + k < inner) sweep.store(bottom + k, value = larger(gains[k] * value + offsets[k], floors[k]));
        }
    }

    // Writes over `old`, after which the two rows swap roles.
    __device__ void step(int row) {
        const Edges e = edges(row + 1);
        ROLLED for (int mirrored = 0; mirrored < sweeps(); mirrored++) {
            const bool floored = job.contact != NONE;
            take(Sweep{*this, mirrored + 1 < sweeps() ? mine(WORK) : old(), mirrored > 0, number(CARRY, row),
                       number(CARRY_OLD, row), floored ? e[FLOOR] : NO_FLOOR, floored ? e[FLOOR_SLOPE] : 0,
                       e[mirrored ? LAST : FIRST], e[mirrored ? FIRST : LAST]},
                 team);
        }
        EACH(end, 2) old()[end * (job.nodes - 1)] = e[FIRST + end];
        newest = 1 - newest;
    }

    __device__ real read(Edges before, int node, real shift, real moved) const {
        const real position = node + shift;
        if (position < 0) return before.line(BELOW, moved);
        if (position > job.nodes - 1) return job.edge_count > ABOVE ? before.line(ABOVE, moved) : 0;
        const int first = position >= 1 ? smaller(int(position) - 1, job.nodes - 4) : 0;
        const real t = (node - first) + shift, a = u()[first], b = u()[first + 1], c = u()[first + 2];
        const real second = (c - b) - (b - a), third = (u()[first + 3] - c) - (c - b) - second;
        return a + t * ((b - a) + (t - 1) * (second + (t - 2) * third * real(1.0 / 3)) / 2);
    }

    __device__ real gap(int node) const { return mine(WORK)[node] - mine(FLOORS)[node]; }

    // As `marching.rounding`.
    __device__ real rounding(int node) const {
        const real rise = gap(node + 1) - gap(node - 1), slope = larger(rise, -rise) / 2;
        const real near = larger(1 - larger(gap(node), -gap(node)) / (slope + real(1e-30)), 0);
        return slope * near * near * near * real(1.0 / 6);
    }

    __device__ void cross(int row, int date) const {
        const Edges before = edges(row), after = edges(row + 1);
        const long long place = (long long)date * job.groups + group, plane = (long long)job.date_count * job.groups * job.nodes;
        const int lift = job.lift[place];
        ROLLED EACH(i, job.nodes) {
            const real* on = job.dates + place * job.nodes + i;
            const real moved = on[MOVED * plane], alive = on[ALIVE * plane];
            real dead = job.rebate(0, date, team.member) + job.rebate(1, date, team.member) * on[SPOT * plane];
            real floor = lift == AS_READ ? before.line(FLOOR, moved) : NO_FLOOR;
            if (lift == AS_WRITTEN) dead = larger(dead, floor = after.line(FLOOR, ours(SHAPE)[i]));
            mine(WORK)[i] = alive * (on[UNIT * plane] * read(before, i, on[SHIFT * plane], moved)) + (1 - alive) * dead;
            mine(FLOORS)[i] = floor;
        }
        team.meet();
        ROLLED EACH(i, job.nodes) {
            const bool rounded = job.rounded && lift != NO_LIFT && i > 0 && i < job.nodes - 1;
            old()[i] = u()[i] = larger(mine(WORK)[i], mine(FLOORS)[i]) + (rounded ? rounding(i) : 0);
        }
    }

    __device__ void march() {
        load();
        int first_busy = job.idles ? job.idle_until[group] : 0;
        bool fresh = true;
        ROLLED for (int row = job.start, date = job.date; row < job.stop; row++) {
            __syncthreads();
            const int kind = job.kinds[row];
            if (Team::PITCH > 1) {  // A lane reads these again on each row, since its sweeps need every register.
                first_busy = job.idles ? ((const volatile long long*)job.idle_until)[group] : 0;
                fresh = row == job.start || job.kinds[row - 1] == DATE;
            }
            if (kind == DATE) {
                if (row >= first_busy) cross(row, date);
                date++;
            } else {
                if (fresh || kind == NEW_MATRIX) {
                    factor(row, date);
                    __syncthreads();
                }
                if (row >= first_busy && job.coarse) couple(row, fresh || row == first_busy);
                if (row >= first_busy) step(row);
            }
            fresh = kind == DATE;
        }
        team.meet();
        save();
        if (job.feeds) average(job.stop, true, job.padded + (long long)team.member * job.length);
    }
};

}  // namespace marching

#define MARCH(name, Team)                                                                                             \
    KERNEL name(STRIDED(u), STRIDED(old), STRIDED(shape), STRIDED(variance), STRIDED(weights), STRIDED(sources),      \
                STRIDED(rebate), const long long* group, const long long* kinds, const long long* idle_until,         \
                const long long* lift, const long long* first, const long long* count, const long long* cell,         \
                const real* edges, const real* table, const real* cells, const real* dates, const real* averaging,    \
                const real* spreading, const real* coupled, real* new_u, real* new_old, real* padded, real* scratch,  \
                real* spill, int members, int groups, int nodes, int rows, int edge_count, int contact,               \
                int date_count, int rounded, int varies, int idles, int coarse, int terms, int least_offset,          \
                int greatest_offset, int length, int share, int room, int start, int stop, int date, int feeds) {     \
        const marching::Job job = {VIEW(u), VIEW(old), VIEW(shape), VIEW(variance), VIEW(weights), VIEW(sources),     \
            VIEW(rebate), group, kinds, idle_until, lift, first, count, cell, edges, table, cells, dates, averaging,  \
            spreading, coupled, new_u, new_old, padded, scratch, spill, members, groups, nodes, rows, edge_count,     \
            contact, date_count, rounded, varies, idles, coarse, terms, least_offset, greatest_offset, length, share, \
            room, start, stop, date, feeds};                                                                          \
        marching::Member<marching::Team>(job).march();                                                                \
    }

MARCH(march_lanes, Lane)
MARCH(march_blocks, Block)
