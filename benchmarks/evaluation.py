"""What `evaluate` adds to the time of a loop written by hand, for docs/speed.md.

python benchmarks/evaluation.py
"""

from typing import Any

import gymnasium as gym
from environments import steps_per_second
from stable_baselines3 import PPO
from tables import show

import mla_gym
from mla_agents import MLAVecEnv
from mla_gym.plugin import EnvConfig, Episodes, policy_costs

ROUNDS = 5


class Crowd(mla_gym.Policy):
    """Serves everything once five requests wait."""

    def act(self, delay: Any, count: Any, elapsed: Any) -> Any:
        return (count.sum(axis=1, keepdims=True) >= 5).repeat(self.instance.n, axis=1)


def speeds(model: Any, count: int) -> dict[str, float]:
    """Episodes per second: by hand, in `OwnLoop`, and in batches."""
    env, episodes = gym.make("MLA-v0"), Episodes(EnvConfig.of("default"), 0, range(count))

    def play(env: gym.Env[Any, Any]) -> None:
        (observation, _), over = env.reset(), False
        while not over:
            observation, _, over, _, _ = env.step(model.predict(observation, deterministic=True)[0])

    def by_hand() -> int:
        env.reset(seed=0)
        return len([play(env) for _ in range(count)])

    rivals = {
        "by hand": by_hand,
        "own loop": lambda: len(policy_costs(mla_gym.OwnLoop(play), episodes)),
        "batches": lambda: len(policy_costs(lambda _: model, episodes)),
    }
    return steps_per_second(rivals, ROUNDS)


def main() -> None:
    """Print the table."""
    agents = {
        "A `Policy`": (Crowd(gym.make("MLA-v0")), 200),
        "SB3's PPO": (PPO("MlpPolicy", MLAVecEnv(1)), 50),
    }
    rows = [("Agent", "Episodes", "By hand, seconds", "`OwnLoop`, times that", "In batches, times that")]
    for name, (model, count) in agents.items():
        hand, *others = speeds(model, count).values()
        rows.append((name, str(count), f"{count / hand:.2f}", *(f"{hand / each:.2f}" for each in others)))
    show("Scoring an agent", rows)


if __name__ == "__main__":
    main()
