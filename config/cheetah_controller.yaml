# policy_runner for the cheetah: the model's own policy, which knows nothing of the limit.
/**:
  ros__parameters:
    model: half_cheetah
