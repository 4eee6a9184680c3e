/* The loops of partition.h.
 *
 * Lanes run over ends. Nothing is fused, so every level chooses the same cuts.
 */
#include "partition.h"
#include "_simd/vec.h"

enum { END_VECTORS = RS_ENDS / VEC_LANES };

/* The best cut so far of each end. Cuts are kept as doubles, to share the lanes of the costs. */
typedef struct {
    vec_f64 cost[END_VECTORS];
    vec_f64 cut[END_VECTORS];
} best_so_far;

/* for (j = 0; j < ends->count; j++) {
 *     right = ends->first[j * ends->stride];
 *     for (cut = lowest_cut; cut <= highest_cut; cut++) {
 *         gap = right.mean - left[cut].mean;
 *         cost = left[cut].cost + gap^2 / (left[cut].inverse_weight + right.inverse_weight);
 *     }
 *     ends->least_cost[j] = the least cost;
 *     ends->best_cut[j] = the last cut that has it;
 * }
 *
 * Only the first n_vectors vectors of ends are solved. That must be a constant. */
INLINE void best_cuts_of(const int n_vectors, const rs_segment *left, int64_t lowest_cut,
                         int64_t highest_cut, rs_ends *ends)
{
    vec_f64 this_cut = vec_splat((double)lowest_cut);
    vec_f64 mean[END_VECTORS] = {{0}};
    vec_f64 inverse_weight[END_VECTORS] = {{0}};
    best_so_far best;
    UNROLL(END_VECTORS)
    for (int j = 0; j < n_vectors; j++) {
        best.cut[j] = this_cut;
        best.cost[j] = vec_splat(INFINITY);
        UNROLL(VEC_LANES)
        for (int lane = 0; lane < VEC_LANES; lane++) {
            /* Spare lanes repeat the first end. */
            const int64_t k = j * VEC_LANES + lane;
            const rs_segment *right = ends->first + ends->stride * (k < ends->count ? k : 0);
            mean[j][lane] = right->mean;
            inverse_weight[j][lane] = right->inverse_weight;
        }
    }
    for (int64_t cut = lowest_cut; cut <= highest_cut; cut++) {
        const rs_segment segment = left[cut];
        UNROLL(END_VECTORS)
        for (int j = 0; j < n_vectors; j++) {
            vec_f64 gap = mean[j] - segment.mean;
            vec_f64 cost = segment.cost + gap * gap / (segment.inverse_weight + inverse_weight[j]);
            /* Cuts ascend, so the greater is the later. A maximum waits less than a selection. */
            vec_f64 if_best = vec_select_less(best.cost[j], cost, vec_splat(0), this_cut);
            best.cut[j] = vec_max(if_best, best.cut[j]);
            best.cost[j] = vec_min(cost, best.cost[j]);
        }
        this_cut += 1;
    }
    UNROLL(END_VECTORS)
    for (int j = 0; j < n_vectors; j++) {
        vec_store(ends->least_cost + j * VEC_LANES, best.cost[j]);
        vec_store(ends->best_cut + j * VEC_LANES, best.cut[j]);
    }
}

void RS_LOOP(rs_best_cuts)(const rs_segment *left, int64_t lowest_cut, int64_t highest_cut,
                           rs_ends *ends)
{
#ifdef __AVX512F__
    /* The loop is bound by its division, which takes half as long for half a vector. */
    if (ends->count <= RS_ENDS / 2) {
        rs_best_cuts_avx2(left, lowest_cut, highest_cut, ends);
        return;
    }
#endif
    if (END_VECTORS > 1 && ends->count <= RS_ENDS / 2) {
        best_cuts_of(END_VECTORS / 2, left, lowest_cut, highest_cut, ends);
    } else {
        best_cuts_of(END_VECTORS, left, lowest_cut, highest_cut, ends);
    }
}

/* Clusters that grow downward from their ends, as GrowingSegment in partition.pxd does. */
typedef struct {
    vec_f64 weight;
    vec_f64 inverse_weight; /* 0 if it is empty */
    vec_f64 last_moment;
    vec_f64 error;
} growing_clusters;

