"""Descriptions of a model that change when its code or its fixed inputs do."""

from .comparison import Change, compare, doubts, fingerprint

__all__ = ["Change", "compare", "doubts", "fingerprint"]
