/* The gaps of an arm's pairs on a rollout, as model/gaps.py defines them.
 *
 * Each lane holds one pose. On the mean path, two trees of spheres are walked down for as long as
 * any lane could still find a smaller gap. The other paths measure the spheres that were found.
 */
#include "poses.h"

struct point {
    vec x, y, z;
};

struct frame {
    struct point x, y, z, origin;
};

/* The search for one pair's least gap. It has a solid or else a second tree. */
struct walk {
    const struct frame *own, *other;
    struct frame relative; /* Of the part, as the other sees it on the mean path. */
    const struct solid *solid;
    const struct ball *ours, *theirs;
    int our_leaves, their_leaves; /* The first leaf of each tree. */
    vec best, radii;
    struct point centre, against; /* The nearest spheres, each in its own body's frame. */
};

INLINE struct point spread_out(const float *p)
{
    return (struct point){splat(p[0]), splat(p[1]), splat(p[2])};
}

INLINE struct point mix(vec a, struct point p, vec b, struct point q)
{
    return (struct point){a * p.x + b * q.x, a * p.y + b * q.y, a * p.z + b * q.z};
}

INLINE struct point plus(struct point p, struct point q)
{
    return (struct point){p.x + q.x, p.y + q.y, p.z + q.z};
}

INLINE struct point minus(struct point p, struct point q)
{
    return (struct point){p.x - q.x, p.y - q.y, p.z - q.z};
}

INLINE struct point pick(mask where, struct point p, struct point q)
{
    return (struct point){choose(where, p.x, q.x), choose(where, p.y, q.y), choose(where, p.z, q.z)};
}

INLINE vec dot(struct point p, struct point q) { return p.x * q.x + p.y * q.y + p.z * q.z; }

INLINE struct point turned(const struct frame *f, struct point p)
{
    const struct point flat = mix(p.x, f->x, p.y, f->y);
    return (struct point){flat.x + p.z * f->z.x, flat.y + p.z * f->z.y, flat.z + p.z * f->z.z};
}

INLINE struct point carried(const struct frame *f, struct point p)
{
    return plus(turned(f, p), f->origin);
}

INLINE struct point along_axes(const struct frame *f, struct point way)
{
    return (struct point){dot(way, f->x), dot(way, f->y), dot(way, f->z)};
}

INLINE struct point seen_from(const struct frame *f, struct point p)
{
    return along_axes(f, minus(p, f->origin));
}

INLINE struct frame fixed_frame(const float columns[4][3])
{
    return (struct frame){spread_out(columns[0]), spread_out(columns[1]), spread_out(columns[2]),
                          spread_out(columns[3])};
}

/* Of a point in the solid's own frame; below 0 inside it. */
INLINE vec solid_distance(const struct solid *s, struct point p)
{
    if (s->kind == PLANE)
        return p.z;
    const int round = s->kind == CYLINDER;
    const vec x = (round ? vsqrt(p.x * p.x + p.y * p.y) : vabs(p.x)) - s->half[0];
    const vec y = round ? splat(-FURTHEST) : vabs(p.y) - s->half[1], z = vabs(p.z) - s->half[2];
    const struct point beyond = {vrelu(x), vrelu(y), vrelu(z)};
    return vsqrt(dot(beyond, beyond)) - vrelu(-vmax(vmax(x, y), z)) - s->radius;
}

/* From a centre of the part to the solid, or to a centre of the other part. */
INLINE vec between(const struct walk *w, struct point centre, struct point against)
{
    const struct point p = carried(w->own, centre);
    if (w->solid)
        return solid_distance(w->solid, seen_from(w->other, p));
    const struct point way = minus(p, carried(w->other, against));
    return vsqrt(dot(way, way));
}

INLINE vec node_gap(const struct walk *w, int a, int b)
{
    const struct ball *ours = w->ours + a, *theirs = w->theirs + b;
    const struct point p = carried(&w->relative, spread_out(ours->centre));
    if (w->solid)
        return solid_distance(w->solid, p) - ours->radius;
    const struct point way = minus(p, spread_out(theirs->centre));
    return vsqrt(dot(way, way)) - (ours->radius + theirs->radius);
}

/* For nodes that are nearer than the best in some lane. Those under i are 2 i + 1 and 2 i + 2. */
FUNCTION void descend(struct walk *w, int a, int b, vec gap)
{
    const mask nearer = gap < w->best;
    const struct ball *ours = w->ours + a, *theirs = w->theirs + b;
    if (a >= w->our_leaves && b >= w->their_leaves) {
        w->best = choose(nearer, gap, w->best);
        w->radii = choose(nearer, splat(ours->radius + theirs->radius), w->radii);
        w->centre = pick(nearer, spread_out(ours->centre), w->centre);
        w->against = pick(nearer, spread_out(theirs->centre), w->against);
        return;
    }
    const int own = b >= w->their_leaves || (a < w->our_leaves && ours->radius > theirs->radius);
    const int as[2] = {own ? 2 * a + 1 : a, own ? 2 * a + 2 : a};
    const int bs[2] = {own ? b : 2 * b + 1, own ? b : 2 * b + 2};
    const vec gaps[2] = {node_gap(w, as[0], bs[0]), node_gap(w, as[1], bs[1])};
    const int first = gaps[1][END] < gaps[0][END];
    if (any(gaps[first] < w->best))
        descend(w, as[first], bs[first], gaps[first]);
    if (any(gaps[!first] < w->best))
        descend(w, as[!first], bs[!first], gaps[!first]);
}

