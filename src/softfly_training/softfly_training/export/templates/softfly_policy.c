/* Written by `softfly export`: affine layers with ReLU between them, and a clipped output. */
#include "softfly_policy.h"

/* Layers are padded with zeros to a multiple of four rows. */
enum { LAYERS = $layers, WIDEST = $widest };
static const int sizes[1 + LAYERS] = { $sizes };

const float softfly_policy_limit[SOFTFLY_POLICY_OUTPUTS] = $limit;

const float softfly_policy_error_range[SOFTFLY_POLICY_STATES] = $error_range;

const float softfly_policy_gain[SOFTFLY_POLICY_OUTPUTS * SOFTFLY_POLICY_STATES] = $gain;

/* In the order of use. For each four rows: their biases, then their weights column by column. */
static const float parameters[] = $parameters;

/* y = W x + b, four rows at a time so that they share each load of x. */
static void affine(const float *layer, const float *x, int columns, float *y, int rows)
{
    for (int row = 0; row < rows; row += 4) {
        float a = layer[0], b = layer[1], c = layer[2], d = layer[3];
        layer += 4;
        for (int column = 0; column < columns; ++column, layer += 4) {
            a += layer[0] * x[column];
            b += layer[1] * x[column];
            c += layer[2] * x[column];
            d += layer[3] * x[column];
        }
        y[row] = a;
        y[row + 1] = b;
        y[row + 2] = c;
        y[row + 3] = d;
    }
}

void softfly_policy(const float input[SOFTFLY_POLICY_INPUTS], float action[SOFTFLY_POLICY_OUTPUTS])
{
    float buffers[2][WIDEST];
    const float *layer = parameters, *x = input;

    for (int n = 0; n < LAYERS; ++n) {
        float *y = buffers[n % 2];
        affine(layer, x, sizes[n], y, sizes[n + 1]);
        for (int i = 0; n < LAYERS - 1 && i < sizes[n + 1]; ++i) {
            y[i] = y[i] < 0.0f ? 0.0f : y[i];
        }
        layer += sizes[n + 1] * (1 + sizes[n]);
        x = y;
    }
    for (int i = 0; i < SOFTFLY_POLICY_OUTPUTS; ++i) {
        const float limit = softfly_policy_limit[i];
        action[i] = x[i] < -limit ? -limit : x[i] > limit ? limit : x[i];
    }
}
