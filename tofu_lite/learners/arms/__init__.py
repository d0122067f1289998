"""Action sets: the arms that are on offer. A new one subclasses `ActionSet`."""

from .base import ActionSet as ActionSet
