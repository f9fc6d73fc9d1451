# A2C's settings on the track `learning`, in RL Zoo's format.
MLAShaped-v0:
  policy: MlpPolicy
  n_envs: 64
  n_timesteps: 1000000
  n_steps: 2
  gamma: 0.98
  gae_lambda: 0.2
  learning_rate: 0.002
