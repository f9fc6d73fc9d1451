# DQN's settings on the track `learning`, in RL Zoo's format. It plays only trees that DiscreteAction can hold.
MLAShaped-v0:
  env_wrapper: mla_gym.wrappers.DiscreteAction
  policy: MlpPolicy
  n_envs: 64
  n_timesteps: 1000000
  buffer_size: 100000
  batch_size: 256
  train_freq: 1
  gamma: 0.95
  learning_rate: 0.001
  target_update_interval: 2000
  exploration_fraction: 0.1
