/* The members' predictions with what has been learned since training, as in model/correction.py. */
#include "program.h"

/* Run a block of members on the states and commands in the slots. */
FUNCTION void run_members(const struct memory *m, const struct block *b)
{
    const int size = m->sizes->state, inputs = size + m->sizes->action, rows = b->count * b->each;
    const int program = FIRST_MEMBER + b->program, width = round_up(size, SLACK);
    const int learned = m->numbers->learned != 0;
    /* A program may overwrite its inputs. */
    for (int k = 0; learned && k < inputs; k++)
        for (int i = 0; i < rows; i += LANES)
            store(m->features + k * BLOCK + i, load(slot(m, k) + i));
    for (int k = 0; m->numbers->stronger != 0 && k < m->sizes->action; k++)
        for (float *u = slot(m, size + k); u < slot(m, size + k) + rows; u += LANES)
            store(u, m->stop[k] + m->strengths[k] * (load(u) - m->stop[k]));
    run_programs(m, program, b->count, b->each);
    if (!learned)
        return;
    for (int k = 0; k < inputs; k++)
        for (int i = 0; i < rows; i += LANES) {
            float *feature = m->features + k * BLOCK + i;
            store(feature, k < size ? load(result(m, program, k) + i) - load(feature)
                                    : load(feature) - m->stop[k - size]);
        }
    for (int i = 0; i < rows; i++) {
        const float *gains = m->gains + (ptrdiff_t)(b->program + i / b->each) * inputs * width;
        for (int k = 0; k < size; k += LANES) {
            vec sum = splat(0);
            for (int j = 0; j < inputs; j++)
                sum += m->features[j * BLOCK + i] * load(gains + j * width + k);
            store(m->shifts + i * width + k, sum);
        }
    }
}

/* The command that does what a field of the backup's did in training. */
INLINE float gentler(const struct memory *m, float u, int field)
{
    const float stop = m->stop[field];
    return m->numbers->stronger != 0 ? stop + (u - stop) / m->strengths[field] : u;
}

/* What `run_members` adds to the mean of a field, in a row of its block. */
INLINE float shift(const struct memory *m, int row, int field)
{
    const int width = round_up(m->sizes->state, SLACK);
    return m->numbers->learned != 0 ? m->shifts[row * width + field] : 0;
}
