"""The robust tube MPC that demonstrates, on acados."""
