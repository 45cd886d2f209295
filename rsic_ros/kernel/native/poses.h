/* The poses at which an arm's rollout is measured, as model/poses.py defines them. */
#include "vectors.h"

enum { START, END }; /* The first two poses. */

struct timing {
    int paths, ticks, stretched, settled;
    float step;
};

/* Every path's position of a joint in a tick. */
INLINE const float *visited(const struct memory *m, const struct timing *t, int joint, int tick)
{
    return m->rollout + ((ptrdiff_t)joint * t->ticks + tick) * t->paths;
}

/* The furthest that a sphere can go on a path, from a tick to the next. */
INLINE float tick_way(const struct memory *m, const struct timing *t, int tick, int path)
{
    float way = 0;
    for (int j = 0; j < m->arm->joints; j++)
        way += m->joints[j].lever *
               fabsf(visited(m, t, j, tick + 1)[path] - visited(m, t, j, tick)[path]);
    return way;
}

FUNCTION struct timing time_rollout(const struct memory *m, int paths, int ticks)
{
    const struct arm *arm = m->arm;
    struct timing t = {.paths = paths, .ticks = ticks};
    float total = 0;
    for (int tick = ticks - 2; tick >= 0; tick--) {
        const float way = tick_way(m, &t, tick, paths - 1);
        total += way;
        for (int path = 0; !t.stretched && path < paths; path++)
            if (way > arm->slow || tick_way(m, &t, tick, path) > 2 * arm->slow)
                t.stretched = least(tick + 2, ticks - 1);
    }
    const int soonest = ticks > arm->soonest ? ticks / arm->soonest : 1;
    t.settled = t.stretched > soonest ? t.stretched : soonest;
    t.step = fmaxf(arm->step, total / (float)arm->most_added);
    return t;
}

/* Write the pose that lies a share of the way from the tick before to this one. */
FUNCTION void put_pose(const struct memory *m, const struct timing *t, int pose, int tick,
                       float share, float stretch)
{
    const int mean = t->paths - 1, held = tick > t->settled;
    for (int j = 0; j < m->arm->joints; j++) {
        const float *start = visited(m, t, j, 0), *settled = visited(m, t, j, t->settled);
        const float *from = visited(m, t, j, tick - 1), *to = visited(m, t, j, tick);
        const float drift = from[mean] + share * (to[mean] - from[mean]) - settled[mean];
        float *out = m->positions + (ptrdiff_t)j * t->paths * m->arm->row + pose;
        for (int path = 0; path < t->paths; path++) {
            const float at =
                held ? settled[path] + drift : from[path] + share * (to[path] - from[path]);
            out[path * m->arm->row] = at + (stretch - 1) * (at - start[path]);
        }
    }
}

/* Write the poses of the ticks up to `last`, from number `pose` on. Return the next number. */
FUNCTION int put_poses(const struct memory *m, const struct timing *t, int pose, int last,
                       float stretch)
{
    float owed = 0;
    for (int tick = 1; tick <= last; tick++) {
        const float way = tick_way(m, t, tick - 1, t->paths - 1);
        const float demand = tick <= t->settled ? 1 + floorf(way / t->step) : way / m->arm->slow;
        for (owed += demand; owed >= 1 && pose < m->arm->row; owed--)
            put_pose(m, t, pose++, tick, 1 - (owed - 1) / demand, stretch);
    }
    return pose;
}

/* Fill `positions` from a finite rollout of two ticks or more, and return the number of poses. */
FUNCTION int find_poses(const struct memory *m, int paths, int ticks)
{
    const struct timing t = time_rollout(m, paths, ticks);
    put_pose(m, &t, START, 1, 0, 1);
    put_pose(m, &t, END, ticks - 1, 1, 1);
    return put_poses(m, &t, put_poses(m, &t, 2, ticks - 1, 1), t.stretched, m->arm->stretch);
}

FUNCTION float widened_reach(const struct memory *m, int paths)
{
    const int row = m->arm->row;
    float scatter = 0;
    for (int j = 0; j < m->arm->joints; j++) {
        const float *ends = m->positions + (ptrdiff_t)j * paths * row + END;
        float most = 0;
        for (int path = 0; path < paths; path++)
            most = fmaxf(most, fabsf(ends[path * row] - ends[(paths - 1) * row]));
        scatter += m->joints[j].lever * most;
    }
    return fmaxf(m->arm->reach, 2 * scatter);
}
