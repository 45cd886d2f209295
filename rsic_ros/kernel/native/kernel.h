/* What Python and the kernel share. program.py and workspace.py mirror these layouts.
 *
 * Python owns all memory and checks every size. The kernel keeps no state and allocates nothing.
 */
#ifndef RSIC_KERNEL_H
#define RSIC_KERNEL_H

#include <stddef.h>
#include <stdint.h>

enum {
    BLOCK = 48, /* A program works on so many samples at once. A slot holds one number of each. */
    SLACK = 16  /* The floats in the widest vector, by which a read may pass an array's end. */
};

#define FURTHEST 1e9f /* No square of a coordinate up to this overflows. */

enum operation {
    NETWORK, COPY, ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, MINIMUM, MAXIMUM, HEAVISIDE,
    NEGATIVE, ABSOLUTE, SIGN, SQRT, EXP, LOG, SIN, COS, TANH, SIGMOID
};
enum activation { LINEAR, RELU, SILU };
enum program_name { VALUE, BACKUP, COST, NEARNESS, FIRST_MEMBER };
enum task { EVALUATE, RISKS, SEARCH, PATHS, PATH_RISKS, CLEARANCES, ARM_GAPS };
enum solid_kind { PLANE, BOX, CYLINDER };

/* slot[out] = operation(slot[a], slot[b]), where an operand of -1 stands for `number`.
 * NETWORK reads the slots from `a` on, runs the layers from `b` on, and writes from `out` on. */
struct instruction {
    int32_t operation, out, a, b;
    float number;
};

/* The weights lie in panels of `panel` outputs: a row of biases, then a row for each input. */
struct layer {
    int32_t inputs, outputs, panel, weights, activation, last;
};

/* A function of one sample. Its inputs are the first slots; `results` lists its outputs' slots. */
struct program {
    int32_t first, length, inputs, outputs, results;
};

/* A side of a polygon, from (x, y) to (x + dx, end_y), and one over its squared length. */
struct edge {
    float x, y, dx, dy, inverse_square, end_y;
};

/* An arm, as robot/skeleton.py and model/solids.py have it. A frame is three axes and an origin. */
struct arm {
    int32_t joints, parts, pairs;
    int32_t row; /* The poses that there is room for, a multiple of SLACK. */
    float reach;
    float step, slow, stretch; /* as in model/poses.py, with the first two in m */
    int32_t soonest, most_added;
};

struct joint {
    int32_t parent, slides;
    float lever, mount[4][3];
};

struct ball {
    float centre[3], radius;
};

/* Its tree starts at balls[first], and has `inner` nodes before its leaves. */
struct part {
    int32_t body, first, inner;
};

struct solid {
    int32_t kind;
    float half[3], radius, frame[4][3];
};

struct sizes {
    int32_t state, action, members, slots, widest, draws, paths, particles, elites;
    int32_t alike; /* Whether the members' programs differ in their layers alone. */
};

struct numbers {
    double beta;
    double summed, gamma;                            /* how a path's costs make its value */
    double xi, multiplier, diameter, spread, memory; /* the search's, as in core/cem.py */
    double learned, stronger;                        /* whether `gains` and `strengths` apply */
};

/* Every array that a task may touch. Shapes are in the comments; "+" adds SLACK. */
struct memory {
    const struct sizes *sizes;
    const struct program *programs;
    const struct instruction *instructions;
    const struct layer *layers;
    const int32_t *results;
    const float *weights;
    float *slots;  /* (slots + 2 widest, BLOCK); the last rows hold the hidden layers */
    int32_t *live; /* (widest) */

    const float *inputs; /* (n, inputs) */
    float *outputs;      /* (programs, n, outputs) */

    const struct numbers *numbers;
    const float *state, *carried, *widening; /* (state) */
    const float *noise;                      /* +(state, members, draws)+ */
    float *actions;                          /* (n, action) */
    double *risks;                           /* (n) */
    float *moments;                          /* (n, members, 2 state): means, then spreads */
    float *values;                           /* (members, draws)+ */
    double *outcomes;                        /* (n, paths), or (members) */

    const float *gains; /* (members, state + action, state rounded up to SLACK) */
    const float *stop, *strengths; /* (action) */
    float *features;    /* (state + action, BLOCK) */
    float *shifts;      /* (BLOCK, state rounded up to SLACK) */

    const float *path_noise; /* (ticks + 1, paths, state) */
    const float *then;       /* (n, action) */
    float *fronts;           /* (state + action, n paths)+: where each path is, and its command */
    float *trace;            /* (ticks + 1, n, paths, state) */

    const double *box;           /* (5, action): target, low, high; the bounds' centre and half */
    const double *elite_weights; /* (elites) */
    const double *steps;         /* (iterations, particles, action): the seeds, then noise */
    const double *reach;         /* (iterations - 1, particles) */
    double *gaussian;            /* (2, action): the mean and spread that candidates come from */
    double *pool;                /* (elites + particles, action + 2): offset, risk and score */
    int32_t *order;              /* (particles) */

    const struct edge *edges; /* (corners) */
    const float *cloud;       /* (2, points rounded up to SLACK) */
    float *circles;           /* (3, as many): the centre and radius of each run of points */
    const float *poses;       /* (n, 3) */
    float *distances;         /* (n) */
    int32_t *nearest;         /* (n) */

    const struct arm *arm;
    const struct joint *joints;
    const struct ball *balls;
    const struct part *parts;
    const struct solid *solids;
    const int32_t *pairs;   /* (pairs, 2) */
    const float *rollout;   /* (joints, ticks, paths) */
    float *positions;       /* (joints, paths, row) */
    float *frames;          /* (paths, 1 + joints, 12, SLACK)+ */
    float *mean_gaps;       /* (row / SLACK, pairs, SLACK) */
    float *path_gaps;       /* (2 paths + 2, pairs): the least, the last, the ways and the first */
};

typedef void runner(const struct memory *memory, int task, int a, int b, int c);
runner rsic_portable, rsic_avx2, rsic_avx512;

/* The library's interface. Level 0 is the portable code, 1 is AVX2 and 2 is AVX-512. */
const char *rsic_digest(void);
int rsic_best_level(void);
void rsic_run(const struct memory *memory, int level, int task, int a, int b, int c);

#endif
