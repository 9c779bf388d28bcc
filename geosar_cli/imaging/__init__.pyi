from ._focus import focus as focus
