/* A SoftFly policy, written by `softfly export`. C99; no library, no heap and no state. */
#ifndef SOFTFLY_POLICY_H
#define SOFTFLY_POLICY_H

#ifdef __cplusplus
extern "C" {
#endif

/* Of the ONNX file, whose metadata names the robot and the tuning that it was trained for. */
#define SOFTFLY_POLICY_SHA256 "$sha256"

#define SOFTFLY_POLICY_STATES $states
#define SOFTFLY_POLICY_HORIZON $horizon
#define SOFTFLY_POLICY_PERIOD_S $period_s
#define SOFTFLY_POLICY_INPUTS (SOFTFLY_POLICY_STATES + $window)
#define SOFTFLY_POLICY_OUTPUTS $outputs

/*
$layout *
 * A NaN in the input gives NaN in the action, unless the compiler may assume finite maths.
 */
void softfly_policy(const float input[SOFTFLY_POLICY_INPUTS], float action[SOFTFLY_POLICY_OUTPUTS]);

/* Each action is clipped to plus or minus this. */
extern const float softfly_policy_limit[SOFTFLY_POLICY_OUTPUTS];

/* How far from the reference each state was in training. Do not trust the net beyond it. */
extern const float softfly_policy_error_range[SOFTFLY_POLICY_STATES];

/* The expert's K in action = K error, row after row, for a law to fall back on. */
extern const float softfly_policy_gain[SOFTFLY_POLICY_OUTPUTS * SOFTFLY_POLICY_STATES];

#ifdef __cplusplus
}
#endif

#endif
