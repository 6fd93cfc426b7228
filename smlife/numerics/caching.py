"""A cached property that takes no lock.

Python 3.11's has one lock for all instances. A thread then waits for another's work on a different
object, and a forked child waits for ever.
"""

import functools
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    cached_property = functools.cached_property
else:

    class cached_property(functools.cached_property):
        def __get__(self, instance, owner=None):
            if instance is None:
                return self
            return instance.__dict__.setdefault(self.attrname, self.func(instance))
