/* Written by `softfly export`: runs the test vectors, and exits with 0 if all of them match. */
#include <stdio.h>

#include "softfly_policy.h"
#include "softfly_policy_vectors.h"

/* As a share of each output's range, from its lower limit to its upper one. */
#define TOLERANCE 1e-5f

int main(void)
{
    float worst = 0.0f;
    int mismatches = 0;
    for (int vector = 0; vector < SOFTFLY_VECTORS; ++vector) {
        const float *expected = &softfly_vector_actions[vector * SOFTFLY_POLICY_OUTPUTS];
        float action[SOFTFLY_POLICY_OUTPUTS];
        softfly_policy(&softfly_vector_inputs[vector * SOFTFLY_POLICY_INPUTS], action);
        for (int i = 0; i < SOFTFLY_POLICY_OUTPUTS; ++i) {
            const float share = (action[i] - expected[i]) / (2.0f * softfly_policy_limit[i]);
            const float error = share < 0.0f ? -share : share;
            worst = error > worst ? error : worst;
            mismatches += !(error <= TOLERANCE); /* which counts a NaN too */
        }
    }
    printf("vectors=%d mismatches=%d worst_error=%.3e\n", SOFTFLY_VECTORS, mismatches,
           (double)worst);
    return mismatches != 0;
}
