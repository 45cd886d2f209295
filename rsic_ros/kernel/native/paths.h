/* Rollouts, as in core/engine.py.
 *
 * `fronts` has a column for each path, in the order (member, action, path of that member), so
 * that a member's weights are read once a tick.
 */
#include "risk.h"

struct rollout {
    int n, each, columns; /* Actions, a member's paths for one action, and all paths. */
    int tick, last;
};

/* The place in (n, paths) of a column's path. */
INLINE int path_of(const struct memory *m, const struct rollout *r, int column)
{
    const int member = column / (r->n * r->each), within = column % (r->n * r->each);
    return within * m->sizes->members + member;
}

INLINE float *front(const struct memory *m, const struct rollout *r, int field)
{
    return m->fronts + (ptrdiff_t)field * r->columns;
}

INLINE void fill_slots(
    const struct memory *m, const struct rollout *r, int fields, int start, int rows)
{
    for (int k = 0; k < fields; k++)
        for (int i = 0; i < rows; i += LANES)
            store(slot(m, k) + i, load(front(m, r, k) + start + i));
}

/* Give each path its own of n commands. */
FUNCTION void command(const struct memory *m, const struct rollout *r, const float *commands)
{
    const int size = m->sizes->state, action = m->sizes->action;
    for (int column = 0; column < r->columns; column++) {
        const float *own = commands + column / r->each % r->n * action;
        for (int k = 0; k < action; k++)
            front(m, r, size + k)[column] = own[k];
    }
}

FUNCTION void set_out(const struct memory *m, const struct rollout *r)
{
    for (int k = 0; k < m->sizes->state; k++)
        for (int column = 0; column < r->columns; column++)
            front(m, r, k)[column] = m->state[k];
    command(m, r, m->actions);
}

/* Move a block of the members' paths on by a tick. */
FUNCTION void advance(const struct memory *m, const struct rollout *r, const struct block *b)
{
    const int size = m->sizes->state, members = m->sizes->members;
    const int program = FIRST_MEMBER + b->program, rows = b->count * b->each;
    const int start = b->program * r->n * r->each + b->start;
    const float *now = m->path_noise + (ptrdiff_t)r->tick * m->sizes->paths * size, *noise[BLOCK];
    for (int p = 0; p < b->count; p++)
        for (int i = 0; i < b->each; i++)
            noise[p * b->each + i] =
                now + ((b->start + i) % r->each * members + b->program + p) * size;
    fill_slots(m, r, size + m->sizes->action, start, rows);
    run_members(m, b);
    for (int k = 0; k < size; k++) {
        const float *mean = result(m, program, k), *spread = result(m, program, size + k);
        const float carried = r->tick ? 0 : m->carried[k], widening = m->widening[k];
        float *next = front(m, r, k) + start;
        for (int i = 0; i < rows; i++)
            next[i] =
                mean[i] + shift(m, i, k) + widened(spread[i], carried) * widening * noise[i][k];
    }
}

FUNCTION void record(const struct memory *m, const struct rollout *r)
{
    const int size = m->sizes->state;
    for (int column = 0; column < r->columns; column++) {
        float *state = m->trace + ((ptrdiff_t)r->tick * r->columns + path_of(m, r, column)) * size;
        for (int k = 0; k < size; k++)
            state[k] = front(m, r, k)[column];
    }
}

/* Take the cost of the states in the slots, or at the end their V, into each path's value. */
FUNCTION void charge(
    const struct memory *m, const struct rollout *r, double discount, int start, int rows)
{
    const int program = r->last ? VALUE : COST;
    run_program(m, program, rows);
    for (int i = 0; i < rows; i++) {
        double *value = m->outcomes + path_of(m, r, start + i);
        const double cost = (double)result(m, program, 0)[i];
        if (r->tick && m->numbers->summed != 0)
            *value += discount * cost;
        else if (!r->tick || cost > *value || isnan(cost))
            *value = cost;
    }
}

/* Ask the backup policy for the next commands, for the states in the slots. */
FUNCTION void steer(const struct memory *m, const struct rollout *r, int start, int rows)
{
    run_program(m, BACKUP, rows);
    for (int k = 0; k < m->sizes->action; k++) {
        float *commands = front(m, r, m->sizes->state + k) + start;
        for (int i = 0; i < rows; i++)
            commands[i] = gentler(m, result(m, BACKUP, k)[i], k);
    }
}

/* After n actions, follow `then` if `fixed`, or else the backup. Give risks if `judged`, or else
 * the trace. */
FUNCTION void roll_out(const struct memory *m, int n, int ticks, int fixed, int judged)
{
    const int members = m->sizes->members, paths = m->sizes->paths, share = n * paths / members;
    struct rollout r = {.n = n, .each = paths / members, .columns = n * paths};
    double discount = 1;
    set_out(m, &r);
    for (r.tick = 0; r.tick <= ticks; r.tick++, discount *= m->numbers->gamma) {
        r.last = r.tick == ticks;
        for (struct block b = {0}; next_block(m, &b, members, share);)
            advance(m, &r, &b);
        if (!judged)
            record(m, &r);
        if (fixed && !r.tick)
            command(m, &r, m->then);
        for (int start = 0; (judged || !fixed) && start < r.columns; start += BLOCK) {
            const int rows = least(BLOCK, r.columns - start);
            fill_slots(m, &r, m->sizes->state, start, rows);
            if (judged)
                charge(m, &r, discount, start, rows);
            if (!r.last && !fixed)
                steer(m, &r, start, rows);
        }
    }
    for (int i = 0; judged && i < n; i++)
        m->risks[i] = entropic_risk(m->outcomes + i * paths, paths, m->numbers->beta);
}
