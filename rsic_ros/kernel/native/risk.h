/* The risk of V one tick ahead, as in core/risk.py. */
#include "correction.h"

/* The larger of the sample estimate and mean + beta variance / 2. NaN unless all are finite. */
FUNCTION double member_risk(const float *values, int draws, double beta)
{
    double sum = 0, squares = 0, shortfall = 0;
    float top = values[0];
    for (int i = 0; i < draws; i++) {
        /* Measured from one of the values, the variance keeps its digits. */
        const double offset = (double)values[i] - (double)values[0];
        sum += offset;
        squares += offset * offset;
        top = values[i] > top ? values[i] : top;
    }
    if (!isfinite(sum))
        return NAN;
    const double shift = sum / draws, variance = squares / draws - shift * shift;
    /* In this order it overflows where core/risk.py does. */
    const double gaussian = (double)values[0] + shift + variance * beta * beta / 2 / beta;
    if (gaussian >= (double)top)
        return gaussian;

    /* Beyond these bounds the estimate is the mean or the top to every digit of a float. */
    const float gain = (float)(beta < 1e-25 ? 1e-25 : beta > 1e30 ? 1e30 : beta);
    for (int start = 0; start < draws; start += LANES) {
        const vec terms = vexpm1(gain * (load(values + start) - top));
        for (int i = 0; i < least(LANES, draws - start); i++)
            shortfall += (double)terms[i];
    }
    const double sampled = (double)top + log1p(shortfall / draws) / (double)gain;
    return sampled > gaussian ? sampled : gaussian;
}

/* The entropic risk of equally likely outcomes; infinite where it cannot be computed. */
FUNCTION double entropic_risk(const double *outcomes, int count, double beta)
{
    double top = outcomes[0], shortfall = 0;
    for (int i = 0; i < count; i++)
        top = outcomes[i] > top ? outcomes[i] : top;
    for (int i = 0; i < count; i++)
        shortfall += expm1(beta * (outcomes[i] - top));
    const double risk = top + log1p(shortfall / count) / beta;
    return isnan(risk) ? (double)INFINITY : risk;
}

/* A spread, with the one that a delay adds. */
INLINE float widened(float spread, float carried)
{
    return carried == 0 ? spread : hypotf(spread, carried);
}

/* The mean and the spread of the next state, for each member and n actions from `first` on. */
FUNCTION void predict(const struct memory *m, int first, int n)
{
    const int size = m->sizes->state, action = m->sizes->action, members = m->sizes->members;
    for (struct block b = {0}; next_block(m, &b, members, n);) {
        const int program = FIRST_MEMBER + b.program, start = first + b.start;
        for (int k = 0; k < size; k++)
            for (int i = 0; i < b.count * b.each; i += LANES)
                store(slot(m, k) + i, splat(m->state[k]));
        for (int p = 0; p < b.count; p++)
            for (int k = 0; k < action; k++)
                for (int i = 0; i < b.each; i++)
                    slot(m, size + k)[p * b.each + i] = m->actions[(start + i) * action + k];
        run_members(m, &b);
        for (int p = 0; p < b.count; p++) {
            float *out = m->moments + ((ptrdiff_t)start * members + b.program + p) * 2 * size;
            for (int k = 0; k < 2 * size; k++) {
                const float *from = result(m, program, k) + p * b.each;
                const float carried = k < size ? 0 : m->carried[k - size];
                for (int i = 0; i < b.each; i++)
                    out[i * members * 2 * size + k] =
                        k < size ? from[i] + shift(m, p * b.each + i, k) : widened(from[i], carried);
            }
        }
    }
}

/* Put `rows` successors into the slots, from number `start` of all (n, members, draws) on. */
INLINE void sample(const struct memory *m, int start, int rows)
{
    const int size = m->sizes->state, members = m->sizes->members, draws = m->sizes->draws;
    const ptrdiff_t samples = members * draws;
    /* A vector that two groups share is written twice: the second keeps the lanes of the first. */
    for (int row = 0; row < rows;) {
        const int group = (start + row) / draws, draw = (start + row) % draws;
        const int end = least(rows, row + draws - draw);
        const float *mean = m->moments + (ptrdiff_t)group * 2 * size, *spread = mean + size;
        const ptrdiff_t first = SLACK + group % members * draws + draw - row;
        for (int at = row / LANES * LANES; at < end; at += LANES) {
            const mask earlier = lane_numbers() < row - at;
            const float *from = m->noise + (first + at);
            float *to = m->slots + at;
            for (int k = 0; k < size; k++, from += samples, to += BLOCK)
                store(to, choose(earlier, load(to), mean[k] + spread[k] * load(from)));
        }
        row = end;
    }
}

/* How far the judging of one action has come. The finished members' risks are in `outcomes`. */
struct judging {
    int action, samples, members;
};

/* Judge one more block of successors. Return the action's risk once all members are finished,
 * and until then the least that it can still be. */
FUNCTION double judge_more(const struct memory *m, struct judging *j)
{
    const int members = m->sizes->members, draws = m->sizes->draws;
    const int rows = least(BLOCK, members * draws - j->samples);
    const double beta = m->numbers->beta;
    sample(m, j->action * members * draws + j->samples, rows);
    run_program(m, VALUE, rows);
    for (int i = 0; i < rows; i += LANES)
        store(m->values + j->samples + i, load(result(m, VALUE, 0) + i));
    j->samples += rows;
    for (; j->members < j->samples / draws; j->members++)
        m->outcomes[j->members] = member_risk(m->values + j->members * draws, draws, beta);
    if (!j->members)
        return -(double)INFINITY;
    const double risk = entropic_risk(m->outcomes, j->members, beta);
    return risk + log((double)j->members / members) / beta;
}

FUNCTION void risks(const struct memory *m, int n)
{
    predict(m, 0, n);
    for (int i = 0; i < n; i++)
        for (struct judging j = {.action = i}; j.members < m->sizes->members;)
            m->risks[i] = judge_more(m, &j);
}
