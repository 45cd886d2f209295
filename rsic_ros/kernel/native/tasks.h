/* The whole kernel, for the vectors that the including file describes. */
#include "clearance.h"
#include "gaps.h"
#include "search.h"

TARGET void RUNNER(const struct memory *memory, int task, int a, int b, int c)
{
    switch ((enum task)task) {
    case EVALUATE:
        evaluate(memory, a, b, c);
        break;
    case RISKS:
        risks(memory, a);
        break;
    case SEARCH:
        search(memory, a);
        break;
    case PATHS:
    case PATH_RISKS:
        roll_out(memory, a, b, c, task == PATH_RISKS);
        break;
    case CLEARANCES:
        clearances(memory, a, b, c);
        break;
    case ARM_GAPS:
        arm_gaps(memory, a, b, c);
        break;
    }
}