/* Add a value that lies `step` below the last. inverse_weight is that of the new total. */
INLINE void grow_clusters(growing_clusters *clusters, double step, vec_f64 weight,
                          vec_f64 inverse_weight)
{
    clusters->last_moment += clusters->weight * step;
    vec_f64 deviation = clusters->last_moment * clusters->inverse_weight;
    clusters->error += weight * (clusters->weight * inverse_weight) * deviation * deviation;
    clusters->weight += weight;
    clusters->inverse_weight = inverse_weight;
}

/* for (end = frontier + 1; end <= frontier + RS_ENDS; end++) {
 *     for (cut = best_cut[frontier]; cut < end; cut++)
 *         cost = least_cost[cut] + error(cut, end);
 *     least_cost[end] = the least cost + penalty;
 *     best_cut[end] = the last cut that has it;
 * } */
void RS_LOOP(rs_solve_next_ends)(const double *x, const double *weights, int64_t frontier,
                                 double penalty, double *least_cost, int32_t *best_cut)
{
    static const double lane_numbers[RS_ENDS] = {0, 1, 2, 3, 4, 5, 6, 7};
    const vec_f64 zero = {0};
    growing_clusters clusters[END_VECTORS];
    best_so_far best;
    UNROLL(END_VECTORS)
    for (int j = 0; j < END_VECTORS; j++) {
        clusters[j] = (growing_clusters){zero, zero, zero, zero};
        best.cost[j] = vec_splat(INFINITY);
        best.cut[j] = vec_splat((double)frontier);
    }

    /* The cuts past the frontier have no least cost yet, so their errors are kept for later.
     * errors[i][k] is that from the cut frontier + i to the end frontier + 1 + k, for i <= k. */
    double errors[RS_ENDS][RS_ENDS];
    double previous = x[frontier + RS_ENDS - 1];
    UNROLL(RS_ENDS)
    for (int i = RS_ENDS - 1; i > 0; i--) {
        UNROLL(END_VECTORS)
        for (int j = i / VEC_LANES; j < END_VECTORS; j++) {
            const vec_f64 k = vec_load(lane_numbers + j * VEC_LANES);
            vec_f64 weight = vec_splat(weights[frontier + i]);
            vec_f64 inverse_weight = 1 / (clusters[j].weight + weight);
            weight = vec_select_less(k, vec_splat(i), zero, weight);
            inverse_weight = vec_select_less(k, vec_splat(i), zero, inverse_weight);
            grow_clusters(&clusters[j], previous - x[frontier + i], weight, inverse_weight);
            vec_store(errors[i] + j * VEC_LANES, clusters[j].error);
        }
        previous = x[frontier + i];
    }

    vec_f64 this_cut = vec_splat((double)frontier);
    for (int64_t cut = frontier; cut >= best_cut[frontier]; cut--) {
        const vec_f64 weight = vec_splat(weights[cut]);
        UNROLL(END_VECTORS)
        for (int j = 0; j < END_VECTORS; j++) {
            vec_f64 inverse_weight = 1 / (clusters[j].weight + weight);
            grow_clusters(&clusters[j], previous - x[cut], weight, inverse_weight);
            vec_f64 cost = least_cost[cut] + clusters[j].error;
            best.cut[j] = vec_select_less(cost, best.cost[j], this_cut, best.cut[j]);
            best.cost[j] = vec_min(cost, best.cost[j]);
        }
        previous = x[cut];
        this_cut -= 1;
    }

    /* Each end becomes final in turn, and is then a cut for the later ones. */
    UNROLL(RS_ENDS)
    for (int k = 0; k < RS_ENDS; k++) {
        const int64_t end = frontier + 1 + k;
        const double final_cost = best.cost[k / VEC_LANES][k % VEC_LANES] + penalty;
        least_cost[end] = final_cost;
        best_cut[end] = (int32_t)best.cut[k / VEC_LANES][k % VEC_LANES];
        UNROLL(END_VECTORS)
        for (int j = (k + 1) / VEC_LANES; j < END_VECTORS; j++) {
            /* The lanes that are already final are spoilt, and are not read again. */
            vec_f64 cost = final_cost + vec_load(errors[k + 1] + j * VEC_LANES);
            best.cut[j] = vec_select_less(best.cost[j], cost, best.cut[j], vec_splat((double)end));
            best.cost[j] = vec_min(cost, best.cost[j]);
        }
    }
}
