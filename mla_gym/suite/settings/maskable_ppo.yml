# MaskablePPO's settings on the track `learning`, in RL Zoo's format.
MLAShaped-v0:
  policy: MlpPolicy
  n_envs: 64
  n_timesteps: 1000000
  n_steps: 16
  batch_size: 512
  n_epochs: 3
  clip_range: 0.1
  gamma: 0.98
  gae_lambda: 0.2
  learning_rate: 0.002
