"""Settings for the whole suite."""

from mla_gym.support import kernel_cache

# A process says this once. Saying it now keeps it out of whichever test happens to compile first.
kernel_cache.say_once(kernel_cache.COMPILING)
