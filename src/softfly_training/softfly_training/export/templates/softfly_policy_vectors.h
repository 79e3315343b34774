/* Written by `softfly export`: inputs, and the actions that onnxruntime got from the ONNX file. */
#ifndef SOFTFLY_POLICY_VECTORS_H
#define SOFTFLY_POLICY_VECTORS_H

#include "softfly_policy.h"

#define SOFTFLY_VECTORS $vectors

static const float softfly_vector_inputs[SOFTFLY_VECTORS * SOFTFLY_POLICY_INPUTS] = $inputs;

static const float softfly_vector_actions[SOFTFLY_VECTORS * SOFTFLY_POLICY_OUTPUTS] = $actions;

#endif
