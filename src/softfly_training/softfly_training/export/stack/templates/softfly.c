/*
 * SoftFly's flight stack. `softfly export --stack` translated it from the Python kernels that each
 * section names, so change those and export again. The interface of softfly.h is at the end.
 */
#include "softfly.h"

#include <math.h>
#include <string.h>

#if defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__
#error "The supervisor must be able to see NaN. Do not compile this with -ffast-math."
#endif

$kernels

/* ============================================================================================== */
/* The tasks. The last is the climb before a goal. */

static const struct softfly_task TASKS[SOFTFLY_TASKS + 1] = {
$tasks
};

$table

/* ============================================================================================== */
/* The interface. */

size_t softfly_size(void)
{
    return sizeof(softfly_t);
}

void softfly_observe(softfly_t *s, double t, const double position_m[3],
                     const double quaternion_xyzw[4])
{
    $take_frame(s, t, position_m, quaternion_xyzw);
}

void softfly_observe_imu(softfly_t *s, double t, const double rate_rad_s[3],
                         const double specific_force_m_s2[3])
{
    $take_reading(s, $imu, t, rate_rad_s, specific_force_m_s2);
}

void softfly_observe_range(softfly_t *s, double t, double metres)
{
    const double values[6] = {metres};
    $take_reading(s, $range, t, values, values + 3);
}

void softfly_observe_flow(softfly_t *s, double t, const double angles_rad[2], double period_s)
{
    const double values[6] = {angles_rad[0], angles_rad[1], period_s};
    $take_reading(s, $flow, t, values, values + 3);
}

void softfly_step(softfly_t *s, double t, double volts[4])
{
    $take_tick(s, TABLE, t, volts);
}

int softfly_follow(softfly_t *s, int task, double t)
{
    if (task < 0 || task >= SOFTFLY_TASKS) {
        return $refuse(s, SOFTFLY_CAUSE_BAD_ARGUMENT);
    }
    return $start_task(s, &TASKS[task], TABLE, t);
}

double softfly_duration_s(int task)
{
    static const double durations_s[SOFTFLY_TASKS] = $durations;
    return task >= 0 && task < SOFTFLY_TASKS ? durations_s[task] : 0.0;
}

int softfly_go_to(softfly_t *s, const double position_m[3], double t)
{
    return $set_goal(s, &TASKS[SOFTFLY_TASKS], TABLE, position_m, t);
}

void softfly_land(softfly_t *s)
{
    $request(s->stack, SOFTFLY_CAUSE_LAND_REQUEST);
}

void softfly_stop(softfly_t *s)
{
    $request(s->stack, SOFTFLY_CAUSE_STOP_REQUEST);
}

void softfly_reset(softfly_t *s)
{
    $request(s->stack, SOFTFLY_CAUSE_RESET);
}

int softfly_mode(const softfly_t *s)
{
    return $mode_and_cause(s->stack).v[0];
}

int softfly_cause(const softfly_t *s)
{
    return $mode_and_cause(s->stack).v[1];
}

int softfly_refusal(const softfly_t *s)
{
    const int answer = s->stack[0].supervisor.commander.answer;
    return answer == SOFTFLY_CAUSE_ARMED ? 0 : answer;
}

const char *softfly_cause_text(int cause)
{
    static const char *const texts[SOFTFLY_CAUSES] = {
$cause_texts
    };
    return cause >= 0 && cause < SOFTFLY_CAUSES ? texts[cause] : "";
}

int softfly_declined(const softfly_t *s)
{
    return s->guide.declined;
}

int softfly_filtering(const softfly_t *s)
{
    return (s->stack[0].setpoint.flags & $flag_filtered) != 0;
}

void softfly_tuning(const softfly_t *s, double tuning[SOFTFLY_TUNING])
{
    $tell_tuning(s, tuning);
}

void softfly_init(softfly_t *s)
{
    memset(s, 0, sizeof *s);
$start
}
