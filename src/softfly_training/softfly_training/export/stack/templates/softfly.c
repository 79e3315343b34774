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

typedef $real real_t;

$kernels

/* ============================================================================================== */
/* The tasks. The last is the climb before a goal. */

static const struct softfly_task TASKS[SOFTFLY_TASKS + 1] = {
$tasks
};

$table

/* ============================================================================================== */
/* The interface. Its doubles become real_t here, and nowhere else. */

/*
 * A float cannot hold a clock's time, so all instants then count from an epoch, which the first
 * call sets and each tick keeps within a second. A wrong time in another call does not move it.
 */
static real_t instant(softfly_t *s, double t, bool ticks)
{
    double epoch_s;
    if (sizeof(real_t) == sizeof(double)) {
        return (real_t)t;
    }
    memcpy(&epoch_s, s->epoch_words, sizeof epoch_s);
    const real_t since_s = (real_t)(t - epoch_s);
    if (!((ticks || !s->has_epoch) && isfinite(since_s))) {
        return since_s;
    }
    s->has_epoch = true;
    if (since_s >= 0 && since_s < 1) {
        return since_s;
    }
    const real_t by = (real_t)(floor(t) - epoch_s);
$shifts
    epoch_s = floor(t);
    memcpy(s->epoch_words, &epoch_s, sizeof epoch_s);
    return (real_t)(t - epoch_s);
}

#define THREE(values) {(real_t)(values)[0], (real_t)(values)[1], (real_t)(values)[2]}

size_t softfly_size(void)
{
    return sizeof(softfly_t);
}

void softfly_observe(softfly_t *s, double t, const double position_m[3],
                     const double quaternion_xyzw[4])
{
    const real_t position[3] = THREE(position_m);
    real_t orientation[4] = THREE(quaternion_xyzw);
    orientation[3] = (real_t)quaternion_xyzw[3];
    $take_frame(s, instant(s, t, false), position, orientation);
}

void softfly_observe_imu(softfly_t *s, double t, const double rate_rad_s[3],
                         const double specific_force_m_s2[3])
{
    const real_t rate[3] = THREE(rate_rad_s), force[3] = THREE(specific_force_m_s2);
    $take_reading(s, $imu, instant(s, t, false), rate, force);
}

void softfly_observe_range(softfly_t *s, double t, double metres)
{
    const real_t values[6] = {(real_t)metres};
    $take_reading(s, $range, instant(s, t, false), values, values + 3);
}

void softfly_observe_flow(softfly_t *s, double t, const double angles_rad[2], double period_s)
{
    const real_t values[6] = {(real_t)angles_rad[0], (real_t)angles_rad[1], (real_t)period_s};
    $take_reading(s, $flow, instant(s, t, false), values, values + 3);
}

void softfly_step(softfly_t *s, double t, double volts[4])
{
    real_t amplitudes[4];
    $take_tick(s, TABLE, instant(s, t, true), amplitudes);
    for (int i = 0; i < 4; i++) {
        volts[i] = (double)amplitudes[i];
    }
}

int softfly_follow(softfly_t *s, int task, double t)
{
    if (task < 0 || task >= SOFTFLY_TASKS) {
        return $refuse(s, SOFTFLY_CAUSE_BAD_ARGUMENT);
    }
    return $start_task(s, &TASKS[task], TABLE, instant(s, t, false));
}

double softfly_duration_s(int task)
{
    static const double durations_s[SOFTFLY_TASKS] = $durations;
    return task >= 0 && task < SOFTFLY_TASKS ? durations_s[task] : 0.0;
}

int softfly_go_to(softfly_t *s, const double position_m[3], double t)
{
    const real_t goal[3] = THREE(position_m);
    return $set_goal(s, &TASKS[SOFTFLY_TASKS], TABLE, goal, instant(s, t, false));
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
    real_t values[SOFTFLY_TUNING];
    $tell_tuning(s, values);
    for (int i = 0; i < SOFTFLY_TUNING; i++) {
        tuning[i] = (double)values[i];
    }
}

void softfly_init(softfly_t *s)
{
    memset(s, 0, sizeof *s);
$start
}
