/* Written by `softfly export`: action = clip(W3 relu(W2 relu(W1 input + b1) + b2) + b3). */
#include "softfly_policy.h"

/* Layers are padded with zeros to a multiple of four rows. */
enum { WIDTH_1 = $width_1, WIDTH_2 = $width_2, WIDTH_3 = $width_3 };

const float softfly_policy_limit[SOFTFLY_POLICY_OUTPUTS] = $limit;

const float softfly_policy_error_range[SOFTFLY_POLICY_STATES] = $error_range;

const float softfly_policy_gain[SOFTFLY_POLICY_OUTPUTS * SOFTFLY_POLICY_STATES] = $gain;

/* In the order of use. For each four rows: their biases, then their weights column by column. */
static const float layer_1[WIDTH_1 * (1 + SOFTFLY_POLICY_INPUTS)] = $layer_1;

static const float layer_2[WIDTH_2 * (1 + WIDTH_1)] = $layer_2;

static const float layer_3[WIDTH_3 * (1 + WIDTH_2)] = $layer_3;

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

static void relu(float *x, int count)
{
    for (int i = 0; i < count; ++i) {
        x[i] = x[i] < 0.0f ? 0.0f : x[i];
    }
}

void softfly_policy(const float input[SOFTFLY_POLICY_INPUTS], float action[SOFTFLY_POLICY_OUTPUTS])
{
    float hidden_1[WIDTH_1], hidden_2[WIDTH_2], sum[WIDTH_3];
    affine(layer_1, input, SOFTFLY_POLICY_INPUTS, hidden_1, WIDTH_1);
    relu(hidden_1, WIDTH_1);
    affine(layer_2, hidden_1, WIDTH_1, hidden_2, WIDTH_2);
    relu(hidden_2, WIDTH_2);
    affine(layer_3, hidden_2, WIDTH_2, sum, WIDTH_3);
    for (int i = 0; i < SOFTFLY_POLICY_OUTPUTS; ++i) {
        const float limit = softfly_policy_limit[i];
        action[i] = sum[i] < -limit ? -limit : sum[i] > limit ? limit : sum[i];
    }
}
