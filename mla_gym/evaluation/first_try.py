"""Telling a newcomer why a learned policy can cost more than serving every request at once."""

import warnings

from mla_gym.evaluation.episodes import Episodes, Played, play
from mla_gym.evaluation.registry import find_policy

_MARGIN = 1.001  # an agent that has learned INSTANT exactly, as is right on a light tree, is not at fault
_SHAPED = "train in MLAShaped-v0, where PPO's defaults beat GEN on small trees after 100,000 steps"
_DETERMINISTIC = (
    "the learned policy costs more than INSTANT, which serves every request on arrival. Probably its "
    "likeliest action never serves some vertex, so that requests wait there until the horizon. Let it sample "
    f"its actions (deterministic=False, or --sample), train it for longer, or {_SHAPED}"
)
_SAMPLED = (
    "the learned policy costs more than INSTANT, which serves every request on arrival, although it samples "
    f"its actions. Probably it has learned little yet. Train it for longer, or {_SHAPED}"
)


def warn_if_untrained(played: Played, episodes: Episodes) -> None:
    """Warn if a learned policy has cost more than INSTANT does in the same episodes."""
    if played.learned and played.costs.sum() > _MARGIN * play(find_policy("instant"), episodes).costs.sum():
        warnings.warn(_DETERMINISTIC if episodes.deterministic else _SAMPLED, stacklevel=3)
