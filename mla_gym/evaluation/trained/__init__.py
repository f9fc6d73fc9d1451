"""Evaluating an agent as it was trained: under its wrappers, with its statistics, masks and recurrent state.

| File | Job |
|---|---|
| `agent.py` | `TrainedAgent` |
| `adapting.py` | Deciding how a factory's result is run |
| `checks.py` | Refusing a model whose environment is not that of its training, and saying what is assumed |
| `asking.py` | Calling a model's `predict` with the arguments that it takes |
| `sb3_models.py` | What an SB3 model records about its training |
| `stack.py` | Taking a training environment apart |
| `copies.py` | Putting copies of its wrappers together over a `Recorder` |
| `recorder.py`, `relay.py` | Playing in those copies, and passing the raw actions to the evaluation |
"""

from mla_gym.evaluation.trained.agent import TrainedAgent

__all__ = ["TrainedAgent"]
