/*
 * SoftFly's flight stack for one robot, profile and policy. Written by `softfly export --stack`.
 *
 * Mocap poses or onboard sensors' readings go in, and four voltage amplitudes come out. Times are
 * seconds on one steady clock of your choice.
 * No function allocates, waits or keeps anything outside the softfly_t that you pass.
 * Call them from one thread, and never compile them with -ffast-math: the supervisor needs NaN.
 */
#ifndef SOFTFLY_H
#define SOFTFLY_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define SOFTFLY_PERIOD_S $period_s
#define SOFTFLY_TASKS $task_count
#define SOFTFLY_TUNING 10

enum { $modes };

enum {
$causes
    SOFTFLY_CAUSES
};

typedef struct softfly_board softfly_t;

/* sizeof(softfly_t), for callers in other languages. The memory must be aligned for a double. */
size_t softfly_size(void);

/* Start idle, with nothing learnt. */
void softfly_init(softfly_t *s);

/* Take in a mocap frame that arrived at t: metres, z up, body to world. */
void softfly_observe(softfly_t *s, double t, const double position_m[3],
                     const double quaternion_xyzw[4]);

/*
 * Take in readings that arrived at t, each in its sensor's own axes. At rest the IMU's z reads +9.8.
 * A range is -INFINITY if too near, INFINITY if too far and NAN if invalid. The flow's angles are
 * (vx / d - wy, vy / d + wx) summed over the period, or NAN if it is blind.
 * An export of the agile profile ignores all three, and needs a mocap.
 */
void softfly_observe_imu(softfly_t *s, double t, const double rate_rad_s[3],
                         const double specific_force_m_s2[3]);
void softfly_observe_range(softfly_t *s, double t, double metres);
void softfly_observe_flow(softfly_t *s, double t, const double angles_rad[2], double period_s);

/*
 * Write the amplitudes, which are zeros unless it is flying or landing. Call it once in
 * SOFTFLY_PERIOD_S. A call that comes much sooner gives the last amplitudes again. If t stops
 * advancing, the power ends after as many calls as the watchdog's time has periods.
 */
void softfly_step(softfly_t *s, double t, double volts[4]);

/*
 * Fly a task, and then hold its end. Tasks count from 0, in the order in which they were exported.
 * If idle, it takes off from where it stands. In flight, the last task or goal must be over, and
 * the new one must stay inside the fence from here. With a scene, its start and its path must be
 * clear of it. Returns 0, changing nothing, if it is refused.
 */
int softfly_follow(softfly_t *s, int task, double t);

/* How long a task takes from its take-off, or 0 if there is no such task. */
double softfly_duration_s(int task);

/*
 * Chase a point in the room at a bounded speed, taking off if idle. Goals may be streamed. A task
 * that is under way is left as soon as it is slow. Returns 0 if it is refused. After a landing, a
 * stream of goals takes off again only once it has paused for half a second.
 */
int softfly_go_to(softfly_t *s, const double position_m[3], double t);

void softfly_land(softfly_t *s);  /* Descend until something carries the robot, then go idle. */
void softfly_stop(softfly_t *s);  /* Give zero volts from now until softfly_reset. */
void softfly_reset(softfly_t *s); /* Go from stopped to idle. */

int softfly_mode(const softfly_t *s);

/* Why the mode was entered, or why the last take-off was refused. */
int softfly_cause(const softfly_t *s);

/* The cause for which the last command was refused, or 0 if it was accepted. */
int softfly_refusal(const softfly_t *s);
const char *softfly_cause_text(int cause);

/* Whether the robot proved too weak for the present task, and hovers instead. */
int softfly_declined(const softfly_t *s);

/* Whether the safety filter changed the net's input on the last tick. */
int softfly_filtering(const softfly_t *s);

/*
 * What the flight has shown of the robot:
 *   0 to 2  the gains of thrust, roll and pitch, over the robot file's
 *   3 to 5  the thrust in N and the two torques in N m that a hover takes
 *   6, 7    the further drag in roll and pitch, in N m s
 *   8       the delay from a voltage to the frame that shows it, in s
 *   9       the seconds of flight that this rests on
 */
void softfly_tuning(const softfly_t *s, double tuning[SOFTFLY_TUNING]);

/* The state. You may read it, for a log or in a debugger, but its fields may change in any release. */

$structs

#ifdef __cplusplus
}
#endif

#endif
