/*
 * Calls an exported flight stack as the file `requests` says, and answers in the file `replies`.
 * With ON_BOARD it also counts the instructions of each tick, with those of the frames before it.
 */
#define _POSIX_C_SOURCE 200809L
#include <fcntl.h>
#include <unistd.h>

#include "softfly.h"

#ifdef ON_BOARD
uint32_t board_mark(void);
uint32_t board_instructions_since(uint32_t mark);
uint32_t board_stack_bytes(void);
#else
#define board_mark() 0u
#define board_instructions_since(mark) (mark)
#define board_stack_bytes() 0u
#endif

enum { OBSERVE, STEP, FOLLOW, GO_TO, LAND, STOP, RESET, INIT, MEASURE, IMU, RANGE, FLOW };

typedef struct {
    double call, t, numbers[7];
} request_t;

typedef struct {
    double volts[4], origin_m[3], result, mode, cause, declined, instructions, rise_m;
} reply_t;

static int serve(softfly_t *s, const request_t *asked, double volts[4])
{
    switch ((int)asked->call) {
    case OBSERVE: softfly_observe(s, asked->t, asked->numbers, asked->numbers + 3); return 0;
    case IMU: softfly_observe_imu(s, asked->t, asked->numbers, asked->numbers + 3); return 0;
    case RANGE: softfly_observe_range(s, asked->t, asked->numbers[0]); return 0;
    case FLOW: softfly_observe_flow(s, asked->t, asked->numbers, asked->numbers[2]); return 0;
    case STEP: softfly_step(s, asked->t, volts); return 0;
    case FOLLOW: return softfly_follow(s, (int)asked->numbers[0], asked->t);
    case GO_TO: return softfly_go_to(s, asked->numbers, asked->t);
    case LAND: softfly_land(s); return 0;
    case STOP: softfly_stop(s); return 0;
    case RESET: softfly_reset(s); return 0;
    case INIT: softfly_init(s); return (int)softfly_size();
    default: return (int)board_stack_bytes();
    }
}

/* For timing it as a library. */
void replay(softfly_t *s, const request_t *requests, long count)
{
    double volts[4];
    for (long i = 0; i < count; i++) {
        serve(s, &requests[i], volts);
    }
}

int main(void)
{
    static softfly_t s;
    static reply_t reply;
    const int requests = open("requests", O_RDONLY), replies = open("replies", O_WRONLY);
    request_t asked;
    while (read(requests, &asked, sizeof asked) == (int)sizeof asked) {
        const uint32_t mark = board_mark();
        const int result = serve(&s, &asked, reply.volts);
        reply.instructions += board_instructions_since(mark);
        if (asked.call == OBSERVE || asked.call >= IMU) {
            continue;
        }
        for (int i = 0; i < 3; i++) {
            reply.origin_m[i] = s.guide.origin_m[i];
        }
        reply.rise_m = s.guide.rise_m;
        reply.result = result;
        reply.mode = softfly_mode(&s);
        reply.cause = softfly_cause(&s);
        reply.declined = softfly_declined(&s);
        if (write(replies, &reply, sizeof reply) != (int)sizeof reply) {
            return 1;
        }
        reply.instructions = 0;
    }
    return 0;
}