/* Fill the frames (paths, 1 + joints) for LANES poses from `first` on. */
FUNCTION void place_bodies(const struct memory *m, struct frame *frames, int paths, int poses,
                           int first)
{
    static const float identity[4][3] = {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}, {0, 0, 0}};
    const int joints = m->arm->joints;
    const mask filled = lane_numbers() < poses - first;
    for (int path = 0; path < paths; path++) {
        struct frame *own = frames + path * (joints + 1);
        own[0] = fixed_frame(identity);
        for (int j = 0; j < joints; j++) {
            const struct joint *joint = m->joints + j;
            const float *row = m->positions + ((ptrdiff_t)j * paths + path) * m->arm->row + first;
            const vec position = choose(filled, load(row), splat(row[0]));
            const struct frame *parent = own + joint->parent, mount = fixed_frame(joint->mount);
            const struct point x = turned(parent, mount.x), y = turned(parent, mount.y);
            const struct point z = turned(parent, mount.z), origin = carried(parent, mount.origin);
            if (joint->slides) {
                own[j + 1] = (struct frame){x, y, z, mix(splat(1), origin, position, z)};
                continue;
            }
            const vec sine = vsin(position, 0), cosine = vsin(position, 1);
            own[j + 1] = (struct frame){mix(cosine, x, sine, y), mix(cosine, y, -sine, x), z, origin};
        }
    }
}

INLINE float way_of(const struct walk *w)
{
    const float centre[3] = {w->centre.x[START], w->centre.y[START], w->centre.z[START]};
    const struct point p = seen_from(w->other, carried(w->own, spread_out(centre)));
    const float x = p.x[END] - p.x[START], y = p.y[END] - p.y[START], z = p.z[END] - p.z[START];
    return sqrtf(x * x + y * y + z * z);
}

INLINE float lowest(vec x)
{
    float found = x[0];
    for (int i = 1; i < LANES; i++)
        found = x[i] < found ? x[i] : found;
    return found;
}

/* Measure pair k at the poses from `first` on. */
FUNCTION void measure_pair(const struct memory *m, const struct frame *frames, int k, int paths,
                           float reach, int first)
{
    static const struct ball none = {{0, 0, 0}, 0};
    const struct arm *arm = m->arm;
    const int b = m->pairs[2 * k + 1], bodies = arm->joints + 1;
    const struct part *part = m->parts + m->pairs[2 * k];
    const struct part *second = b < arm->parts ? m->parts + b : NULL;
    const struct solid *solid = second ? NULL : m->solids + (b - arm->parts);
    const struct frame *mean = frames + (paths - 1) * bodies;
    struct frame place;
    if (solid)
        place = fixed_frame(solid->frame);
    struct walk w;
    w.own = mean + part->body, w.other = second ? mean + second->body : &place, w.solid = solid;
    w.ours = m->balls + part->first, w.theirs = second ? m->balls + second->first : &none;
    w.best = splat(reach);
    const vec roots = between(&w, spread_out(w.ours->centre), spread_out(w.theirs->centre)) -
                      (w.ours->radius + w.theirs->radius);
    if (any(roots < w.best)) {
        w.our_leaves = part->inner, w.their_leaves = second ? second->inner : 0;
        w.relative = (struct frame){along_axes(w.other, w.own->x), along_axes(w.other, w.own->y),
                                    along_axes(w.other, w.own->z), seen_from(w.other, w.own->origin)};
        w.radii = splat(0), w.centre = w.against = spread_out(none.centre);
        descend(&w, 0, 0, roots);
    }
    store(m->mean_gaps + ((ptrdiff_t)(first / SLACK) * arm->pairs + k) * SLACK + first % SLACK,
          w.best);
    const mask found = w.best < reach;
    if (!any(found))
        return;
    float *least_gaps = m->path_gaps + k, *last_gaps = least_gaps + paths * arm->pairs;
    if (!first && found[START]) {
        last_gaps[paths * arm->pairs] = way_of(&w);
        last_gaps[(paths + 1) * arm->pairs] = fminf(w.best[START], arm->reach);
    }
    for (int path = 0; path < paths; path++) {
        w.own = frames + path * bodies + part->body;
        w.other = second ? frames + path * bodies + second->body : &place;
        const vec gaps = choose(found, between(&w, w.centre, w.against) - w.radii, w.best);
        if (any(gaps < least_gaps[path * arm->pairs]))
            least_gaps[path * arm->pairs] = lowest(gaps);
        if (!first)
            last_gaps[path * arm->pairs] = gaps[END] < arm->reach ? gaps[END] : arm->reach;
    }
}

/* For finite positions and at least one path: at two poses or more, or else along a rollout. */
FUNCTION void arm_gaps(const struct memory *m, int paths, int poses, int ticks)
{
    const uintptr_t room = (uintptr_t)m->frames;
    struct frame *frames = (struct frame *)(room + -room % sizeof(vec));
    const int pairs = m->arm->pairs;
    poses = ticks ? find_poses(m, paths, ticks) : poses;
    const float reach = ticks ? widened_reach(m, paths) : m->arm->reach;
    for (int row = 0; row < 2 * paths + 2; row++)
        for (int k = 0; k < pairs; k++)
            m->path_gaps[row * pairs + k] = row == 2 * paths ? 0 : m->arm->reach;
    for (int first = 0; first < poses; first += LANES) {
        place_bodies(m, frames, paths, poses, first);
        for (int k = 0; k < pairs; k++)
            measure_pair(m, frames, k, paths, reach, first);
    }
}
